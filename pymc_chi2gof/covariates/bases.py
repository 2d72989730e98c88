"""The columns of a basis, and dummies, give way to the covariate that they were made from."""

from dataclasses import replace

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate

# A column is a smooth function of x if its neighbours along x predict it this much better than the
# last one alone does. Noise gives 0.75, and a random walk 0.5.
_SMOOTH = 0.15
_FEWEST_DISTINCT, _MOST_ROWS = 12, 1000
# At any x, the B-splines of a degree up to 5 have at most this many that are not zero.
_WIDEST_BAND = 6


def spline_position(matrix: Array) -> Array | None:
    """Return numbers in the order of the x behind a B-spline basis; None for any other matrix."""
    count, live = matrix.shape[1], matrix != 0
    band = count - live[:, ::-1].argmax(axis=1) - live.argmax(axis=1)
    sums, band = matrix.sum(axis=1), band[live.any(axis=1)]
    banded = band.size and band.max() <= min(_WIDEST_BAND, count - 1) and np.median(band) > 1
    # Without an intercept the first spline is left out, so the first rows sum to less than 1.
    unity = np.abs(sums - 1) < 1e-6
    if banded and matrix.min() >= 0 and sums.max() < 1 + 1e-6 and unity.mean() > 0.3:
        return (matrix @ np.arange(1, count + 1)).round(9)
    return None


def without_dummies(covariates: list[Covariate]) -> list[Covariate]:
    """Drop the model's columns that only mark one group of a named factor."""
    kept = dict(enumerate(covariates))
    dummies = [at for at, own in kept.items() if _is_part(own) and own.distinct == 2]
    for at, factor in enumerate(covariates if dummies else []):
        if not factor.is_factor or factor.unnamed or factor.distinct > len(dummies) + 1:
            continue
        codes = factor.categories.codes
        for dummy in [dummy for dummy in dummies if dummy in kept]:
            high = covariates[dummy].numbers > np.nanmin(covariates[dummy].numbers)
            if any((side == (codes == codes[side.argmax()])).all() for side in (high, ~high)):
                kept[at] = replace(factor, used=True, labels=True)
                del kept[dummy]
    return list(kept.values())


def _is_part(covariate: Covariate) -> bool:
    """Tell whether the model computes with it, and it has no name of its own."""
    return covariate.used and covariate.is_ordered and (covariate.unnamed or "[" in covariate.name)


def without_bases(covariates: list[Covariate]) -> list[Covariate]:
    """Drop the columns without a name of their own that are smooth functions of a covariate."""
    numeric = [at for at, own in enumerate(covariates) if own.is_ordered and own.distinct > 2]
    parts = [at for at in numeric if _is_part(covariates[at])]
    if not parts:
        return covariates
    rows = slice(None, None, -(-len(covariates[0].values) // _MOST_ROWS))
    table, left = np.array([covariates[at].numbers[rows] for at in parts]), np.array(parts)
    kept = dict(enumerate(covariates))
    for at in numeric:
        if at in kept:
            made = _smooth_along(covariates[at].numbers[rows], table) & (left != at)
            if made.any():
                kept[at] = replace(kept[at], used=True, curved=True)
                kept = {key: own for key, own in kept.items() if key not in left[made]}
                table, left = table[~made], left[~made]
    return list(kept.values())


def _smooth_along(x: Array, table: Array) -> Array:
    points, first, inverse = np.unique(x, return_index=True, return_inverse=True)
    if points.size < _FEWEST_DISTINCT or not np.isfinite(points).all():
        return np.zeros(len(table), bool)
    curves, gaps = table[:, first], np.diff(points)
    steps = np.diff(curves)
    # How far each point lies from the line through its two neighbours.
    off = (steps[:, :-1] * gaps[1:] - steps[:, 1:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    functions = np.isclose(curves[:, inverse], table).all(axis=1)
    return functions & ((off**2).mean(axis=1) < _SMOOTH * (steps**2).mean(axis=1))
