"""R^B along each chain."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from arviz_plots import PlotCollection
from arviz_plots.visuals import fill_between_y, line_xy

from pymc_chi2gof.core.statistic import critical_value
from pymc_chi2gof.report.plots.panels import Filter, Look, Names, Panels, documented, points, select
from pymc_chi2gof.upstream.arviz import Container

_VISUALS = ("trace", "critical_value", "warmup")


@documented(_VISUALS)
def plot_rb_trace(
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
    """Plot R^B along each chain, with the critical value.

    If the trace had warm-up draws, they come first, shaded, at negative positions. R^B that
    starts high and then settles shows how long the burn-in was (section 4 of the paper).

    {selection}
    alpha : float, default 0.05
        The critical value is the χ² quantile at 1 − `alpha`.
    {appearance}
    """
    look = Look(plot_collection, backend, labeller, aes_by_visuals, visuals, pc_kwargs)
    results = select(dt, var_names, filter_vars, coords, sample_dims)
    traces, critical, shades = {}, {}, {}
    for result in results:
        name, rb, limit = result.name, result.rb, critical_value(result.dof, alpha)
        numbered = rb["draw"].dtype.kind in "iuf"
        rb = rb if numbered else rb.assign_coords(draw=np.arange(rb.sizes["draw"]))
        if result.warmup is not None:
            positions = np.arange(-result.warmup.sizes["draw"], 0) + min(0, int(rb["draw"].min()))
            rb = xr.concat([result.warmup.assign_coords(draw=positions), rb], "draw", join="outer")
            top = max(limit, float(rb.max()))
            shades[name] = {"x": [positions[0], positions[-1] + 1], "y_bottom": 0, "y_top": top}
        traces[name] = rb.rename(draw=f"{name}__draw")
        critical[name] = {"x": [float(rb["draw"].min()), float(rb["draw"].max())], "y": limit}
    pc_kwargs["aes"] = {"color": ["chain"], **pc_kwargs.get("aes", {})}
    pc_kwargs["aes"].setdefault("overlay", ["chain"])
    panels = Panels(results, _VISUALS, look, wide=True)
    panels.draw(fill_between_y, "warmup", points(shades, "kwarg"), color="B1", alpha=0.08)
    data = xr.merge([rb.rename(name).drop_attrs() for name, rb in traces.items()], join="outer")
    panels.draw(_chains, "trace", data, color="C0", alpha=0.7, width=0.8)
    panels.draw(line_xy, "critical_value", points(critical), color="B1", linestyle="C1")
    return panels.label("Draw (warm-up shaded)" if shades else "Draw", "R^B")


def _chains(da: xr.DataArray, target: Any, **options: Any) -> Any:
    """Draw one chain, or all of them as a broken line if no aesthetic tells them apart."""
    y = np.pad(np.atleast_2d(da.values), ((0, 0), (0, 1)), constant_values=np.nan)
    x = np.tile(np.append(da[da.dims[-1]].values, np.nan), len(y))
    return line_xy(da, target, x=x[:-1], y=y.ravel()[:-1], **options)
