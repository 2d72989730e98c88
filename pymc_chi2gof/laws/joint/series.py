"""Time series along the last axis: each value's distribution given the past."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # its slower parts load when they are first used
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.laws.base import Given, Interval, Law, combined, require
from pymc_chi2gof.laws.joint.multivariate import Elliptical


@dataclass
class _Series(Law):
    #: The law of the first `order` values. Under a flat one, None, they are not counted.
    initial: Law | None
    order: int
    joint = is_series = True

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


@dataclass
class Diffusion(_Series):
    """EulerMaruyama. The later values' means and scales follow from the values themselves."""

    mu: int
    sigma: int

    def _layout(self, x: Array, undo: bool = False) -> Array:
        return x[..., None] if undo else x[..., 0]  # the first value has no time axis

    def _later_mean(self, given: Given) -> Array:
        return given.params[self.mu]

    def _later_interval(self, x: Array, given: Given) -> Interval:
        sigma = given.params[self.sigma]
        require(sigma > 0, "diffusion > 0")
        return Interval.point(special.ndtr((x - self._later_mean(given)) / sigma))


@dataclass
class Garch(Elliptical):
    """GARCH11, from omega, alpha_1, beta_1 and initial_vol. Its logp ignores init_dist."""

    positions: list[int]
    is_series = True

    def conditional(self, given: Given) -> tuple[Array, Array, None]:
        omega, alpha, beta, first = (given.params[i] for i in self.positions)
        news, beta, first = np.broadcast_arrays(
            omega + alpha * np.roll(given.y, 1, axis=-1) ** 2, beta, first
        )
        variance = np.concatenate([first[..., :1] ** 2, news[..., 1:]], axis=-1, dtype=float)
        for at in np.ndindex(variance.shape[:-1]):
            variance[at] = scipy.signal.lfilter([1], [1, -beta[at][0]], variance[at])
        require(variance > 0, "a positive volatility")
        return np.zeros((1,) * variance.ndim), np.sqrt(variance), None


@dataclass
class Stepwise(Law):
    """A series from a Scan, along its first axis. `step` sees each time as a draw of its own."""

    step: Law
    #: Where the parameters of `step` lie, each with time as its first axis.
    positions: list[int]
    joint = is_series = True

    def _apply(
        self, function: Callable[[Array, Given], Interval], x: Array, given: Given
    ) -> Interval:
        arrays = [x, given.y, *(given.params[i] for i in self.positions)]
        lead = max(map(len, arrays)), given.y.shape[1]
        x, y, *params = (
            np.broadcast_to(a, lead + a.shape[2:]).reshape(lead[0] * lead[1], *a.shape[2:])
            for a in arrays
        )
        try:
            ends = function(x, Given(y, params))
        except DrawError as error:
            raise DrawError(str(error), error.row // lead[1]) from None
        return ends.map(lambda end: np.broadcast_to(end, y.shape).reshape(lead + y.shape[1:]))

    def interval(self, x: Array, given: Given) -> Interval:
        return self._apply(self.step.interval, x, given)

    def mean(self, given: Given) -> Array:
        return self._apply(
            lambda _, inner: Interval.point(self.step.mean(inner)), given.y, given
        ).high

    def counted(self, shape: tuple[int, ...]) -> Array | None:
        mask = self.step.counted(shape[1:])
        return None if mask is None else np.broadcast_to(mask, shape)
