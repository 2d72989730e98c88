"""Quantiles of a law that offers only its CDF."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Given, Law

QUARTILES = (0.25, 0.75)


def bisected(law: Law, given: Given, levels: Sequence[float]) -> Array:
    """Find quantiles to seven digits or so, at 28 calls of the CDF each."""
    middle, unit, found = np.median(given.y), np.ptp(given.y) or 1.0, []
    for level in levels:
        position, step = np.zeros_like(given.y, dtype=float), 8.0
        for _ in range(28):
            below = law.cdf(middle + unit * np.sinh(position), given) < level
            position, step = position + np.where(below, step, -step), step / 2
        found.append(middle + unit * np.sinh(position))
    return np.array(found)


def quartiles_near(law: Law, given: Given, start: Array, discrete: bool) -> Array:
    """Estimate the quartiles from those of another draw, at two calls of the CDF or a few more.

    Φ⁻¹(F) is taken to be a straight line between two points, as it is for a normal distribution.
    """
    lower, upper = start
    least = 1e-6 * (np.abs(lower) + np.abs(upper)) + 1e-300
    for _ in range(6):
        if discrete:  # the CDF at a whole number belongs halfway to the next
            lower = np.round(lower - 0.5 - 1e-3)
            lower, upper = lower + 0.5, np.maximum(np.round(upper - 0.5 + 1e-3), lower + 1) + 0.5
        width = np.maximum(upper - lower, least)
        a, b = (
            special.ndtri(np.clip(law.cdf(x, given), 1e-9, 1 - 1e-9))
            for x in (lower, lower + width)
        )
        slope = np.maximum(b - a, 0.1)
        lower, upper = (lower + width * (z - a) / slope for z in special.ndtri(QUARTILES))
        if ((a < 1.5) & (b > -1.5)).all():  # no line had to reach far beyond its points
            break
    return np.array([lower, upper])
