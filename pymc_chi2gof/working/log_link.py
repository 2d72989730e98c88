"""A normal model of positive values, fitted again with the same terms on the log scale.

As in Box and Cox's normalised transform, g log y is in the units of y, where g is the geometric
mean. So a direction of the mean, divided by g, is one of log y with the same prior, and the two
likelihoods can be compared also where effects are integrated out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.families import FAMILIES, Link
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFit, NewtonFitter, prior_slopes
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.terms import Term

_NO_ROWS = np.empty(0, int)


class Refitted(NamedTuple):
    """A model in another family, at its own fit, and what that gains."""

    #: PyMC's name for the family.
    family: str
    model: WorkingModel
    gain: float


def with_log_link(normal: WorkingModel) -> list[Refitted]:
    """Return the model as a lognormal and as a gamma, as far as those can be fitted."""
    observations = normal.observations
    has_free_scale = any(term.predictor is LOG_SCALE for term in normal.nuisance)
    if not has_free_scale or observations.y.min() <= 0:
        return []
    before = NewtonFitter(normal).fit([], _NO_ROWS)
    lognormal = _as_lognormal(normal)
    of_logs = NewtonFitter(lognormal).fit([], _NO_ROWS)
    if before is None or of_logs is None:
        return []

    # A density of log y is one of y after it is divided by y. A probability needs no such change.
    lower, upper = observations.interval()
    jacobian = -np.log(observations.y[lower == upper]).sum()
    gain = of_logs.log_likelihood + jacobian - before.log_likelihood
    refitted = [Refitted("LogNormal", _at_fit(lognormal, of_logs), gain)]

    gamma = replace(
        lognormal,
        likelihood=CensoredLikelihood(FAMILIES["Gamma"], discrete=False),
        observations=observations,
        unit=np.ones(1),
    )
    if fit := NewtonFitter(gamma).fit([], _NO_ROWS, of_logs):
        gain = fit.log_likelihood - before.log_likelihood
        refitted.append(Refitted("Gamma", _at_fit(gamma, fit), gain))
    return refitted


def _as_lognormal(normal: WorkingModel) -> WorkingModel:
    log_y = np.log(normal.observations.y)
    g = np.exp(log_y.mean())
    mean = normal.predictors[LOCATION]
    location = log_y.mean() + (mean - mean.mean()) / g
    log_scale = normal.predictors[LOG_SCALE]
    log_scale = log_scale - log_scale.mean() + np.log(np.std(log_y - location))

    slopes = prior_slopes(normal)
    nuisance = []
    new_slopes = {}
    for term in normal.nuisance:
        if term.predictor is LOCATION:
            nuisance.append(replace(term, columns=term.columns / g))
            if term in slopes:
                new_slopes[nuisance[-1]] = slopes[term]
        else:  # a prior on sigma says nothing of a scale in other units
            nuisance.append(Term(term.predictor, term.columns))
    return WorkingModel(
        likelihood=CensoredLikelihood(FAMILIES["LogNormal"], discrete=False),
        observations=_in_logs(normal.observations),
        predictors={LOCATION: location, LOG_SCALE: log_scale},
        n=normal.n,
        link=Link.LOG,
        unit=np.exp(log_scale),
        nuisance=nuisance,
        prior_slopes=new_slopes,
    )


def _in_logs(observations: Observations) -> Observations:
    names = ("y", "lower", "upper", "least", "most")
    known: dict[str, Array] = {
        name: array for name in names if (array := getattr(observations, name)) is not None
    }
    return replace(observations, **{name: np.log(np.maximum(x, 0)) for name, x in known.items()})


def _at_fit(model: WorkingModel, fit: NewtonFit) -> WorkingModel:
    """Move a model to its fit, so that later fixes are measured from there."""
    predictors = model.moved_by(fit.coefficients)
    slopes = {
        term: slope - term.precision * fit.coefficients[term]
        for term, slope in prior_slopes(model).items()
    }
    unit = (
        np.exp(predictors[LOG_SCALE]) if model.likelihood.family.is_location_scale else model.unit
    )
    return replace(model, predictors=predictors, prior_slopes=slopes, unit=unit)
