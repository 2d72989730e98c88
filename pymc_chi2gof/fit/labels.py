"""Matching a trace's dimensions and labels to the model's."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.draws import Draws, Order


def model_order(model: pm.Model, name: str, dims: Sequence[Any], group: xr.Dataset) -> Order:
    """Return a stored variable's `dims` in the model's order, and how to reorder each one."""
    named = [dim for dim in dims if dim in (model.named_vars_to_dims.get(name) or ())]
    unnamed = [dim for dim in dims if dim not in named]
    numbers = [re.fullmatch(r".*_dim_(\d+)", str(dim)) for dim in unnamed]
    if all(numbers):
        unnamed.sort(key=lambda dim: int(str(dim).rpartition("_")[2]))
    wanted = model.named_vars_to_dims.get(name) or [None] * len(dims)
    order = [dim if dim in named or not unnamed else unnamed.pop(0) for dim in wanted] + unnamed
    if len(order) != len(dims):
        order = list(dims)
    reorder = {}
    for dim in named:
        stored, labels = group.indexes.get(dim), model.coords.get(dim)
        if stored is None or labels is None or len(stored) != len(labels) or not stored.is_unique:
            continue
        positions = stored.get_indexer(pd.Index(labels))
        if (
            np.array_equal(np.sort(positions), identity := np.arange(len(stored)))
            and (positions != identity).any()
        ):
            reorder[dim] = positions
    return order, reorder


def in_model_order(model: pm.Model, draws: Draws, by_label: bool = True) -> Draws:
    """Return draws that are read as the model lays its variables out."""
    names = [name for name in draws.names if name in model.named_vars]
    layouts = {n: model_order(model, n, draws.own_dims(n), draws.dataset) for n in names}
    if not by_label:
        layouts = {name: (dims, {}) for name, (dims, _) in layouts.items()}
    return Draws(draws.dataset, draws.group, layouts)


def stored_array(model: pm.Model, name: str, group: xr.Dataset) -> xr.DataArray:
    """Return a variable of `observed_data` or `constant_data` as the model lays it out."""
    order, reorder = model_order(model, name, group[name].dims, group)
    array = group[name].isel(reorder).transpose(*order).compute()
    return array.squeeze(drop=True) if array.size == 1 and not model[name].ndim else array


def model_array(model: pm.Model, name: str, values: Array) -> xr.DataArray:
    """Label values with the model's dimensions and coordinates, as far as they fit."""
    named = model.named_vars_to_dims.get(name) or ()
    named = named if len(named) == values.ndim else [None] * values.ndim
    dims = [dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named)]
    coords = {}
    for dim, size in zip(dims, values.shape, strict=True):
        labels = model.coords.get(dim)
        if labels is not None and len(labels) == size:
            coords[dim] = pd.Index(labels, tupleize_cols=False)
    return xr.DataArray(values, coords, dims)
