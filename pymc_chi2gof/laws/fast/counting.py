"""Counting into bins in one compiled pass: a value's bin is looked up on a fine grid."""

import numba
import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.fast.machine_code import TABLE, compiled, part, row_of

_GROUPS = numba.types.Array(numba.uintp, 2, "C", readonly=True)
_COUNTS = numba.int32[:, :, ::1]
# The grid has about this many cells for each bin, so that few cells hold an edge.
_CELLS_PER_BIN = 64


def tally(values: Array, limits: Array, groups: Array | None = None, n_groups: int = 1) -> Array:
    """Count as `core.bins.tally` does."""
    arguments = _arguments(values.shape, limits, groups, n_groups)
    _count_values(np.ascontiguousarray(values, float), *arguments)
    return arguments[-1]


def tally_within(
    tables: list[Array], discrete: bool, limits: Array, groups: Array | None, n_groups: int
) -> Array | None:
    """Count low + v (high − low), from those three tables; None if any needs a closer look."""
    arguments = _arguments(tables[-1].shape, limits, groups, n_groups)
    return arguments[-1] if _count_within(*tables, discrete, *arguments) else None


def _arguments(
    shape: tuple[int, ...], limits: Array, groups: Array | None, n_groups: int
) -> tuple[Array, Array, Array]:
    codes = np.atleast_2d(0 if groups is None else groups)
    return (
        np.ascontiguousarray(np.atleast_2d(limits), float),
        np.ascontiguousarray(np.broadcast_to(codes, (len(codes), shape[1])), np.uintp),
        np.zeros((shape[0], n_groups, limits.shape[-1] + 1), "int32"),
    )


@compiled(TABLE, TABLE, _GROUPS, _COUNTS)
def _count_values(values: Array, limits: Array, groups: Array, out: Array) -> None:
    cells = np.empty(values.shape[1], np.uint32)
    for d in range(len(out)):
        _count(values[d], limits[d % len(limits)], groups[d % len(groups)], cells, out[d])


@compiled(TABLE, TABLE, TABLE, bool, TABLE, _GROUPS, _COUNTS)
def _count_within(
    low: Array, high: Array, v: Array, discrete: bool, limits: Array, groups: Array, out: Array
) -> bool:
    n = v.shape[1]
    spare, u, cells = np.empty((2, n)), np.empty(n), np.empty(n, np.uint32)
    for d in range(len(out)):
        starts, ends, places = row_of(low, d, spare[0]), row_of(high, d, spare[1]), v[d]
        plain = True
        for i in range(n):  # without branches, so that it runs on vectors
            start, end = starts[i], ends[i]
            point = (end == start) & (end > 0) & (end < 1) & (not discrete)
            plain &= ((end > start) | point) & (start >= 0) & (end <= 1 + 1e-9)
            u[i] = start + places[i] * (end - start)
        if not plain:
            return False
        _count(u, limits[0], groups[d % len(groups)], cells, out[d])
    return True


@part
def _count(values: Array, limits: Array, codes: Array, cells: Array, counts: Array) -> None:
    """Count one draw. Each cell knows the first bin that a value in it can belong to."""
    last, one = min(_CELLS_PER_BIN * limits.size, values.size) + 1, np.uint32(1)
    start, span = limits[0], limits[-1] - limits[0]
    scale = (last - 2) / span if 1e-300 < span < np.inf else 1.0
    first_bins, upper, cell = np.empty(last + 1, np.uint32), np.empty(limits.size + 1), 0
    upper[:-1], upper[-1] = limits, np.inf
    for k in range(upper.size):
        # Edges are placed by the same rising function as values, so rounding misplaces none.
        end = int(np.intp(_cell(upper[k], start, scale, last))) + 1
        first_bins[cell:end], cell = k, end
    first_bins[cell:] = limits.size
    for i in range(values.size):
        cells[i] = _cell(values[i], start, scale, last)
    for i in range(values.size):
        found = first_bins[cells[i]]
        while values[i] > upper[found]:
            found = np.uint32(found + one)
        counts[codes[i], found] += 1


@part
def _cell(x: float, start: float, scale: float, last: int) -> np.int32:
    place = (x - start) * scale + 1
    place = place if place > 0 else 0.0  # NaN too
    return np.int32(place if place < last else last)
