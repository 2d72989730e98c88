"""Shortcut for small counts: sum the pmf by its recurrence p_k = p_(k−1) × t × c(k).

With v uniform, u = F(y − 1) + v p_y = p_0 (1 + t c(1) (1 + t c(2) (... (1 + t c(y) v)))).

Range: p_0 above 1e-250, and parameters strictly inside their domain. Counts above 250, and the
few largest ones, for which the steps would cost more than they save, go the general way.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.likelihood.base import Family

_LARGEST = 250
# A step of the recurrence has the fixed cost of this many special-function calls.
_STEP_COST = 15

# Each returns p_0, t, and the a and b of c(k) = (a + b k) / k.
_Terms = tuple[Array, Array, Any, int]


def _poisson(mu: Array) -> _Terms:
    return np.exp(-mu), mu, 1.0, 0


def _bernoulli(p: Array) -> _Terms:
    q = 1 - p
    return q, p / q, 1.0, 0


def _binomial(n: Array, p: Array) -> _Terms:
    q = 1 - p
    return np.exp(n * np.log(q)), p / q, n + 1, -1


def _negative_binomial(n: Array, odds: Array) -> _Terms:
    return np.exp(-n * np.log1p(odds)), odds / (1 + odds), n - 1, 1


FAMILIES: dict[str, Callable[..., _Terms]] = {
    "Poisson": _poisson,
    "Bernoulli": _bernoulli,
    "Binomial": _binomial,
    "NegBinomial": _negative_binomial,
}


class Recurrence:
    """The observations in order of falling count, so that step k works on a leading slice."""

    def __init__(self, name: str, y: Array, draws_per_block: int) -> None:
        self.name = name
        self.order = np.argsort(-y, kind="stable")
        self._y = y[self.order]
        at_least = np.searchsorted(-self._y, -np.arange(_LARGEST + 2), side="right")
        cost = _STEP_COST * np.arange(_LARGEST + 1) + draws_per_block * at_least[1:]
        cap = max(1, int(cost.argmin()))
        self._large = int(at_least[cap + 1])
        self._widths = at_least[: cap + 1] - self._large

    def pit(self, family: Family, v: Array) -> Array | None:
        """Return u in the columns' new order, or None if the block lies outside the range."""
        if not self._in_domain(family):
            return None
        large, small = self.order[: self._large], self.order[self._large :]
        params = [
            p.take(small, axis=1, mode="clip") if p.shape[1] > 1 else p for p in family.params
        ]
        first, t, a, b = FAMILIES[self.name](*params)
        if small.size and not first.min() > 1e-250:
            return None
        u = v.take(self.order, axis=1, mode="clip")
        nested = u[:, self._large :]
        by_row = np.ndim(a) and a.shape[1] > 1
        for k in range(len(self._widths) - 1, 0, -1):
            width = self._widths[k]
            part = nested[:, :width]
            part *= t[:, :width]
            if b or k > 1:
                part *= (a[:, :width] if by_row else a) / k + b
            part += 1
        nested *= first
        if large.size:
            low, high = family.intervals(large)
            u[:, : self._large] = low + u[:, : self._large] * (high - low)
        return u

    def _in_domain(self, family: Family) -> bool:
        *size, rate = family.params
        binomial = self.name in ("Bernoulli", "Binomial")
        if self._y[-1] < 0 or not 0 < rate.min() <= rate.max() < (1 if binomial else np.inf):
            return False
        if binomial:
            trials = size[0] if size else np.ones(1)
            return bool((family.y <= trials).all() and trials.max() < 1e6)
        return not size or bool(0 < size[0].min() <= size[0].max() < np.inf)
