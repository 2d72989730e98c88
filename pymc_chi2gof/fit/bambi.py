"""Undoing what Bambi does to a posterior, so that it matches Bambi's PyMC model again."""

import sys
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import ancestors


def is_bambi_model(model: Any) -> bool:
    """Tell whether `model` is a `bambi.Model`, without importing Bambi."""
    return "bambi" in sys.modules and isinstance(model, sys.modules["bambi"].Model)


def is_bambi_trace(dataset: xr.Dataset) -> bool:
    """Tell whether Bambi has marked these draws as its own."""
    return dataset.attrs.get("modeling_interface") == "bambi"


def pymc_model_of(model: Any) -> pm.Model:
    """Return the PyMC model behind a Bambi model."""
    if model.backend is None:
        raise ValueError("The Bambi model is not built. Call model.fit() or model.build() first.")
    return model.backend.model


def raw_draws(model: Any, dataset: xr.Dataset, group: str) -> xr.Dataset:
    """Return the draws of the PyMC model's free variables. `Fit` restores their dimensions."""
    graph = pymc_model_of(model)
    free = [rv.name for rv in graph.free_RVs]
    restored = _offsets(graph, dataset)
    if group == "posterior":  # Bambi leaves warm-up draws as the sampler made them
        restored |= _centred_intercepts(model, dataset, free)
    # Stored response parameters are left out: for ordinal families they are not the graph's.
    return dataset[[name for name in free if name in dataset]].assign(restored)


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


def _centred_intercepts(
    model: Any, dataset: xr.Dataset, free: list[str]
) -> dict[str, xr.DataArray]:
    """Move each intercept back to the means of the predictors, where the graph has it."""
    intercepts = {}
    for backend in model.backend.distributional_components.values():
        part = backend.component
        if not (part.intercept_term and part.common_terms and model.center_predictors):
            continue
        name = part.intercept_term.alias or part.intercept_term.name
        target = f"{name}_centered" if f"{name}_centered" in free else name
        terms = {term.alias or term.name: term for term in part.common_terms.values()}
        if target != name and target in dataset:
            continue
        if missing := [needed for needed in (name, *terms) if needed not in dataset]:
            raise ValueError(
                f"The posterior lacks the Bambi terms {missing}. Pass all that fit() returned."
            )
        intercept = dataset[name]
        for label, term in terms.items():
            dims = [dim for dim in dataset[label].dims if dim not in intercept.dims]
            means = np.asarray(term.data, float).mean(axis=0)
            shape = [dataset.sizes[dim] for dim in dims]
            coords = {dim: list(pymc_model_of(model).coords[dim]) for dim in dims}
            weights = xr.DataArray(np.reshape(means, shape), coords, dims)
            intercept = intercept + (dataset[label] * weights).sum(dims, skipna=False)
        intercepts[target] = intercept
    return intercepts
