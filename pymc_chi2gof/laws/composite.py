"""Univariate distributions made from others: mixed, censored, truncated or transformed."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Formula, Given, Interval, Law, combined, require, require_weights
from pymc_chi2gof.laws.numeric import Support, normalised_interval

# A truncation that keeps less mass than this loses too many digits in a difference of CDFs.
_THIN_MASS = 1e-7


@dataclass
class Mixture(Law):
    """A weighted sum of laws. A single law holds the components along its last axis."""

    weights: int
    components: list[Law]

    @property
    def has_atoms(self) -> bool:
        return any(law.has_atoms for law in self.components)

    def _mix(self, parts: list[Array], given: Given) -> Array:
        weights = given.params[self.weights]
        require_weights(weights)
        weights = weights / weights.sum(axis=-1, keepdims=True)
        if len(parts) == 1:
            shape = np.broadcast_shapes(weights.shape, parts[0].shape)
            parts = list(np.moveaxis(np.broadcast_to(parts[0], shape), -1, 0))
        return reduce(np.add, (weights[..., k] * part for k, part in enumerate(parts)))

    def _spread(self, x: Array) -> Array:
        return x[..., None] if len(self.components) == 1 else x

    def interval(self, x: Array, given: Given) -> Interval:
        inner = given.about(self._spread(given.y))
        parts = [law.interval(self._spread(x), inner) for law in self.components]
        return combined(parts, lambda ends: self._mix(ends, given))

    def mean(self, given: Given) -> Array:
        inner = given.about(self._spread(given.y))
        return self._mix([law.mean(inner) for law in self.components], given)


@dataclass
class _Derived(Law):
    base: Law

    @property
    def has_atoms(self) -> bool:
        return self.base.has_atoms


@dataclass
class _Bounded(_Derived):
    lower: int
    upper: int

    def bounds(self, given: Given) -> tuple[Array, Array]:
        lower, upper = (np.asarray(given.params[i], float) for i in (self.lower, self.upper))
        require(lower <= upper, "lower <= upper")
        return lower, upper

    def mean(self, given: Given) -> Array:
        # Bounds are often made from the data, and must not decide an observation's group.
        return self.base.mean(given)


class Censored(_Bounded):
    """The mass beyond each bound sits on that bound."""

    @property
    def has_atoms(self) -> bool:
        return True

    def interval(self, x: Array, given: Given) -> Interval:
        lower, upper = self.bounds(given)
        low, high, _ = self.base.interval(x, given)
        return Interval(
            np.where((x <= lower) | (x > upper), x > upper, low),
            np.where((x < lower) | (x >= upper), x >= upper, high),
        )


@dataclass
class Truncated(_Bounded):
    """The mass between the bounds, scaled up to 1."""

    discrete: bool
    logp: Formula | None

    def interval(self, x: Array, given: Given) -> Interval:
        lower, upper = self.bounds(given)
        if self.discrete:
            start = self.base.cdf(np.ceil(lower) - 1, given)
        else:
            start = self.base.interval(lower, given).low
        mass = self.base.cdf(upper, given) - start
        scaled = self.base.interval(x, given).map(lambda cdf: np.clip((cdf - start) / mass, 0, 1))
        thin = mass < _THIN_MASS
        if not thin.any():
            return scaled
        tail: tuple[Any, ...] = (np.nan, np.nan)
        if self.logp:
            support = Support(self.discrete, lower, upper)
            tail = normalised_interval(self.logp.at(given), x, given.y, support)
        return Interval(np.where(thin, tail[0], scaled.low), np.where(thin, tail[1], scaled.high))


class EventTime(_Derived):
    """A Poisson count of 0 or 1 whose exposure ended at the event, read as the time that it is.

    The chance of no event so far is uniform at an event, and above a uniform number without one
    (Cox and Snell, 1968).
    """

    def interval(self, x: Array, given: Given) -> Interval:
        survival = self.base.cdf(np.zeros_like(x), given)
        return Interval(np.where(x > 0, survival, 0.0), survival)

    def mean(self, given: Given) -> Array:
        return self.base.mean(given)


# For y = f(base): the function, and its inverse extended to all the real line.
INCREASING: dict[type, tuple[Any, Any]] = {
    ps.Exp: (np.exp, lambda y: np.log(np.maximum(y, 0))),
    ps.Log: (np.log, np.exp),
    ps.Sigmoid: (special.expit, lambda y: special.logit(np.clip(y, 0, 1))),
    ps.Sqrt: (np.sqrt, lambda y: y * np.abs(y)),
}


@dataclass
class Increasing(_Derived):
    """One of the `INCREASING` functions of another law."""

    function: type

    def interval(self, x: Array, given: Given) -> Interval:
        inverse = INCREASING[self.function][1]
        return self.base.interval(inverse(x), given.about(inverse(given.y)))

    def mean(self, given: Given) -> Array:
        """Return the function of the mean, which puts observations in nearly the same order."""
        return INCREASING[self.function][0](self.base.mean(given))


@dataclass
class Affine(_Derived):
    """shift + scale × another law."""

    shift: int
    scale: int

    def interval(self, x: Array, given: Given) -> Interval:
        shift, scale = given.params[self.shift], given.params[self.scale]
        require(scale != 0, "scale != 0")
        z, inner = (x - shift) / scale, given.about((given.y - shift) / scale)
        if self.has_atoms:  # undoing the arithmetic can miss an atom by rounding
            slack = np.nan_to_num(1e-14 * (np.abs(x) + np.abs(shift)) / np.abs(scale), posinf=0)
            ends = Interval(
                self.base.interval(z - slack, inner).low, self.base.cdf(z + slack, inner)
            )
        else:
            ends = self.base.interval(z, inner)
        if (scale > 0).all():
            return ends
        low, high, has_width = ends
        return Interval(
            np.where(scale > 0, low, 1 - high), np.where(scale > 0, high, 1 - low), has_width
        )

    def mean(self, given: Given) -> Array:
        return given.params[self.shift] + given.params[self.scale] * self.base.mean(given)


@dataclass
class Transposed(_Derived):
    """Another law with its axes in a new order, as `pymc.dims` variables often are."""

    order: tuple[int, ...]

    def __post_init__(self) -> None:
        self.joint, self.is_series = self.base.joint, self.base.is_series
        self._out = (0, *(axis + 1 for axis in self.order))
        self._in = tuple(np.argsort(self._out))

    def interval(self, x: Array, given: Given) -> Interval:
        inner = given.about(given.y.transpose(self._in))
        ends = self.base.interval(x.transpose(self._in), inner)
        return ends.map(lambda cdf: cdf.transpose(self._out))

    def mean(self, given: Given) -> Array:
        return self.base.mean(given.about(given.y.transpose(self._in))).transpose(self._out)

    def counted(self, shape: tuple[int, ...]) -> Array | None:
        mask = self.base.counted(tuple(shape[axis - 1] for axis in self._in[1:]))
        return None if mask is None else mask.transpose(self.order)
