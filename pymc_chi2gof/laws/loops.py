"""The inner loops that Numba compiles. They release the interpreter lock, and are cached on disk.

Arrays are (draws, n). A result of NaN leaves that value to SciPy. Importing this loads Numba.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np

from pymc_chi2gof.core import Array

_IN, _OUT = numba.types.Array(numba.float64, 2, "A", readonly=True), numba.float64[:, ::1]
_ROW = numba.types.Array(numba.float64, 1, "C", readonly=True)
_PLACES = numba.uint64[::1]  # an unsigned index needs no test for counting from the end
_TABLE = numba.types.Array(numba.float64, 2, "C", readonly=True)
_CODES = numba.types.Array(numba.uintp, 2, "A", readonly=True)


def _compiled(*types: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile for these argument types alone, and only when first called."""

    def decorate(loop: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def machine_code() -> Any:
            options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
            options["fastmath"] = {"contract", "arcp"}
            try:
                return numba.njit(types, cache=True, **options)(loop)
            except RuntimeError:  # there is no folder to cache in
                return numba.njit(types, **options)(loop)

        return lambda *arguments: machine_code()(*arguments)

    return decorate


@_compiled(_PLACES, _PLACES, _IN, _IN, _IN, numba.float64, _OUT, _OUT)
def counts(
    order: Array, widths: Array, first: Array, t: Array, a: Array, b: float, low: Array, high: Array
) -> None:
    """Sum the recurrence. In `order`, each step is a plain loop over the first few values."""
    n = order.size
    term, below, sloped, level = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for d in range(low.shape[0]):
        for j in range(n):
            i = order[j]
            term[j], below[j], sloped[j], level[j] = (
                first[d, i],
                0.0,
                t[d, i] * a[d, i],
                t[d, i] * b,
            )
        for k in range(widths.size):
            inverse = 1 / (k + 1)
            for j in range(widths[k]):
                below[j] += term[j]
                term[j] *= sloped[j] * inverse + level[j]
        for j in range(n):
            low[d, order[j]], high[d, order[j]] = below[j], below[j] + term[j]


@_compiled(_IN, _IN, _IN, _OUT)
def gamma(x: Array, a: Array, first: Array, out: Array) -> None:
    """Sum the series of the incomplete gamma function, from x^a e^−x / Γ(a + 1)."""
    for d in range(out.shape[0]):
        for i in range(out.shape[1]):
            z, step, term = x[d, i], a[d, i], first[d, i]
            total = term
            if z > 300:
                out[d, i] = math.nan
                continue
            while term > 1e-15 * total:  # four terms to a division
                second, third = (step + 1) * (step + 2), (step + 3) * (step + 4)
                term *= z / (second * third)
                total += term * (((step + 2) + z) * third + z * z * (step + 4 + z))
                term *= z * z * z
                step += 4
            out[d, i] = total


@_compiled(_IN, _IN, _IN, _OUT)
def beta_fraction(x: Array, a: Array, b: Array, out: Array) -> None:
    """Evaluate the continued fraction of the incomplete beta function, for x below its mean."""
    for d in range(out.shape[0]):
        for i in range(out.shape[1]):
            z, p, q = x[d, i], a[d, i], b[d, i]
            # Numerators and denominators of two successive convergents.
            top0, bottom0, top1, bottom1 = 1.0, 1.0, 1.0, 1 - (p + q) * z / (p + 1)
            out[d, i] = math.nan
            for m in range(1, 150):
                middle = p + 2 * m
                shared = z / ((middle - 1) * middle * (middle + 1))
                even = m * (q - m) * (middle + 1) * shared
                odd = -(p + m) * (p + q + m) * (middle - 1) * shared
                top0, bottom0 = top1 + even * top0, bottom1 + even * bottom0
                top1, bottom1 = top0 + odd * top1, bottom0 + odd * bottom1
                if abs(top1 * bottom0 - top0 * bottom1) < 1e-13 * abs(top1 * bottom0):
                    out[d, i] = top1 / bottom1
                    break


@_compiled(_TABLE, _TABLE, _TABLE, _ROW, _CODES, numba.boolean, numba.int32[:, :, ::1])
def tally(
    low: Array, high: Array, v: Array, edges: Array, groups: Array, discrete: bool, out: Array
) -> bool:
    """Count low + v (high − low) into bins. Return False if any interval needs a closer look."""
    bins, n = edges.size - 1, low.shape[1]
    u, guesses = np.empty(n), np.empty(n, np.uint32)
    for d in range(low.shape[0]):
        plain = True
        for i in range(n):  # without branches, so that it runs on vectors
            start, end = low[d, i], high[d, i]
            point = (end == start) & (end > 0) & (end < 1) & (not discrete)
            plain &= ((end > start) | point) & (start >= 0) & (end <= 1 + 1e-9)
            u[i] = start + v[d, i] * (end - start)
            guesses[i] = np.int32(min(u[i] * bins, bins - 1.0))
        if not plain:
            return False
        for i in range(n):
            k = guesses[i]
            if u[i] <= edges[k] or u[i] > edges[k + np.uint32(1)]:  # the bins are unequal
                k = np.uint32(np.searchsorted(edges[1:-1], u[i]))
            out[d, groups[d, i], k] += 1
    return True
