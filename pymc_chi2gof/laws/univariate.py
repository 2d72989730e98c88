"""Univariate distributions that are not made of others."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.laws.base import Formula, Given, Interval, Law, Pace, require
from pymc_chi2gof.laws.fast import cdfs as fast


@dataclass
class Leaf(Law):
    """A distribution with a closed-form CDF."""

    positions: list[int]
    discrete: bool
    #: A continuous distribution from outside PyMC may hide atoms, or be a count in float dtype.
    may_jump: bool
    #: The name by which shortcuts know the distribution; empty unless the CDF is the stock one.
    family: str
    expectation: Formula | None
    #: The logp of a distribution that may jump, until the first call has shown if it counts.
    logp: Formula | None

    @property
    def has_atoms(self) -> bool:
        return self.discrete or self.may_jump

    @property
    def is_categorical(self) -> bool:
        return self.family in ("Categorical", "Ordinal")

    @abstractmethod
    def _evaluate(self, x: Array, given: Given) -> Array: ...

    def cdf(self, x: Array, given: Given) -> Array:
        if self.discrete:
            x = np.floor(x)
        if ends := self._fast(x, given):
            return ends.high
        infinite = np.isinf(x)
        if not infinite.any():
            return self._evaluate(x, given)
        if infinite.all():
            return (x > 0).astype(float)
        return np.where(infinite, x > 0, self._evaluate(np.where(infinite, 1.0, x), given))

    def interval(self, x: Array, given: Given) -> Interval:
        if self.logp:
            self.discrete, self.logp = self._counts(self.logp, given), None
        if ends := self._fast(x, given):
            return ends
        if not self.discrete:  # the fast way has just declined these very values
            given = given._replace(pace=Pace.GENERAL)
        high = self.cdf(x, given)
        if self.discrete:
            return Interval(self.cdf(np.ceil(x) - 1, given), high)
        if not self.may_jump:
            return Interval.point(high)
        low = self.cdf(np.nextafter(x, -np.inf), given)
        return Interval(np.where(np.isnan(low) & (x == 0), 0.0, low), high)

    def parameters(self, given: Given) -> list[Array]:
        return [np.asarray(given.params[i], float) for i in self.positions]

    def _fast(self, x: Array, given: Given) -> Interval | None:
        if not given.pace or self.family not in fast.FAMILIES:
            return None
        compiled = given.pace is Pace.COMPILED
        return fast.fast_interval(self.family, x, self.parameters(given), compiled)

    def _counts(self, logp: Formula, given: Given) -> bool:
        """Tell whether the logp is a count's: the CDF's rise from one whole number to the next."""
        y = np.round(given.y)
        if not np.allclose(y, given.y, rtol=0, atol=1e-9):
            return False
        rise = self.cdf(y, given) - np.nan_to_num(self.cdf(y - 1, given))
        return np.allclose(np.exp(logp(y, given)), rise, rtol=1e-6, atol=1e-9)

    def mean(self, given: Given) -> Array:
        return self.expectation(given.y, given) if self.expectation else super().mean(given)


@dataclass
class GraphLeaf(Leaf):
    """A CDF from PyMC's logcdf graph."""

    formula: Formula

    def _evaluate(self, x: Array, given: Given) -> Array:
        return self.formula(x, given)


@dataclass
class RegisteredLeaf(Leaf):
    """A CDF from `register_cdf`, guarded by the parameter checks of PyMC's logp."""

    function: Callable[..., Any]
    checks: Formula | None

    def _evaluate(self, x: Array, given: Given) -> Array:
        if self.checks:
            self.checks(x, given)
        result = self.function(x, *self.parameters(given))
        if isinstance(result, Variable):  # written with PyTensor's functions
            return Interpreter([result])({})[0][0]
        return np.asarray(result, float)


@dataclass
class OrderedLogistic(Law):
    """Each value needs the two cutpoints about it, and not the chances of all the categories."""

    eta: int
    cutpoints: int

    @property
    def is_categorical(self) -> bool:
        return True

    def cut(self, x: Array, given: Given) -> Array:
        """Return the cutpoint above each category."""
        cuts = np.asarray(given.params[self.cutpoints], float)
        require(np.diff(cuts) >= 0, "cutpoints in rising order")
        cuts = np.pad(cuts, [(0, 0)] * x.ndim + [(1, 1)], constant_values=(-np.inf, np.inf))
        position = np.clip(np.floor(x) + 1, 0, cuts.shape[-1] - 1).astype(np.intp)
        if len(x) == 1 and cuts[0].size == cuts.shape[-1]:  # shared by all, which is far quicker
            return cuts.reshape(len(cuts), -1).take(position[0], axis=1)
        return np.take_along_axis(cuts, position[..., None], axis=-1)[..., 0]

    def cdf(self, x: Array, given: Given) -> Array:
        return 1 / (1 + np.exp(given.params[self.eta] - self.cut(x, given)))

    def interval(self, x: Array, given: Given) -> Interval:
        return Interval(self.cdf(np.ceil(x) - 1, given), self.cdf(x, given))

    def mean(self, given: Given) -> Array:
        eta, cuts = given.params[self.eta], np.moveaxis(given.params[self.cutpoints], -1, 0)
        return sum((1 / (1 + np.exp(cut - eta)) for cut in cuts), np.zeros(1))


@dataclass
class PointMass(Law):
    """All mass at one value, as in the zeros of hurdle and zero-inflated models."""

    at: int

    def interval(self, x: Array, given: Given) -> Interval:
        point = given.params[self.at]
        return Interval((x > point).astype(float), (x >= point).astype(float))

    def mean(self, given: Given) -> Array:
        return given.params[self.at]
