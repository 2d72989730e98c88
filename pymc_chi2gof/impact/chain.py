"""One observed variable's fixes, made in turn, and where each leaves its nuisance directions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymc_chi2gof.core import Array
from pymc_chi2gof.impact.step import Step
from pymc_chi2gof.working.dependence import Dependence, fit_with_dependence, is_within_groups
from pymc_chi2gof.working.model import WorkingModel, chunks
from pymc_chi2gof.working.moments import moments_of
from pymc_chi2gof.working.newton import NO_ROWS, NewtonFit, NewtonFitter
from pymc_chi2gof.working.of_draws import DrawnModel
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term

_IN_SPAN = 1e-4  # the share of a direction's variance that may lie outside a space that holds it


class Position(NamedTuple):
    """The mean and covariance of the directions' coefficients, by Laplace's approximation."""

    mean: Array
    covariance: Array
    #: The sd of each of the model's group effects, and the degrees of freedom that they use.
    sds: Array
    dof: Array


class Chain:
    """`position` is None from the first fix on that cannot be fitted."""

    def __init__(self, drawn: DrawnModel) -> None:
        self._drawn = drawn
        self._model = drawn.model
        self._fitter = NewtonFitter(self._model)
        self._fit: NewtonFit | None = None
        self._terms: list[Term] = []
        self._outliers = NO_ROWS
        self._dependences: list[Dependence] = []
        #: For each new term of the location: the part of it that the directions take over.
        self._taken_over: dict[Term, Array] = {}
        self.start: Position | None = None
        self.start = self.position = self._fitted()

    def take(self, step: Step) -> None:
        """Make a fix."""
        # A new family was fitted to the values as they are read in the end.
        if step.recode and self._is_own_family and (recoded := step.recode(self._model)):
            self._model = replace(self._model, observations=recoded)
        self._model = step.model or self._model
        if self._model is not self._fitter.model:
            self._fitter = NewtonFitter(self._model)
            self._fit = None
        if step.fit and not step.dependences:
            self._fitter = NewtonFitter(self._model, constants=step.fit.coefficients)
            self._fit = step.fit
        self._terms += step.terms
        self._outliers = np.union1d(self._outliers, step.outliers)
        self._dependences += step.dependences
        if directions := self._location():
            for term in step.terms:
                if term.predictor is LOCATION and term.groups is None:
                    self._taken_over[term] = _projection(self._model, directions, term, step.lower)
        self.position = self._fitted() if self.position else None

    @property
    def _is_own_family(self) -> bool:
        return self._model.likelihood is self._drawn.model.likelihood

    def effects(self) -> list[Term]:
        """Return the model's own group effects, in the order of `DrawnModel.effects`."""
        return [term for term in self._model.nuisance if term.groups is not None]

    def _location(self) -> Term | None:
        plain = (term for term in self._model.nuisance if term.groups is None)
        return next((term for term in plain if term.predictor is LOCATION), None)

    def _fitted(self) -> Position | None:
        fitter = self._fitter
        fit = self._fit = fitter.fit(self._terms, self._outliers, self._fit)
        if fit is None:
            return None
        as_fitted = {term: term for term in fit.coefficients}
        if self._dependences:
            grouped = [t for t in as_fitted if t.groups is not None and t.predictor is LOCATION]
            if not all(is_within_groups(d, term) for d in self._dependences for term in grouped):
                return None
            filtered = fit_with_dependence(self._model, fit, self._dependences)
            if filtered is None:
                return None
            fitter, fit, as_fitted = filtered

        # In another family, only the location's directions still stand for the same parameters.
        directions = list(self._drawn.scores) if self._is_own_family else [self._location()]
        terms = [as_fitted[term] for term in (*directions, *self._taken_over) if term]
        mean, covariance = moments_of(fitter, fit, terms)
        freed = self._freeing(mean.size)
        effects = [as_fitted[term] for term in self.effects()]
        position = Position(
            mean=freed @ mean,
            covariance=freed @ covariance @ freed.T,
            sds=np.array([fit.sds[term] for term in effects]),
            dof=np.array([fit.dof[term] for term in effects]),
        )
        return position if self._is_own_family else self._padded(position)

    def _freeing(self, size: int) -> Array:
        """Return the matrix that gives the directions their share of the new terms.

        If a term is T = T⊥ + D G, then D c + T b = D (c + G b) + T⊥ b. The location comes first.
        """
        shares = list(self._taken_over.values())
        count = size - sum(share.shape[1] for share in shares)
        matrix = np.eye(count, size)
        if shares:
            matrix[: len(shares[0]), count:] = np.hstack(shares)
        return matrix

    def _padded(self, position: Position) -> Position:
        assert self.start
        count = position.mean.size
        return position._replace(
            mean=np.append(position.mean, self.start.mean[count:]),
            covariance=linalg.block_diag(
                position.covariance, self.start.covariance[count:, count:]
            ),
        )


def _projection(model: WorkingModel, directions: Term, term: Term, lower: Array | None) -> Array:
    """Regress a term on those directions that are a constant, or lie among its `lower` terms."""
    count = directions.size
    gram = 0
    for rows in chunks(model.n):
        parts = [directions.design(rows), term.design(rows), np.ones((rows.stop - rows.start, 1))]
        design = np.hstack(parts if lower is None else [*parts, lower[rows]], dtype=float)
        gram += design.T @ design
    scale = np.sqrt(np.maximum(np.diagonal(gram), np.finfo(float).tiny))
    gram /= np.outer(scale, scale)
    d, t, b = slice(count), slice(count, count + term.size), slice(count + term.size, None)

    # The canonical variates of the directions whose correlation with the lower terms is 1.
    whitening = linalg.sqrtm(linalg.pinvh(gram[d, d])).real
    explained = whitening @ gram[d, b] @ linalg.pinvh(gram[b, b], 1e-10) @ gram[b, d] @ whitening
    shares, vectors = np.linalg.eigh(explained)
    own = whitening @ vectors[:, shares > 1 - _IN_SPAN]
    return own @ own.T @ gram[d, t] * scale[t] / scale[d, None]
