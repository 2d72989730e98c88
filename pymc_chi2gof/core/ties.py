"""Whether tied values of a continuous variable would distort R^B."""

import numpy as np

from pymc_chi2gof.core import Array


def ties_distort(values: Array, n: int, bins: int) -> bool:
    """Tell whether ties would raise R^B by more than a quarter of its null standard deviation.

    A clump of t tied values falls to one side of an edge, an error of variance (t² − 1) / 12 in
    each of the two bins that meet there.
    """
    _, clumps = np.unique(values, return_counts=True)
    excess = bins * (bins - 1) * np.sum(clumps * (clumps**2.0 - 1)) / (6.0 * n**2)
    return bool(excess > 0.25 * np.sqrt(2 * (bins - 1)))


def grid_step(values: Array) -> float:
    """Return the smallest gap between values if a fifth or more are repeats, and otherwise 0."""
    distinct = np.unique(values)
    return float(np.diff(distinct).min()) if 1 < distinct.size <= 0.8 * values.size else 0.0
