"""Wider laws for a z that should be standard normal: narrower, skewed, or with other tails."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array

#: The predictors of a shape: the log of its scale, the skew and the log power of Jones and Pewsey's
#: sinh-arcsinh transform, and the log of a Student-t's degrees of freedom.
SHAPES = ("narrow", "skew", "light", "heavy")
_DEGREES = (0.8, 1e4)
# Beyond these the law has an edge, against which a flexible mean can gain without limit.
_MOST_SKEW, _MOST_POWER = 1.5, 1.0
_LOG_ROOT = np.log(2 * np.pi) / 2


def log_density(z: Array, at: Mapping[str, Array]) -> Array:
    """Return the log density of z under the shape that `at` gives."""
    w, log_slope = _transformed(z, at)
    if "heavy" not in at:
        return log_slope - w * w / 2 - _LOG_ROOT
    nu = degrees_of_freedom(at["heavy"])
    constant = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2) - np.log(np.pi * nu) / 2
    return log_slope + constant - (nu + 1) / 2 * np.log1p(w * w / nu)


def log_ratio(z: Array, at: Mapping[str, Array]) -> Array:
    """Return the log of that density over the standard normal's."""
    return log_density(z, at) + z * z / 2 + _LOG_ROOT


def log_mass(low: Array, high: Array, at: Mapping[str, Array]) -> Array:
    """Return the log probability of z between two ends."""
    low, high = _transformed(low, at)[0], _transformed(high, at)[0]
    # The law is symmetric, and only its lower tail keeps its digits.
    upper = low > 0
    low, high = np.where(upper, -high, low), np.where(upper, -low, high)
    if "heavy" not in at:
        return log_difference(special.log_ndtr(high), special.log_ndtr(low))
    nu = degrees_of_freedom(at["heavy"])
    return np.log(special.stdtr(nu, high) - special.stdtr(nu, low))


def log_difference(larger: Array, smaller: Array) -> Array:
    """Return log(a − b) from the logs of a and b."""
    return larger + np.log(-np.expm1(np.fmin(smaller - larger, -1e-300)))


def degrees_of_freedom(heavy: Array) -> Array:
    """Return those of the Student-t, within the range that can be fitted."""
    return np.exp(np.clip(heavy, *np.log(_DEGREES)))


def _transformed(z: Array, at: Mapping[str, Array]) -> tuple[Array, Array | float]:
    """Return the symmetric variable behind z, and the log of its slope."""
    log_slope: Array | float = 0.0
    if "narrow" in at:
        z, log_slope = z * np.exp(-at["narrow"]), -at["narrow"]
    if "skew" in at or "light" in at:
        light = np.clip(at.get("light", 0.0), -_MOST_POWER, _MOST_POWER)
        w = np.sinh(
            np.exp(light) * np.arcsinh(z) - np.clip(at.get("skew", 0.0), -_MOST_SKEW, _MOST_SKEW)
        )
        z, log_slope = w, log_slope + light + (np.log1p(w * w) - np.log1p(z * z)) / 2
    return z, log_slope
