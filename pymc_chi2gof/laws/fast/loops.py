"""The inner loops that Numba compiles. They release the interpreter lock, and are cached on disk.

A table is (draws or 1, n or 1). The loop over the values has no branch and a fixed number of steps
inside it, so that it runs on vectors. A result of NaN leaves that value to SciPy.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.fast.machine_code import OUT, TABLE, VECTOR, WORDS, compiled, part, row_of

#: The steps of the recurrence that one pass over the values takes.
STEPS = 8
# A series goes on until all of this many neighbours have converged.
_TILE = 64


@compiled(VECTOR, WORDS, WORDS, TABLE, TABLE, TABLE, float, OUT, OUT)
def counts(
    y: Array,
    order: Array,
    widths: Array,
    first: Array,
    t: Array,
    a: Array,
    b: float,
    low: Array,
    high: Array,
) -> None:
    """Sum the recurrence. One pass finishes most values.

    `order` lists the others by falling count, and `widths` says how many need each further pass.
    """
    spare, few = np.empty((3, y.size)), np.empty((5, order.size))
    few_y, few_t, few_a, few_below, few_term = few[0], few[1], few[2], few[3], few[4]
    few_y[:] = y[order]
    for d in range(len(low)):
        start, slope = row_of(first, d, spare[0]), row_of(t, d, spare[1])
        offset, below, term = row_of(a, d, spare[2]), low[d], high[d]
        for i in range(y.size):
            below[i], term[i] = _stepped(0, y[i], slope[i], offset[i], b, 0.0, start[i])
        for j, i in enumerate(order):
            few_t[j], few_a[j], few_below[j], few_term[j] = slope[i], offset[i], below[i], term[i]
        for done, width in enumerate(widths, 1):
            for j in range(width):
                few_below[j], few_term[j] = _stepped(
                    done * STEPS, few_y[j], few_t[j], few_a[j], b, few_below[j], few_term[j]
                )
        for j, i in enumerate(order):
            below[i], term[i] = few_below[j], few_term[j]
        for i in range(y.size):
            term[i] += below[i]


@part
def _stepped(
    done: int, y: float, t: float, a: float, b: float, below: float, term: float
) -> tuple[float, float]:
    """Take F(k − 1) and p_k from k = `done` on by `STEPS`, but no further than k = y."""
    for step in range(STEPS):
        k = done + step + 1
        below += term if k <= y else 0.0
        term *= t * (a * (1 / k) + b) if k <= y else 1.0
    return below, term


def _mills_polynomial() -> Array:
    """Fit (x + 5) Φ(−x) exp(x² / 2), for all x ≥ 0, by a polynomial in (x − 5) / (x + 5)."""

    def smooth(s: Any) -> Any:
        x = 5 * (1 + s) / (1 - s)
        return (x + 5) * special.erfcx(x / 2**0.5) / 2

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth, 21))[::-1].copy()


_MILLS = _mills_polynomial()


@compiled(TABLE, OUT)
def normal(z: Array, out: Array) -> None:
    """Turn exp(−z² / 2) into Φ(z), in place."""
    for d in range(len(out)):
        values, cdf = z[d], out[d]
        for i in range(cdf.size):
            inverse, total = 1 / (abs(values[i]) + 5), 0.0
            for k in range(len(_MILLS)):
                total = total * (1 - 10 * inverse) + _MILLS[k]
            tail = cdf[i] * total * inverse
            cdf[i] = tail if values[i] < 0 else 1 - tail


@part
def _by_tiles(fill: Any, x: Array, a: Array, b: Array, work: Array, out: Array) -> None:
    """Let `fill` compute `out` from three tables, a tile at a time. `work` is its scratch space."""
    n = out.shape[1]
    spare = np.empty((3, n))
    for d in range(len(out)):
        rows = row_of(x, d, spare[0]), row_of(a, d, spare[1]), row_of(b, d, spare[2])
        for at in range(0, n, _TILE):
            tile = slice(at, at + _TILE)
            fill(rows[0][tile], rows[1][tile], rows[2][tile], work, out[d, tile])


@compiled(TABLE, TABLE, TABLE, OUT)
def gamma(x: Array, a: Array, first: Array, out: Array) -> None:
    """Sum the series of the incomplete gamma function, from x^a e^−x / Γ(a + 1)."""
    _by_tiles(_gamma_tile, x, a, first, np.empty(_TILE), out)


@part
def _gamma_tile(x: Array, a: Array, first: Array, terms: Array, total: Array) -> None:
    for i in range(total.size):
        terms[i] = total[i] = first[i] if x[i] <= 300 else math.nan
    done, unfinished = 0, True
    while unfinished:
        unfinished = False
        for i in range(total.size):  # four terms to a division
            z, step = x[i], a[i] + done
            second, third = (step + 1) * (step + 2), (step + 3) * (step + 4)
            term = terms[i] * z / (second * third)
            total[i] += term * (((step + 2) + z) * third + z * z * (step + 4 + z))
            terms[i] = term * z * z * z
            unfinished |= terms[i] > 1e-15 * total[i]
        done += 4


@compiled(TABLE, TABLE, TABLE, OUT)
def beta_fraction(x: Array, a: Array, b: Array, out: Array) -> None:
    """Evaluate the continued fraction of the incomplete beta function, for x below its mean."""
    _by_tiles(_beta_tile, x, a, b, np.empty((4, _TILE)), out)


@part
def _beta_tile(x: Array, a: Array, b: Array, convergents: Array, out: Array) -> None:
    # Numerators and denominators of two successive convergents.
    top0, bottom0, top1, bottom1 = convergents[0], convergents[1], convergents[2], convergents[3]
    for i in range(out.size):
        top0[i] = bottom0[i] = top1[i] = 1.0
        bottom1[i] = 1 - (a[i] + b[i]) * x[i] / (a[i] + 1)
    for m in range(1, 150):
        unfinished = False
        for i in range(out.size):
            z, p, q, middle = x[i], a[i], b[i], a[i] + 2 * m
            shared = z / ((middle - 1) * middle * (middle + 1))
            even = m * (q - m) * (middle + 1) * shared
            odd = -(p + m) * (p + q + m) * (middle - 1) * shared
            t0, b0 = top1[i] + even * top0[i], bottom1[i] + even * bottom0[i]
            t1, b1 = t0 + odd * top1[i], b0 + odd * bottom1[i]
            top0[i], bottom0[i], top1[i], bottom1[i] = t0, b0, t1, b1
            unfinished |= not _converged(t0, b0, t1, b1)
        if not unfinished:
            break
    for i in range(out.size):
        converged = _converged(top0[i], bottom0[i], top1[i], bottom1[i])
        out[i] = top1[i] / bottom1[i] if converged else math.nan


@part
def _converged(top0: float, bottom0: float, top1: float, bottom1: float) -> bool:
    return abs(top1 * bottom0 - top0 * bottom1) < 1e-13 * abs(top1 * bottom0)
