"""Univariate distributions that are not made of others."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph import Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.laws.base import Formula, Given, Interval, Law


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
        return self.family == "Categorical"

    @abstractmethod
    def _evaluate(self, x: Array, given: Given) -> Array: ...

    def cdf(self, x: Array, given: Given) -> Array:
        if self.discrete:
            x = np.floor(x)
        infinite = np.isinf(x)
        if not infinite.any():
            return self._evaluate(x, given)
        if infinite.all():
            return (x > 0).astype(float)
        return np.where(infinite, x > 0, self._evaluate(np.where(infinite, 1.0, x), given))

    def interval(self, x: Array, given: Given) -> Interval:
        if self.logp:
            self.discrete, self.logp = self._counts(self.logp, given), None
        high = self.cdf(x, given)
        if self.discrete:
            return Interval(self.cdf(np.ceil(x) - 1, given), high)
        if not self.may_jump:
            return Interval.point(high)
        low = self.cdf(np.nextafter(x, -np.inf), given)
        return Interval(np.where(np.isnan(low) & (x == 0), 0.0, low), high)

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
        result = self.function(x, *(np.asarray(given.params[i], float) for i in self.positions))
        if isinstance(result, Variable):  # written with PyTensor's functions
            return Interpreter([result])({})[0][0]
        return np.asarray(result, float)


@dataclass
class PointMass(Law):
    """All mass at one value, as in the zeros of hurdle and zero-inflated models."""

    at: int

    def interval(self, x: Array, given: Given) -> Interval:
        point = given.params[self.at]
        return Interval((x > point).astype(float), (x >= point).astype(float))

    def mean(self, given: Given) -> Array:
        return given.params[self.at]
