"""Counts per bin against their expectations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from arviz_base import rcParams
from arviz_plots import PlotCollection
from arviz_plots.visuals import ci_line_y, fill_between_y, line_xy, scatter_xy, set_xticks

from pymc_chi2gof.core import Array
from pymc_chi2gof.report.plots.panels import Filter, Look, Names, Panels, documented, points, select
from pymc_chi2gof.report.results import Result
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = ("counts", "trend", "credible_interval", "expected", "expected_interval", "xticks")


@documented(_VISUALS)
def plot_rb_bins(
    dt: Container,
    *,
    var_names: Names = None,
    filter_vars: Filter = None,
    coords: Mapping[str, Any] | None = None,
    sample_dims: str | Sequence[str] | None = None,
    ci_prob: float | None = None,
    plot_collection: PlotCollection | None = None,
    backend: str | None = None,
    labeller: Any = None,
    aes_by_visuals: Mapping[str, Sequence[str]] | None = None,
    visuals: Mapping[str, Any] | None = None,
    **pc_kwargs: Any,
) -> PlotCollection:
    """Plot the count in each bin, with its credible interval, against the expected count.

    The shape says how the model fails. Groups from ``by`` stand side by side, each with its own
    bins from low u to high u, so that a trend along a covariate shows as a changing shape. The
    intervals show uncertainty about the parameters, not sampling noise: they are no test.

    {selection}
    ci_prob : float, optional
        The mass of the equal-tailed intervals; by default ``rcParams["stats.ci_prob"]``.
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
    results = select(dt, var_names, filter_vars, coords, sample_dims)
    ci_prob = rcParams["stats.ci_prob"] if ci_prob is None else ci_prob
    if not 0 < ci_prob < 1:
        raise ValueError(f"ci_prob={ci_prob!r} is out of range. Pass a number between 0 and 1.")
    tails = [(1 - ci_prob) / 2, (1 + ci_prob) / 2]
    means, trends, intervals, levels, bands, ticks, limits = {}, {}, {}, {}, {}, {}, {}
    for result in results:
        name, (counts, expected) = result.name, result.by_group()
        edges, ticks[name] = _axis(result, *counts.shape[2:])
        x, mean = (edges[:, 1:] + edges[:, :-1]) / 2, counts.mean(axis=(0, 1))
        low, high = np.quantile(counts, tails, axis=(0, 1))
        means[name] = {"x": x.ravel(), "y": mean.ravel()}
        trends[name] = {"x": _apart(x), "y": _apart(mean)}
        intervals[name] = {"x": x.ravel(), "y_bottom": low.ravel(), "y_top": high.ravel()}
        limits[name] = 0, 1.1 * max(high.max(), np.quantile(expected, tails[1], axis=(0, 1)).max())
        steps = edges.repeat(2, axis=1)[:, 1:-1]
        level = expected.mean(axis=(0, 1)).repeat(2, axis=1)
        levels[name] = {"x": _apart(steps), "y": _apart(level)}
        if result.fixed_expected is not None:  # with cutpoints, it is the expectation that varies
            low, high = np.quantile(expected, tails, axis=(0, 1)).repeat(2, axis=2)
            bands[name] = {"x": steps.ravel(), "y_bottom": low.ravel(), "y_top": high.ravel()}
    grouped = any(result.group_labels for result in results)
    panels = Panels(results, _VISUALS, look, wide=grouped)
    panels.draw(fill_between_y, "expected_interval", points(bands, "kwarg"), color="B1", alpha=0.12)
    panels.draw(line_xy, "expected", points(levels), color="B2", linestyle="C1")
    panels.draw(ci_line_y, "credible_interval", points(intervals), color="C0", alpha=0.45, width=3)
    panels.draw(line_xy, "trend", points(trends), color="C0", alpha=0.6, width=1)
    panels.draw(scatter_xy, "counts", points(means), color="C0")
    panels.draw(_set_ticks, "xticks", None, subset_info=True, ticks=ticks, store_artist=False)
    panels.limit_y(limits)  # from zero, or noise would look like misfit
    return panels.label({result.name: _axis_label(result) for result in results}, "Count")


def _axis(result: Result, groups: int, k: int) -> tuple[Array, tuple[list[float], list[str]]]:
    """Return the bins' edges on the x axis, (groups, K + 1), and the ticks."""
    attrs = result.rb.attrs
    edges = np.asarray(attrs.get("edges", np.arange(k + 1) / k))
    if result.group_labels:
        positions, labels = np.arange(groups) + 0.5, result.group_labels
        edges = 0.08 + 0.84 * edges
    elif "cutpoints" in attrs:
        positions, labels = edges[1:-1], [f"{c:g}" for c in np.atleast_1d(attrs["cutpoints"])]
    else:
        positions, labels = np.linspace(0, 1, 5), ["0", "0.25", "0.5", "0.75", "1"]
    every = -(-sum(len(label) + 2 for label in labels) // (100 if result.group_labels else 45))
    return np.arange(groups)[:, None] + edges, (positions[::every].tolist(), labels[::every])


def _axis_label(result: Result) -> str:
    scale = "value" if "cutpoints" in result.rb.attrs else "u"
    if result.group_labels:
        return f"Group, with bins from low to high {scale} in each"
    return "Bins of u = F(y | θ)" if scale == "u" else "Bins between the cutpoints"


def _apart(rows: Array) -> Array:
    """Join rows with NaN between them, which breaks a line."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel()[:-1]


def _set_ticks(
    da: xr.DataArray, target: Any, var_name: str, sel: Any, isel: Any, ticks: Any, **options: Any
) -> Any:
    return set_xticks(da, target, *ticks[var_name], **options)
