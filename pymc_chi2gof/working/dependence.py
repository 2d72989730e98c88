"""Errors that depend on those of earlier sites, fitted together with all the other terms.

With residuals r(θ) and a matrix M that looks back, the location is η(θ) + ρ M r(θ). A change of θ
moves r too, so a column x of the design acts as x + ρ M (dr/dη) x. For a normal that is the
filter of Cochrane and Orcutt.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.working.derivatives import differentiate
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFit, NewtonFitter, prior_slopes
from pymc_chi2gof.working.predictors import LOCATION, Predictors
from pymc_chi2gof.working.so_far import sd_of_scores
from pymc_chi2gof.working.terms import Coefficients, Term

_MOST_ROUNDS = 8
_SETTLED = 0.01  # the change in ρ at which the filter is final


class Dependence(NamedTuple):
    """Each value's site, and the matrix that gives a site a sum over earlier ones."""

    sites: Array
    operator: sparse.csr_array

    def look_back(self, values: Array) -> Array:
        """Apply the operator to some columns, (n, k)."""
        at_sites = group_indicators(self.sites)[0] @ values
        padding = np.zeros((1, values.shape[1]))
        return np.vstack([self.operator @ at_sites, padding])[self.sites]


class Filtered(NamedTuple):
    """A fit in the model with filtered terms, each of which is found under the original."""

    fitter: NewtonFitter
    fit: NewtonFit
    terms: dict[Term, Term]


def fit_with_dependence(
    model: WorkingModel, start: NewtonFit, dependences: Sequence[Dependence]
) -> Filtered | None:
    """Add dependent errors to a fit, by Gauss and Newton's method; None without convergence."""
    coefficients = start.coefficients
    sds = start.sds
    rho = np.zeros(len(dependences))
    slopes = prior_slopes(model)

    def look_back(values: Array) -> Array:
        return np.array([dependence.look_back(values) for dependence in dependences])

    for _ in range(_MOST_ROUNDS):
        predictors = model.moved_by(coefficients)
        residuals, sensitivity = _residuals(model, predictors, start.outliers)
        lagged = Term(LOCATION, look_back(residuals[:, None])[..., 0].T)
        terms = {}
        for term in coefficients:
            columns = _columns(term, model.n)
            if term.predictor is LOCATION:
                earlier = np.tensordot(rho, look_back(sensitivity[:, None] * columns), 1)
                terms[term] = replace(term, columns=columns - earlier, lookup=None)
            else:
                terms[term] = term

        moved: Coefficients = {terms[term]: values for term, values in coefficients.items()}
        of_terms = sum(t.times(values) for t, values in moved.items() if t.predictor is LOCATION)
        filtered = replace(
            model,
            predictors=model.predictors | {LOCATION: predictors[LOCATION] - of_terms},
            nuisance=[terms[term] for term in model.nuisance],
            prior_slopes={terms[term]: slope for term, slope in slopes.items()},
        )
        fitter = NewtonFitter(filtered, constants=start.coefficients)
        point = replace(
            start, coefficients=moved | {lagged: rho}, sds={terms[t]: sd for t, sd in sds.items()}
        )
        added = [terms[term] for term in coefficients if term not in model.nuisance]
        fit = fitter.fit([*added, lagged], start.outliers, point)
        if fit is None:
            return None
        coefficients = {term: fit.coefficients[terms[term]] for term in coefficients}
        sds = {term: fit.sds[terms[term]] for term in sds}
        change = np.abs(fit.coefficients[lagged] - rho).max()
        rho = fit.coefficients[lagged]
        if change < _SETTLED:
            return Filtered(fitter, fit, terms)
    return None


def is_within_groups(dependence: Dependence, term: Term) -> bool:
    """Tell whether each value looks back only within its group, so that a filter keeps the term."""
    assert term.groups is not None
    labels = np.random.default_rng(0).random(term.size + 1)[term.groups]
    sums = dependence.look_back(np.column_stack([labels, np.ones_like(labels)]))
    return np.allclose(sums[:, 0], labels * sums[:, 1], atol=1e-4)


def _columns(term: Term, n: int) -> Array:
    return term.columns if term.groups is not None else term.design(slice(0, n))


def _residuals(model: WorkingModel, predictors: Predictors, outliers: Array) -> tuple[Array, Array]:
    """Return each value's residual, and how far it falls as the location rises."""
    if model.likelihood.family.is_normal and model.observations.lower is None:
        residuals = model.observations.y - predictors[LOCATION]
        residuals[outliers] = 0
        return residuals, np.ones(model.n)
    derivatives = differentiate(model, predictors, [LOCATION]).without(outliers)
    score = derivatives.gradient[LOCATION]
    information = derivatives.information[LOCATION, LOCATION]
    if model.likelihood.discrete:  # Pearson's
        sd = sd_of_scores(information)
        return score / sd / sd.mean(), information / sd / sd.mean()
    return score / information.mean(), np.ones(model.n)
