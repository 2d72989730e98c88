"""The grid that tied values lie on, or else the cells that they stand for."""

import numpy as np

from pymc_chi2gof.core import Array


def grid_step(distinct: Array) -> float:
    """Return the step of a grid that holds all these ascending values, or 0 if there is none."""
    span = distinct[-1] - distinct[0]
    step = span / np.round(span / np.diff(distinct).min())
    positions = (distinct - distinct[0]) / step
    on_grid = np.abs(positions - np.round(positions)).max() < 1e-3
    return float(step) if on_grid else 0.0


def cell_bounds(distinct: Array) -> tuple[Array, Array]:
    """Guess what each ascending value was rounded from: up to halfway to its neighbours."""
    gaps = np.diff(distinct)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    # A gap much wider than the one opposite holds values that happen not to occur.
    most = 1.5 * np.minimum(below, above)
    return distinct - np.minimum(below, most) / 2, distinct + np.minimum(above, most) / 2
