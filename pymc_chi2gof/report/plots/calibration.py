"""The observed A against the replicates' values."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from arviz_plots import PlotCollection
from arviz_plots.visuals import hist, line_xy

from pymc_chi2gof.core.statistic import area, monte_carlo_p_value
from pymc_chi2gof.errors import warn
from pymc_chi2gof.report.plots.panels import Panels, points, select
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = ("replicates", "observed", "text")


def plot_rb_calibration(
    dt: Container,
    *,
    var_names: str | Iterable[str] | None = None,
    filter_vars: Literal["like", "regex"] | None = None,
    coords: Mapping[str, Any] | None = None,
    sample_dims: str | Sequence[str] | None = None,
    plot_collection: PlotCollection | None = None,
    backend: str | None = None,
    labeller: Any = None,
    aes_by_visuals: Mapping[str, Sequence[str]] | None = None,
    visuals: Mapping[str, Any] | None = None,
    **pc_kwargs: Any,
) -> PlotCollection:
    """Plot the observed A against a histogram of A in the calibration replicates.

    The p-value is, in effect, the share of replicates to the right of the line. Without
    `var_names`, the plot shows every variable that has been calibrated.

    Parameters
    ----------
    dt : InferenceData or DataTree
        The result of :func:`compute_rb`.
    var_names, filter_vars, coords, sample_dims
        What to plot, as in arviz-plots.
    plot_collection, backend, labeller, aes_by_visuals
        How to plot, as in arviz-plots.
    visuals : dict, optional
        Keyword arguments for each visual, or False to leave it out:
        ``replicates``, ``observed``, ``text``, ``title``, ``xlabel``, ``ylabel``.
    **pc_kwargs
        Passed to ``PlotCollection.wrap``.

    Returns
    -------
    PlotCollection
        With a panel for each variable.
    """
    results = select(dt, var_names, filter_vars, coords, sample_dims)
    if plain := [result.name for result in results if result.null is None]:
        cause = f"{plain} are not calibrated"
        if var_names is not None or len(plain) == len(results):
            raise ValueError(f"{cause}. Call compute_rb with calibrate=True first.")
        warn(f"{cause}, and are left out of the plot.")
    histograms, lines, text = {}, {}, {}
    for result in results:
        if result.null is None:
            continue
        name, observed = result.name, float(area(result.rb.values, result.dof))
        replicates = area(result.null.values, result.dof, axis=1)
        heights, edges = np.histogram(replicates, max(5, round(replicates.size**0.5)))
        histograms[name] = {
            "histogram": heights,
            "left_edges": edges[:-1],
            "right_edges": edges[1:],
        }
        lines[name] = {"x": observed, "y": [0, heights.max()]}
        p_value = monte_carlo_p_value(observed, replicates)
        text[name] = (
            min(edges[0], observed),
            0,
            heights.max(),
            f"A = {observed:.3f}, p = {p_value:.3f}",
        )
    results = [result for result in results if result.name in histograms]
    panels = Panels.create(
        results, _VISUALS, plot_collection, backend, aes_by_visuals, visuals, pc_kwargs
    )
    panels.draw(hist, "replicates", points(histograms), color="C0", alpha=0.7)
    panels.draw(line_xy, "observed", points(lines), color="C1", width=2.5)
    panels.headline(text)
    return panels.label("A", "Replicates", labeller)
