"""Time series along the last axis: each value's distribution given the past."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Given, Interval, Law, combined, require


@dataclass
class _Series(Law):
    #: The law of the first `order` values. Under a flat one, None, they are not counted.
    initial: Law | None
    order: int
    joint = True

    @abstractmethod
    def _later_interval(self, x: Array, given: Given) -> Interval: ...

    @abstractmethod
    def _later_mean(self, given: Given) -> Array: ...

    def _layout(self, x: Array, undo: bool = False) -> Array:
        """Arrange values as the inner laws expect them, or back."""
        return x

    def _join(self, first: Array, later: Array, given: Given) -> Array:
        joined = np.empty((max(len(first), len(later)), *given.y.shape[1:]))
        joined[..., : self.order] = self._layout(first, undo=True)
        joined[..., self.order :] = later
        return joined

    def _start(self, given: Given) -> Given:
        return given.about(self._layout(given.y[..., : self.order]))

    def interval(self, x: Array, given: Given) -> Interval:
        x = np.broadcast_to(x, (len(x), *given.y.shape[1:]))
        head = self._layout(x[..., : self.order])
        first = Interval.point(head)
        if self.initial:
            first = self.initial.interval(head, self._start(given))
        later = self._later_interval(x[..., self.order :], given)
        return combined([first, later], lambda ends: self._join(ends[0], ends[1], given))

    def mean(self, given: Given) -> Array:
        start = self._start(given)
        first = self.initial.mean(start) if self.initial else start.y
        return self._join(first, self._later_mean(given), given)

    def counted(self, shape: tuple[int, ...]) -> Array | None:
        return None if self.initial else np.broadcast_to(np.arange(shape[-1]) >= self.order, shape)


@dataclass
class Autoregression(_Series):
    """PyMC's AR: normal noise about a linear function of the last `order` values."""

    rho: int
    sigma: int
    constant: bool

    def _later_mean(self, given: Given) -> Array:
        rho = given.params[self.rho]
        mean = rho[..., :1] if self.constant else np.zeros(1)
        for lag in range(1, self.order + 1):
            mean = (
                mean
                + rho[..., lag - 1 + self.constant, None] * given.y[..., self.order - lag : -lag]
            )
        return mean

    def _later_interval(self, x: Array, given: Given) -> Interval:
        sigma = given.params[self.sigma][..., None]
        require(sigma > 0, "sigma > 0")
        u = special.ndtr((x - self._later_mean(given)) / sigma)
        return Interval.point(u)


@dataclass
class RandomWalk(_Series):
    """Independent steps. PyMC gives the inner distributions time as their first axis."""

    step: Law

    def _layout(self, x: Array, undo: bool = False) -> Array:
        return np.moveaxis(x, 1, -1) if undo else np.moveaxis(x, -1, 1)

    def _steps(self, given: Given) -> Given:
        return given.about(self._layout(np.diff(given.y)))

    def _later_interval(self, x: Array, given: Given) -> Interval:
        ends = self.step.interval(self._layout(x - given.y[..., :-1]), self._steps(given))
        return ends.map(lambda cdf: self._layout(cdf, undo=True))

    def _later_mean(self, given: Given) -> Array:
        return given.y[..., :-1] + self._layout(self.step.mean(self._steps(given)), undo=True)
