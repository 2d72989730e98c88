"""Choosing the stored R^B results that a plot shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymc_chi2gof.report.plots.figure import Filter, Look, Names
from pymc_chi2gof.report.results import Result, load
from pymc_chi2gof.upstream.arviz import Container

SELECTION = """Parameters
----------
dt : InferenceData or DataTree
    The result of :func:`compute_rb`.
var_names, filter_vars, coords
    What to plot, as in arviz-plots.
group : str, optional
    Accepted for ``combine_plots``, which must be given ``"chi2gof"``.
sample_dims : str or list of str, optional
    ``"draw"`` gives each chain a panel of its own, as ``cols=["chain"]`` does."""


def select(
    dt: Container,
    var_names: Names,
    filter_vars: Filter,
    group: str | None,
    coords: Mapping[str, Any] | None,
    sample_dims: str | Sequence[str] | None,
    look: Look,
) -> list[tuple[Result, Any]]:
    """Return a result for each panel, with its chain if each has a panel of its own."""
    if group not in (None, "chi2gof"):
        raise ValueError(f"group={group!r} holds no R^B draws. Pass group='chi2gof'.")
    results = load(dt, var_names, filter_vars)
    known = ["chain", "draw", *(f"{r.name}_group" for r in results if r.group_labels)]
    if unknown := [dim for dim in coords or {} if dim not in known]:
        raise ValueError(f"coords names {unknown}. The dimensions to select from are {known}.")
    results = [result.select(coords or {}) for result in results]
    dims = {sample_dims} if isinstance(sample_dims, str) else set(sample_dims or ("chain", "draw"))
    if dims not in ({"chain", "draw"}, {"draw"}):
        raise ValueError(
            f"sample_dims={sample_dims!r} does not fit R^B, which is stored by chain and draw. "
            "Leave it out, or pass 'draw' for a panel for each chain."
        )
    facets = [*look.pc_kwargs.get("cols", []), *look.pc_kwargs.get("rows", [])]
    if look.collection:
        facets = look.collection.facet_dims
    if "chain" not in facets and ("chain" in dims or all(len(r.rb) == 1 for r in results)):
        return [(result, None) for result in results]
    return [(r.select({"chain": c}), c) for r in results for c in r.rb["chain"].values.tolist()]
