"""R^B draws against χ² quantiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from arviz_plots import PlotCollection
from arviz_plots.visuals import fill_between_y, line_xy, scatter_xy
from scipy import special

from pymc_chi2gof.core import statistic
from pymc_chi2gof.report.plots.panels import Filter, Look, Names, Panels, documented, points, select
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = ("points", "identity", "critical_value", "envelope", "text")
_MOST_POINTS = 200


@documented(_VISUALS)
def plot_rb_qq(
    dt: Container,
    *,
    var_names: Names = None,
    filter_vars: Filter = None,
    coords: Mapping[str, Any] | None = None,
    sample_dims: str | Sequence[str] | None = None,
    alpha: float = 0.05,
    plot_collection: PlotCollection | None = None,
    backend: str | None = None,
    labeller: Any = None,
    aes_by_visuals: Mapping[str, Sequence[str]] | None = None,
    visuals: Mapping[str, Any] | None = None,
    **pc_kwargs: Any,
) -> PlotCollection:
    """Plot the quantiles of the R^B draws against those of χ².

    Under a true model the points lie near the identity line, but the draws share one data set,
    so the whole curve may sit above or below it. The only valid band is therefore the one drawn
    after calibration: at each quantile, the central 1 − `alpha` of the replicates' curves.

    {selection}
    alpha : float, default 0.05
        The critical value is the χ² quantile at 1 − `alpha`.
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
    results = select(dt, var_names, filter_vars, coords, sample_dims)
    curves, identity, critical, envelope, text = {}, {}, {}, {}, {}
    for result in results:
        name, rb, dof = result.name, result.rb.values, result.dof
        # A replicate's short chain says nothing of quantiles beyond its own extremes.
        count = min(_MOST_POINTS, rb.size if result.null is None else result.null.shape[1])
        levels = (np.arange(count) + 0.5) / count
        x, y = special.chdtri(dof, 1 - levels), np.quantile(rb, levels, method="hazen")
        limit = statistic.critical_value(dof, alpha)
        ends = [x[0], max(x[-1], limit)]
        top = max(y[-1], ends[1])
        curves[name] = {"x": x, "y": y}
        identity[name] = {"x": ends, "y": ends}
        critical[name] = {"x": ends, "y": limit}
        if result.null is not None:
            replicates = np.quantile(result.null.values, levels, axis=1, method="hazen")
            low, high = np.quantile(replicates, [alpha / 2, 1 - alpha / 2], axis=1)
            envelope[name], top = {"x": x, "y_bottom": low, "y_top": high}, max(top, high[-1])
        area, share = statistic.area(rb, dof), statistic.exceedance(rb, dof, alpha)
        headline = f"A = {area:.3f}, exceedance = {np.round(share, 3):.3f}"
        text[name] = x[0], min(x[0], y[0]), top, headline
    panels = Panels(results, _VISUALS, look)
    panels.draw(fill_between_y, "envelope", points(envelope, "kwarg"), color="B1", alpha=0.12)
    panels.draw(line_xy, "identity", points(identity), color="B2")
    panels.draw(line_xy, "critical_value", points(critical), color="C1", linestyle="C1")
    panels.draw(scatter_xy, "points", points(curves), color="C0")
    panels.headline(text)
    return panels.label("χ² quantile", "R^B quantile")
