"""Checking intervals, placing u in them and counting it, all in one compiled pass."""

import numba
import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.fast.machine_code import TABLE, VECTOR, compiled, row_of

_GROUPS = numba.types.Array(numba.uintp, 2, "C", readonly=True)
# u's bin is looked up on a grid of this many cells, few of which hold an edge. Times a power of
# two, u is exact.
_CELLS = 2**13


@compiled(TABLE, TABLE, TABLE, VECTOR, _GROUPS, bool, numba.int32[:, :, ::1])
def tally(
    low: Array, high: Array, v: Array, edges: Array, groups: Array, discrete: bool, out: Array
) -> bool:
    """Count low + v (high − low) into bins. Return False if any interval needs a closer look."""
    n, one = v.shape[1], np.uint32(1)
    spare, u, cells = np.empty((2, n)), np.empty(n), np.empty(n, np.uint32)
    upper, first_bins, k = edges[1:].copy(), np.empty(_CELLS + 1, np.uint32), np.uint32(0)
    upper[-1] = np.inf
    for cell in range(_CELLS + 1):
        while cell / _CELLS > upper[k]:
            k = np.uint32(k + one)
        first_bins[cell] = k
    for d in range(len(out)):
        starts, ends, places = row_of(low, d, spare[0]), row_of(high, d, spare[1]), v[d % len(v)]
        plain = True
        for i in range(n):  # without branches, so that it runs on vectors
            start, end = starts[i], ends[i]
            point = (end == start) & (end > 0) & (end < 1) & (not discrete)
            plain &= ((end > start) | point) & (start >= 0) & (end <= 1 + 1e-9)
            u[i] = start + places[i] * (end - start)
            cells[i] = np.int32(u[i] * _CELLS)
        if not plain:
            return False
        counts, codes = out[d], groups[d % len(groups)]
        for i in range(n):
            k = first_bins[cells[i]]
            while u[i] > upper[k]:
                k = np.uint32(k + one)
            counts[codes[i], k] += 1
    return True
