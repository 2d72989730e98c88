"""Small counts: the pmf summed by its recurrence, which needs no special function.

Each family has p_k = p_(k−1) × t × (a + b k) / k. Where p_0 is near underflow or the count is
large, special functions are better.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Interval, as_tables

LARGEST, LEAST_FIRST = 250, 1e-250
#: What is left of 1 above a sum this large is mostly the rounding of its terms.
NEARLY_ONE = 1 - 1e-8
# log1p costs twice as much as log, and only so large a power brings out the rounding of 1 + x.
_LARGE_POWER = 1000


class Terms(NamedTuple):
    """p_0, and the t, a and b of the recurrence."""

    first: Array
    t: Array
    a: Array
    b: int


def _poisson(y: Array, mu: Array) -> Terms | None:
    if not _within(mu, np.inf):
        return None
    first = np.negative(mu)
    return Terms(np.exp(first, out=first), mu, np.ones(1), 0)


def _binomial(y: Array, n: Array, p: Array) -> Terms | None:
    if not (_within(p, 1) and (y <= n).all() and n.max() < 1e6):
        return None
    q = 1 - p
    first = n * (np.log(q) if n.max() < _LARGE_POWER else np.log1p(-p))
    return Terms(np.exp(first, out=first), np.divide(p, q, out=q), n + 1, -1)


def _negative_binomial(y: Array, n: Array, odds: Array) -> Terms | None:
    if not (_within(n, np.inf) and _within(odds, np.inf)):
        return None
    total = 1 + odds
    first = -n * (np.log(total) if n.max() < _LARGE_POWER else np.log1p(odds))
    return Terms(np.exp(first, out=first), np.divide(odds, total, out=total), n - 1, 1)


def _within(values: Array, upper: float) -> bool:
    return bool(0 < values.min() <= values.max() < upper)


#: From the counts and the parameters to the terms; or to None, unless all lie inside their domain.
FAMILIES: dict[str, Callable[..., Terms | None]] = {
    "Poisson": _poisson,
    "Binomial": _binomial,
    "NegBinomial": _negative_binomial,
}


def schedule(y: Array) -> tuple[Array, Array]:
    """Sort by falling count, and say how many values, from the front, take part in each step."""
    most = int(y.max(initial=0))
    falling = -y.astype("int16" if most < 2**15 else int)  # short integers sort in linear time
    order = np.argsort(falling, kind="stable")
    return order, np.searchsorted(falling[order], -np.arange(1, most + 1), side="right")


def summed(y: Array, first: Array, ratio: Callable[..., Array], *params: Array) -> Interval:
    """Return F(y − 1) and F(y), with p_k / p_(k−1) = ratio(k, *params). All draws share `y`."""
    shape, (y, first, *tables) = as_tables(y, first, *params)
    size = shape[0], math.prod(shape[1:])
    order, widths = schedule(np.broadcast_to(y[0], size[1]))
    columns = [np.ascontiguousarray(p.T[order] if p.shape[1] > 1 else p.T) for p in tables]
    term = np.broadcast_to(first, size).T[order]
    below = np.zeros_like(term)
    for k, width in enumerate(widths, 1):
        below[:width] += term[:width]
        term[:width] *= ratio(k, *(column[:width] for column in columns))
    back = np.argsort(order)
    return Interval(below[back].T.reshape(shape), (below + term)[back].T.reshape(shape))
