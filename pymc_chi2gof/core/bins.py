"""Bin edges, and counting values into bins (equation 2 of the paper)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array


def default_bins(n: float) -> int:
    """Return the paper's rule of thumb, n^0.4 bins, and at least 2."""
    return max(2, round(n**0.4))


def default_edges(n: int) -> Array:
    """Return the edges of that many equally probable bins."""
    return np.linspace(0, 1, default_bins(n) + 1)


def probability_edges(bins: Any, n: int, typical_size: float) -> Array:
    """Turn any form of `bins` into edges 0 = a_0 < ... < a_K = 1 for `n` observations."""
    if bins is None:
        bins = default_bins(typical_size)
    if isinstance(bins, int | np.integer) and not isinstance(bins, bool):
        if bins < 2:
            raise ValueError(f"bins={bins} leaves nothing to compare. Use at least 2 bins.")
        require_enough(n, int(bins))
        return np.arange(bins + 1) / bins
    if isinstance(bins, str) and bins == "tails":
        k = default_bins(typical_size)
        edges = np.sin(np.pi * np.arange(k + 1) / (2 * k)) ** 2
    else:
        edges = _increasing(bins)
    if edges.size < 3 or abs(edges[0]) > 1e-12 or abs(edges[-1] - 1) > 1e-12:
        raise ValueError(
            f"bins={bins!r} is not valid. Pass an integer, 'tails', or at least three edges that "
            "increase strictly from 0 to 1. For bins on the data's scale, use cutpoints."
        )
    require_enough(n, edges.size - 1)
    edges[[0, -1]] = 0, 1
    return edges


def data_cutpoints(cutpoints: Any, n: int) -> Array:
    """Check fixed cutpoints c_1 < ... < c_m for `n` observations."""
    points = _increasing(cutpoints)
    if not points.size:
        raise ValueError(
            f"cutpoints={cutpoints!r} is not valid. Pass finite numbers that increase strictly; "
            "the two outer bins reach to infinity by themselves."
        )
    require_enough(n, points.size + 1)
    return points


def require_enough(n: int, bins: int) -> None:
    """Refuse more bins than observations."""
    if bins > n:
        raise ValueError(f"there are more bins ({bins}) than observations ({n}). Use fewer bins.")


def _increasing(values: Any) -> Array:
    """Return `values` as a strictly increasing, finite vector, or an empty one."""
    try:
        points = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        return np.empty(0)
    valid = points.ndim == 1 and np.isfinite(points).all() and (np.diff(points) > 0).all()
    return points if valid else np.empty(0)


def tally(values: Array, limits: Array, groups: Array | None = None, n_groups: int = 1) -> Array:
    """Count each row of `values` into bins that are closed on the right.

    `values` is (draws, n). `limits` holds the K − 1 inner edges and `groups` a group number per
    value, each for all draws or with a row per draw. The result is (draws, n_groups, K).
    """
    draws, k = len(values), limits.shape[-1] + 1
    cell = bin_index(values, np.atleast_2d(limits)) + np.arange(draws)[:, None] * (n_groups * k)
    if groups is not None:
        cell += groups * k
    return np.bincount(cell.ravel(), minlength=draws * n_groups * k).reshape(draws, n_groups, k)


def bin_index(values: Array, limits: Array) -> Array:
    """Return each value's bin, given inner edges with a row for each draw or one for all."""
    index = np.zeros(values.shape, dtype=np.min_scalar_type(limits.shape[1] + 1))
    for edge in limits.T:
        index += values > edge[:, None]
    return index


def group_sums(tables: Sequence[Array], groups: Array | None, n_groups: int) -> list[Array]:
    """Sum each (draws, n) table within groups, to (draws, n_groups)."""
    if groups is None:
        return [table.sum(axis=1, keepdims=True) for table in tables]
    draws = len(tables[0])
    cell = (groups + np.arange(draws)[:, None] * n_groups).ravel()
    return [np.bincount(cell, t.ravel(), draws * n_groups).reshape(draws, -1) for t in tables]
