"""Undoing what Bambi does to a posterior, so that it matches Bambi's PyMC model again."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import ancestors

from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.upstream.bambi import Centring


def raw_draws(graph: pm.Model, draws: Draws, centrings: Sequence[Centring] = ()) -> Draws:
    """Return the draws as the sampler made them. `Fit` restores their dimensions."""
    restored = _offsets(graph, draws.dataset)
    for centring in centrings:
        restored |= _centred_intercept(graph, draws.dataset, centring)
    return Draws(draws.dataset.assign(restored), draws.group)


def _offsets(graph: pm.Model, dataset: xr.Dataset) -> dict[str, xr.DataArray]:
    """Recover the dropped offsets of non-centred terms, from term = offset × sigma."""
    offsets = {}
    named = [*graph.free_RVs, *graph.deterministics]
    for offset in graph.free_RVs:
        term = offset.name.removesuffix("_offset")
        if offset.name in dataset or term == offset.name or term not in dataset:
            continue
        parents = ancestors(graph[term].owner.inputs, blockers=named)
        [sigma] = [var.name for var in parents if var in named and var is not offset]
        if sigma in dataset:
            offsets[offset.name] = dataset[term] / dataset[sigma]
    return offsets


def _centred_intercept(
    graph: pm.Model, dataset: xr.Dataset, centring: Centring
) -> dict[str, xr.DataArray]:
    """Move an intercept back to the means of the predictors, where the graph has it."""
    name, means = centring
    target = f"{name}_centered" if f"{name}_centered" in graph.named_vars else name
    if target != name and target in dataset:
        return {}
    if missing := [needed for needed in (name, *means) if needed not in dataset]:
        raise ValueError(
            f"The posterior lacks the Bambi terms {missing}. Pass all that fit() returned, with "
            "the model that was fitted."
        )
    intercept = dataset[name]
    for term, columns in means.items():
        dims = [dim for dim in dataset[term].dims if dim not in intercept.dims]
        coords = {dim: list(graph.coords[dim]) for dim in dims}
        weights = xr.DataArray(np.reshape(columns, [len(c) for c in coords.values()]), coords, dims)
        intercept = intercept + (dataset[term] * weights).sum(dims, skipna=False)
    return {target: intercept}
