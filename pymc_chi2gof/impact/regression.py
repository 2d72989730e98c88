"""From a move of the nuisance directions to a move of the parameters.

Regress a parameter's draws on their scores s along the directions: θ = mean + aᵀs + e, where e has
the variance r. If a fix moves the directions by c, and their covariance from V₀ to V₁, then

    new mean = mean + aᵀc        new sd² = sd² (aᵀV₁a + r) / (aᵀV₀a + r)
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.impact.chain import Position
from pymc_chi2gof.impact.parameters import Parameters
from pymc_chi2gof.working.of_draws import DrawnModel
from pymc_chi2gof.working.predictors import LOCATION

_EXPLAINED = 0.9  # the R² from which some directions, or a level's sd, are what a parameter is
_BY_CHANCE = 4  # an F statistic below this shows no relation
_MOVED = 0.01  # the share of a new level that a parameter must take, to be the intercept


class Estimates(NamedTuple):
    """Each column's mean and sd, and how far off the mean may be."""

    mean: Array
    sd: Array
    error: Array


class Regression:
    """The parameters, as one variable's working model sees them."""

    def __init__(self, parameters: Parameters, drawn: DrawnModel, name: str) -> None:
        assert drawn.draws
        self._parameters = parameters
        self._drawn = drawn
        self._scores = np.hstack(list(drawn.scores.values()))
        self._inverse = np.linalg.pinv(self._scores)
        self._draws = parameters.at(drawn.draws)

        # A positive parameter, or a chance, may be linear only on its own unbounded scale.
        count, size = self._scores.shape
        scales = np.array([self._draws, np.log(self._draws), special.logit(self._draws)])
        unexplained = np.nan_to_num([self._unexplained(table) for table in scales], nan=np.inf)
        self._scale = unexplained.argmin(axis=0)
        self._linear = np.choose(self._scale, scales)
        self._slopes, self._residuals = self._regress(self._linear)
        share = np.minimum(unexplained.min(axis=0), 1)
        f = (1 - share) / size / (share / (count - size - 1))
        #: The columns that this variable's fixes cannot reach.
        self.apart = (~parameters.above(name) & (f < _BY_CHANCE)) | (self._draws.std(axis=0) == 0)
        self._group_sds = self._of_group_sds()
        # The directions do not hold the model's own group effects, which a fix moves too.
        self._out_of_reach = parameters.of_levels() & (share > 1 - _EXPLAINED)

    @cached_property
    def of_noise(self) -> Array:
        """Marks the columns that are the noise's own scale or shape."""
        others = [s for term, s in self._drawn.scores.items() if term.predictor is not LOCATION]
        if not others:
            return np.zeros(self._parameters.size, bool)
        centred = self._linear - self._linear.mean(axis=0)
        fitted = np.hstack(others) @ (np.linalg.pinv(np.hstack(others)) @ centred)
        return fitted.var(axis=0) > _EXPLAINED * centred.var(axis=0)

    @cached_property
    def of_intercept(self) -> Array:
        """Marks the one column, if any, that takes a change of all the locations alike."""
        term = next(iter(self._drawn.scores))
        mask = np.zeros(self._parameters.size, bool)
        if term.predictor is LOCATION:
            move = np.linalg.lstsq(term.columns, np.ones(len(term.columns)))[0]
            taken = np.abs(move @ self._slopes[: term.size])
            is_exact = self._residuals.var(axis=0) < (1 - _EXPLAINED) * self._linear.var(axis=0)
            mask = is_exact & (np.abs(taken - 1) < _MOVED)
        return mask if mask.sum() == 1 else mask & False

    def at(self, position: Position, start: Position) -> Estimates:
        """Return the estimates at a position, where they are those of the draws at the `start`."""
        move = position.mean - start.mean
        linear = self._linear + move @ self._slopes
        draws = np.choose(self._scale, [linear, np.exp(linear), special.expit(linear)])
        error = self._error(move) * draws.std(axis=0) / self._linear.std(axis=0)
        error[self._out_of_reach] = np.inf
        if self._parameters.parents:
            draws = self._parameters.worked_out(draws)
            for name, parents in self._parameters.parents.items():
                columns = self._parameters.columns[name]
                relative = (error / draws.std(axis=0))[self._parameters.marked(parents)]
                error[columns] = relative.max(initial=0) * draws[:, columns].std(axis=0)

        slopes, residuals = self._regress(draws)
        before, after = (
            np.einsum("ip,ij,jp->p", slopes, end.covariance, slopes) + residuals.var(axis=0)
            for end in (start, position)
        )
        mean = draws.mean(axis=0)
        sd = draws.std(axis=0) * np.sqrt(after / before)
        for column, (effects, power) in self._group_sds.items():
            factor = (position.sds[effects] / start.sds[effects]) ** power
            mean[column] = self._draws[:, column].mean() * factor
            # The sd of a log sd is about √(groups / 2) over the degrees of freedom that they use.
            sd[column] = (
                self._draws[:, column].std() * factor * start.dof[effects] / position.dof[effects]
            )
            error[column] = 0
        return Estimates(mean, sd, error)

    def _regress(self, table: Array) -> tuple[Array, Array]:
        centred = table - table.mean(axis=0)
        slopes = self._inverse @ centred
        return slopes, centred - self._scores @ slopes

    def _unexplained(self, table: Array) -> Array:
        return self._regress(table)[1].var(axis=0) / table.var(axis=0)

    def _error(self, move: Array) -> Array:
        """Add the slope's sampling error to what a square along the move would change."""
        count = len(self._scores)
        # In the metric of the draws, in which a move of 1 is one posterior sd.
        weights = count * self._inverse.T @ move
        length = np.sqrt(np.mean(weights**2))
        if not length:
            return np.zeros(self._parameters.size)
        square = (weights / length) ** 2 - 1
        curvature = square @ self._residuals / (square @ square)
        return np.abs(curvature) * length**2 + self._residuals.std(axis=0) * length / np.sqrt(count)

    def _of_group_sds(self) -> dict[int, tuple[int, float]]:
        """Find the columns that are a power of the sd of some group effects."""
        assert self._drawn.draws
        found = {}
        for number, effects in enumerate(self._drawn.effects):
            x = effects.log_sds
            logs = np.log(self._draws[self._drawn.draws.positions(x.size)])
            powers = x @ logs / (x @ x)
            for column in np.flatnonzero(powers**2 * x.var() > (1 - _MOVED) * logs.var(axis=0)):
                found[int(column)] = (number, float(powers[column]))
        return found
