"""What the plots share: a panel for each variable, and ArviZ's way of customising visuals."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from arviz_base import rcParams
from arviz_base.labels import BaseLabeller
from arviz_plots import PlotCollection, visuals

from pymc_chi2gof.report.results import Result, load
from pymc_chi2gof.upstream.arviz import Container

Names = str | Iterable[str] | None
Filter = Literal["like", "regex"] | None
Plot = TypeVar("Plot", bound=Callable[..., PlotCollection])

_SELECTION = """Parameters
----------
dt : InferenceData or DataTree
    The result of :func:`compute_rb`.
var_names, filter_vars, coords, sample_dims
    What to plot, as in arviz-plots."""
_APPEARANCE = """plot_collection, backend, labeller, aes_by_visuals
    How to plot, as in arviz-plots.
visuals : dict, optional
    Keyword arguments for each visual, or False to leave it out: {visuals}.
**pc_kwargs
    Passed to ``PlotCollection.wrap``.

Returns
-------
PlotCollection"""
_LABELS = ("title", "xlabel", "ylabel")
# The size of a panel, by whether it is wide and whether it has neighbours.
_PIXELS = {
    (True, False): (900, 320),
    (True, True): (620, 280),
    (False, False): (580, 420),
    (False, True): (420, 330),
}


def documented(names: Sequence[str]) -> Callable[[Plot], Plot]:
    """Fill the arguments that all plots share into a docstring."""

    def fill(plot: Plot) -> Plot:
        appearance = _APPEARANCE.format(visuals=", ".join(f"``{n}``" for n in (*names, *_LABELS)))
        plot.__doc__ = (inspect.getdoc(plot) or "").format(
            selection=_SELECTION, appearance=appearance
        )
        return plot

    return fill


def select(
    dt: Container,
    var_names: Names,
    filter_vars: Filter,
    coords: Mapping[str, Any] | None,
    sample_dims: str | Sequence[str] | None,
) -> list[Result]:
    """Read the results to plot."""
    results = load(dt, var_names, filter_vars)
    known = ["chain", "draw", *(f"{r.name}_group" for r in results if r.group_labels)]
    if unknown := [dim for dim in coords or {} if dim not in known]:
        raise ValueError(f"coords names {unknown}. The dimensions to select from are {known}.")
    results = [result.select(coords or {}) for result in results]
    dims = {sample_dims} if isinstance(sample_dims, str) else set(sample_dims or ("chain", "draw"))
    if dims != {"chain", "draw"} and (dims != {"draw"} or any(len(r.rb) > 1 for r in results)):
        raise ValueError(
            f"sample_dims={sample_dims!r} does not fit R^B, which is stored by chain and draw. "
            "To see one chain, pass coords={'chain': 0}."
        )
    return results


class Look(NamedTuple):
    """The arguments that every plot ends with."""

    collection: PlotCollection | None
    backend: str | None
    labeller: Any
    aes_by_visuals: Mapping[str, Sequence[str]] | None
    visuals: Mapping[str, Any] | None
    pc_kwargs: Mapping[str, Any]


class Panels:
    """A panel for each result. `names` are the plot's visuals; the first takes every aesthetic."""

    def __init__(
        self, results: Sequence[Result], names: Sequence[str], look: Look, wide: bool = False
    ) -> None:
        self.settings, self.labeller = look.visuals or {}, look.labeller or BaseLabeller()
        valid, mapped = [*names, *_LABELS], look.aes_by_visuals or {}
        if unknown := [key for key in (*self.settings, *mapped) if key not in valid]:
            raise ValueError(f"{unknown} are not visuals of this plot. Choose among {valid}.")
        backend = look.backend or rcParams["plot.backend"]
        self.collection = look.collection or _wrap(results, backend, wide, look.pc_kwargs)
        self.aes_by_visuals = {names[0]: self.collection.aes_set, **mapped}

    def draw(
        self, visual: Callable[..., Any], name: str, data: xr.Dataset | None, **defaults: Any
    ) -> None:
        """Draw one visual in every panel that has data for it, unless the user turned it off."""
        chosen = self.settings.get(name, {})
        if chosen is False or (data is not None and not data.data_vars):
            return
        mapped = set(self.aes_by_visuals.get(name, ())) & self.collection.aes_set
        options = {key: value for key, value in defaults.items() if key not in mapped}
        options |= {} if chosen is True else chosen
        self.collection.map(
            visual, name, data=data, ignore_aes=self.collection.aes_set - mapped, **options
        )

    def headline(self, notes: Mapping[str, tuple[Any, Any, Any, str]]) -> None:
        """Write a text above each panel's data, given their (left, bottom, top, text)."""
        if self.settings.get("text") is False:
            return
        places, limits = {}, {}
        for name, (left, bottom, top, _) in notes.items():
            span = top - bottom
            places[name] = {"x": [left], "y": [top + 0.13 * span]}
            limits[name] = (bottom - 0.04 * span * bool(bottom), top + 0.17 * span)
        text = xr.Dataset({name: note[-1] for name, note in notes.items()})
        align = {"horizontal_align": "left", "vertical_align": "top"}
        self.draw(_annotate, "text", points(places), text=text, color="B1", **align)
        self.limit_y(limits)

    def limit_y(self, limits: Mapping[str, tuple[float, float]]) -> None:
        data = points({name: {"y": ends} for name, ends in limits.items()})
        self.draw(_limit_y, "ylim", data, store_artist=False)

    def label(self, x: str | Mapping[str, str], y: str) -> PlotCollection:
        self.draw(
            visuals.labelled_title,
            "title",
            None,
            subset_info=True,
            labeller=self.labeller,
            color="B1",
        )
        self.draw(
            _label_x, "xlabel", None, text=x if isinstance(x, str) else xr.Dataset(x), color="B1"
        )
        self.draw(visuals.labelled_y, "ylabel", None, text=y, color="B1")
        return self.collection


def _wrap(
    results: Sequence[Result], backend: str, wide: bool, pc_kwargs: Mapping[str, Any]
) -> PlotCollection:
    count = len(results)
    most_columns = (1 if count <= 3 else 2) if wide else (2 if count == 4 else 3)
    options: dict[str, Any] = {"cols": ["__variable__"], "col_wrap": most_columns, **pc_kwargs}
    columns = options["col_wrap"] = min(count, options["col_wrap"] or most_columns)
    figure = dict(options.pop("figure_kwargs", None) or {})
    if "figsize" not in figure:
        size = np.multiply(_PIXELS[wide, columns > 1], (columns, -(-count // columns)))
        # Matplotlib sizes its text in points, and ArviZ's styles change its dots per inch.
        in_inches = backend == "matplotlib"
        figure["figsize"] = tuple((size / 80 if in_inches else size).tolist())
        figure["figsize_units"] = "inches" if in_inches else "dots"
    if backend == "matplotlib":
        figure.setdefault("layout", "constrained")
    data = xr.merge(
        [result.rb.rename(result.name).drop_attrs() for result in results], join="outer"
    )
    return PlotCollection.wrap(data, backend=backend, figure_kwargs=figure, **options)


def _annotate(da: xr.DataArray, target: Any, text: Any, **options: Any) -> Any:
    return visuals.annotate_xy(da.squeeze(), target, text=np.asarray(text).item(), **options)


def _label_x(da: xr.DataArray, target: Any, text: Any, **options: Any) -> Any:
    return visuals.labelled_x(da, target, text=np.asarray(text).item(), **options)


def _limit_y(da: xr.DataArray, target: Any) -> Any:
    return visuals.set_ylim(da, target, limits=tuple(da.values.ravel().tolist()))


def points(series: Mapping[str, Mapping[str, Any]], axis: str = "plot_axis") -> xr.Dataset:
    """Pack each variable's equally long series, such as x and y, as arviz-plots expects them."""
    return xr.Dataset(
        {
            name: xr.DataArray(
                np.array(np.broadcast_arrays(*own.values()), float),
                {axis: list(own)},
                (axis, f"{name}__point"),
            )
            for name, own in series.items()
        }
    )
