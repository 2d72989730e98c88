"""Shortcut for small counts: sum the pmf by its recurrence p_k = p_(k−1) × t × c(k).

With v uniform, u = F(y − 1) + v p_y = p_0 (1 + t c(1) (1 + t c(2) (... (1 + t c(y) v)))).

Range: p_0 above 1e-250, and parameters strictly inside their domain. Counts above 250, and the
few largest ones, for which the steps would cost more than they save, go the general way.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import tally, tally_index
from pymc_chi2gof.likelihood.base import Family

_LARGEST = 250
# The fixed costs of a step and of going the general way at all, in special-function calls.
_STEP_COST, _GENERAL_COST = 15, 1500

# Each returns p_0, t, and the a and b of c(k) = (a + b k) / k.
_Terms = tuple[Array, Array, Any, int]


def _poisson(mu: Array) -> _Terms:
    first = np.negative(mu)
    return np.exp(first, out=first), mu, 1.0, 0


def _binomial(n: Array, p: Array) -> _Terms:
    q = 1 - p
    return _power(q, n), p / q, n + 1, -1


def _negative_binomial(n: Array, odds: Array) -> _Terms:
    total = 1 + odds
    # log1p costs twice as much as log, and only a large power brings out the rounding of the sum.
    first = _power(total, -n) if n.max() < 1000 else np.exp(-n * np.log1p(odds))
    return first, odds / total, n - 1, 1


def _power(base: Array, exponent: Array) -> Array:
    """Faster than NumPy's power: by squaring for one small whole exponent, or through exp."""
    if exponent.size == 1 and exponent.item() in range(1, 256):
        result = base.copy()
        for bit in f"{int(exponent.item()):b}"[1:]:
            result *= result
            if bit == "1":
                result *= base
        return result
    result = exponent * np.log(base)
    return np.exp(result, out=result)


_TERMS: dict[str, Callable[..., _Terms]] = {
    "Poisson": _poisson,
    "Binomial": _binomial,
    "NegBinomial": _negative_binomial,
}
FAMILIES = ("Bernoulli", *_TERMS)


class Recurrence:
    """Observations sorted by falling count, so that step k works on a leading slice of them."""

    def __init__(self, name: str, y: Array, draws_per_block: int) -> None:
        self._name, self._order = name, np.argsort(-y, kind="stable")
        at_least = np.searchsorted(-y[self._order], -np.arange(_LARGEST + 2), side="right")
        # Stopping after k steps leaves the counts above k to the general path.
        left = at_least[1:]
        cost = (
            _STEP_COST * np.arange(left.size) + draws_per_block * left + _GENERAL_COST * (left > 0)
        )
        steps = max(1, int(cost.argmin()))
        self._large = int(left[steps])
        #: How many of the other observations take part in each step.
        self._widths = at_least[: steps + 1] - self._large

    def count(
        self, family: Family, v: Array, edges: Array, groups: Array | None, n_groups: int
    ) -> Array | None:
        """Return the counts of a block, or None if it lies outside the range."""
        if not _in_domain(self._name, family):
            return None
        u: Array | None
        if self._name == "Bernoulli":  # a single step does not repay the sorting
            u = _one_trial(family, v)
        elif (u := self._sorted_u(family, v)) is None:
            return None
        elif groups is not None:
            groups = groups[:, self._order]
        k = len(edges) - 1
        if not np.array_equal(edges, np.arange(k + 1) / k):
            return tally(u, edges[1:-1], groups, n_groups)
        u *= k * (1 - 1e-12)  # u = 1, or a rounding error more, belongs to the last bin
        return tally_index(np.minimum(u, k - 1, out=u).astype(np.intp), k, groups, n_groups)

    def _sorted_u(self, family: Family, v: Array) -> Array | None:
        large, small = np.split(self._order, [self._large])
        params = [
            p.take(small, axis=1, mode="clip") if p.shape[1] > 1 else p for p in family.params
        ]
        first, t, a, b = _TERMS[self._name](*params)
        if small.size and not first.min() > 1e-250:
            return None
        u = v.take(self._order, axis=1, mode="clip")
        nested, by_row = u[:, self._large :], np.ndim(a) and a.shape[1] > 1
        for k in range(len(self._widths) - 1, 0, -1):  # from the innermost bracket outward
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


def _one_trial(family: Family, v: Array) -> Array:
    q = 1 - family.params[0]
    work = family.y - q
    v *= np.abs(work, out=work)
    v += np.multiply(family.y, q, out=work)
    return v


def _in_domain(name: str, family: Family) -> bool:
    *size, rate = family.params
    binomial = name in ("Bernoulli", "Binomial")
    if family.y.min() < 0 or not 0 < rate.min() <= rate.max() < (1 if binomial else np.inf):
        return False
    if binomial:
        trials = size[0] if size else np.ones(1)
        return bool((family.y <= trials).all() and trials.max() < 1e6)
    return not size or bool(0 < size[0].min() <= size[0].max() < np.inf)
