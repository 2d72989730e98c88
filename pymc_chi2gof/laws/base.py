"""What every distribution offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.program import Program

VALUE = "#value"


class Pace(IntEnum):
    """How a CDF may be computed. The general path is the reference for the other two."""

    GENERAL = 0
    QUICK = 1
    COMPILED = 2


class Given(NamedTuple):
    """The variable's values and all its parameters, each with a leading draw axis."""

    y: Array
    params: Sequence[Array]
    pace: Pace = Pace.GENERAL

    def about(self, y: Array) -> "Given":
        """Return the same parameters for a part of the distribution that sees other values."""
        return self._replace(y=y)


class Interval(NamedTuple):
    """F(x⁻) and F(x). Without atoms it has no width, and its ends need be worked on only once."""

    low: Array
    high: Array
    has_width: bool = True

    @classmethod
    def point(cls, u: Array) -> "Interval":
        return cls(u, u, has_width=False)

    def map(self, function: Callable[[Array], Array]) -> "Interval":
        return combined([self], lambda ends: function(ends[0]))


def combined(parts: Sequence[Interval], function: Callable[[list[Array]], Array]) -> Interval:
    """Apply `function` to the lower ends of `parts`, and to their upper ends."""
    high = function([part.high for part in parts])
    if not any(part.has_width for part in parts):
        return Interval.point(high)
    return Interval(function([part.low for part in parts]), high)


class Law(ABC):
    """One distribution per element of a variable. It finds its parameters in `Given` by position.

    A joint law gives each element's distribution conditional on the earlier elements of `y`.
    """

    joint = False
    #: Whether the elements follow one another in time.
    is_series = False

    @property
    def is_categorical(self) -> bool:
        """Whether the values number categories, so that 0 is no count."""
        return False

    @property
    def has_atoms(self) -> bool:
        """Whether single values may have positive probability."""
        return True

    @abstractmethod
    def interval(self, x: Array, given: Given) -> Interval:
        """Return F(x⁻) and F(x)."""

    def cdf(self, x: Array, given: Given) -> Array:
        return self.interval(x, given).high

    def mean(self, given: Given) -> Array:
        """Return the mean, before any censoring or truncation; NaN where it is not known."""
        return np.full(given.y.shape, np.nan)

    def shuffled(self, order: Array) -> "Law":
        """Return the law that conditions along the last axis in this order, if it can."""
        return self

    def counted(self, shape: tuple[int, ...]) -> Array | None:
        """Mark the elements that have a distribution of their own; None if all have."""
        return None


@dataclass
class Formula:
    """A PyTensor expression in a value and some of the parameters."""

    program: Program | Interpreter
    positions: Mapping[str, int]

    def _inputs(self, given: Given) -> dict[str, Array]:
        return {name: given.params[position] for name, position in self.positions.items()}

    def __call__(self, x: Array, given: Given) -> Array:
        return self.program({VALUE: x, **self._inputs(given)})[0]

    def at(self, given: Given) -> Callable[[Array], Array]:
        """Return a function of the value alone, for many calls with the same parameters."""
        program = self.program.fix(self._inputs(given))
        return lambda x: program({VALUE: x})[0]


def require(valid: Array, condition: str) -> None:
    """Raise for the first draw in which `valid` is not true throughout."""
    if not valid.all():
        row = int(valid.reshape(len(valid), -1).all(axis=1).argmin())
        raise DrawError(f"its parameters are invalid ({condition})", row)


def require_weights(weights: Array) -> None:
    """Raise unless the last axis holds probabilities."""
    valid = (weights >= 0).all(axis=-1) & (np.abs(weights.sum(axis=-1) - 1) < 1e-4)
    require(valid, "probabilities >= 0 that sum to 1")


def as_tables(*arrays: Array) -> tuple[tuple[int, ...], list[Array]]:
    """Return the shape that arrays broadcast to, and each as (draws or 1, n or 1) in C order."""
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    tables = []
    for array in arrays:
        if array[0].size > 1 and array.shape[1:] != shape[1:]:
            array = np.broadcast_to(array, (len(array), *shape[1:]))
        tables.append(np.ascontiguousarray(array, float).reshape(len(array), -1))
    return shape, tables
