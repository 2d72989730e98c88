"""Naming the shape of a misfit from orthogonal polynomial components of the bin residuals."""

import numpy as np

from pymc_chi2gof.core import Array

# Names for a positive and a negative component of degree 1, 2 and 3.
_SHAPES = (("high", "low"), ("ends", "centre"), ("skewed", "skewed"))
# Below this share of the squared residuals, no low-degree shape describes them.
_SMOOTH_SHARE = 1 / 3


def name_pattern(counts: Array, expected: Array) -> str:
    """Say where the surplus of u values lies, given mean counts and expectations per bin."""
    share = expected / expected.sum()
    midpoints = np.cumsum(share) - share / 2
    powers = np.vander(midpoints - 0.5, min(len(share), len(_SHAPES) + 1), increasing=True)
    basis, triangle = np.linalg.qr(np.sqrt(share)[:, None] * powers)
    residuals = (counts - expected) / np.sqrt(expected)
    components = (residuals @ basis * np.sign(np.diag(triangle)))[1:]
    if np.sum(components**2) < _SMOOTH_SHARE * np.sum(residuals**2):
        return "irregular"
    degree = int(np.argmax(np.abs(components)))
    return _SHAPES[degree][int(components[degree] < 0)]
