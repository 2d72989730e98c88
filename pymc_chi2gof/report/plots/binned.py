"""Means in stretches of an axis, and the axis itself."""

import numpy as np
import pandas as pd
from scipy import special, stats

from pymc_chi2gof.core import Array
from pymc_chi2gof.report.frames import as_numbers
from pymc_chi2gof.report.plots.panel import Panel

_MOST_BINS = 14
_USUAL_BIN = 28  # values, where there are too few for so many bins
_END_BIN = 10  # values in the first and the last, where a curve bends the most


def binned(x: Array, y: Array, variance: Array, count: int | None = None) -> pd.DataFrame:
    """Average over `count` even stretches of x; by default ones that are smaller at the ends."""
    table = pd.DataFrame({"x": x, "y": y, "variance": variance})[np.isfinite(x)]
    n = len(table)
    shares = (stats.rankdata(table["x"]) - 0.5) / len(table)
    if count:
        stretches = np.floor(shares * min(count, max(2, n // 4)))
    elif np.unique(shares).size <= _MOST_BINS:
        stretches = shares
    else:
        reach = -special.ndtri(np.clip(_END_BIN / n, 0.01, 0.25))
        edges = np.linspace(-reach, reach, int(np.clip(n // _USUAL_BIN, 4, _MOST_BINS)) - 1)
        stretches = special.ndtr(edges).searchsorted(shares)
    bins = table.groupby(stretches)
    curve = bins.mean().assign(size=bins.size())
    return curve.assign(error=np.sqrt(curve["variance"] / curve["size"]))


def as_ratio(spread: Array) -> Array:
    """Turn a mean of standardised |z|^1.5 into a ratio of standard deviations."""
    return np.maximum(1 + 1.05 * np.asarray(spread), 0) ** (2 / 3)


def on_axis(panel: Panel, values: pd.Series) -> Array:
    """Return positions for the x axis, and label it."""
    x = as_numbers(values)
    panel.xlabel = "Fitted value" if values.name == "fitted" else str(values.name)
    if values.dtype.kind == "M":
        days = np.linspace(0.08, 0.92, 4) * np.nanmax(x)
        first = values.min().tz_localize(None).as_unit("s").to_numpy()
        dates = pd.DatetimeIndex(first + (days * 86_400).astype("timedelta64[s]"))
        panel.ticks(
            days, list(dates.strftime("%Y-%m-%d" if days[-1] > 4 else "%d %b %H:%M")), room=100
        )
    return x
