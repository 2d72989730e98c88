"""Scores for the shape of z, all read from one fine histogram of each draw."""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import wilson_hilferty

NAMES = ("bias", "dispersion", "skew", "tails", "far tails")
#: All z beyond this fall into the outermost cells, so that one value cannot decide a score.
REACH = 5
_WIDTH = 1 / 16  # of a cell, which loses a three-thousandth of z's variance
_CELLS = int(2 * REACH / _WIDTH)


def shape_sums(z: Array) -> Array:
    """Return Σ h(z) / √n for each function h of `NAMES`, as (draws, functions)."""
    draws, n = z.shape
    cell = np.clip(z / _WIDTH + _CELLS // 2, 0, _CELLS - 1).astype(np.intp)
    cell += np.arange(draws)[:, None] * _CELLS
    counts = np.bincount(cell.ravel(), minlength=draws * _CELLS).reshape(draws, _CELLS)
    return counts @ _functions()[1].T / np.sqrt(n)


def shape_scores(sums: Array, n: int) -> Array:
    """Make those sums standard normal at any n."""
    return np.stack([np.interp(t, *table) for t, table in zip(sums.T, _tables(n), strict=True)], 1)


def weighted_dispersion(z: Array, weights: Array) -> Array:
    """Score Σ w z² as the χ² variable with its first three moments. No weight may dominate."""
    weights = np.maximum(weights, 1e-12)
    weights = np.broadcast_to(np.minimum(weights, 3 * weights.mean(axis=1, keepdims=True)), z.shape)
    squares = weights * weights
    excess = np.einsum("ij,ij->i", weights, np.minimum(z * z, REACH**2)) - weights.sum(axis=1)
    power, cubes = squares.sum(axis=1), np.einsum("ij,ij->i", squares, weights)
    return wilson_hilferty(excess / np.sqrt(2 * power), 8**0.5 * cubes / power**1.5)


@cache
def _functions() -> tuple[Array, Array]:
    """Return each cell's probability, and the functions there, with mean 0 and variance 1."""
    edges = np.linspace(-REACH, REACH, _CELLS + 1)
    z, mass = edges[1:] - _WIDTH / 2, np.diff([0, *special.ndtr(edges[1:-1]), 1])

    def beyond(h: Array, *others: Array) -> Array:
        for other in (np.ones_like(z), *others):
            h = h - (mass * h * other).sum() * other
        return h / np.sqrt((mass * h**2).sum())

    # Skew and tails are free of the first two, so a wrong mean or scale does not pass for them.
    bias, dispersion = beyond(z), beyond(z**2)
    skew = beyond(-np.tanh(z / 1.5), bias)
    tails = beyond(-np.log1p(z**2 / 1.5), dispersion)
    return mass, np.array(
        [bias, dispersion, skew, tails, beyond(np.minimum(z**4, 3.2**4), dispersion)]
    )


@lru_cache(maxsize=32)
def _tables(n: int) -> list[tuple[Array, Array]]:
    """Tabulate each sum against its normal score, by the saddlepoint approximation r*."""
    mass, functions = _functions()
    steps = np.geomspace(0.02 / np.sqrt(n), 8, 120)
    tilts = np.concatenate([-steps[::-1], steps])[:, None]
    tables = []
    for h in functions:
        cumulant = special.logsumexp(tilts * h, b=mass, axis=1, keepdims=True)
        tilted = mass * np.exp(tilts * h - cumulant)
        mean = (tilted @ h)[:, None]
        variance = (tilted * (h - mean) ** 2).sum(axis=1, keepdims=True)
        r = np.sign(tilts) * np.sqrt(2 * n * (tilts * mean - cumulant))
        score = r + np.log(np.maximum(tilts * np.sqrt(n * variance) / r, 1e-3)) / r
        tables.append((np.sqrt(n) * mean.ravel(), score.ravel()))
    return tables
