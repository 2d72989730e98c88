"""The observed A against the replicates' values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from arviz_plots import PlotCollection
from arviz_plots.visuals import hist, line_xy

from pymc_chi2gof.core.statistic import area, monte_carlo_p_value
from pymc_chi2gof.errors import warn
from pymc_chi2gof.report.plots.panels import Filter, Look, Names, Panels, documented, points, select
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = ("replicates", "observed", "text")


@documented(_VISUALS)
def plot_rb_calibration(
    dt: Container,
    *,
    var_names: Names = None,
    filter_vars: Filter = None,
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

    {selection}
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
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
        headline = f"A = {observed:.3f}, p = {monte_carlo_p_value(observed, replicates):.3f}"
        text[name] = min(edges[0], observed), 0, heights.max(), headline
    results = [result for result in results if result.name in histograms]
    panels = Panels(results, _VISUALS, look)
    panels.draw(hist, "replicates", points(histograms), color="C0", alpha=0.7)
    panels.draw(line_xy, "observed", points(lines), color="C1", width=2.5)
    panels.headline(text)
    return panels.label("A", "Replicates")
