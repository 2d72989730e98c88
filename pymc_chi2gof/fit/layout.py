"""A variable's shape and labels, and how other arrays line up with its values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array


@dataclass(frozen=True)
class Layout:
    """A variable's shape and labels. `keep` marks the elements that count, if not all do."""

    shape: tuple[int, ...]
    dims: tuple[Any, ...]
    coords: dict[Any, Any]
    keep: Array | None

    @classmethod
    def of(cls, array: xr.DataArray, keep: Array | None = None) -> "Layout":
        # A MultiIndex cannot be saved, but its levels can.
        stacked = [dim for dim in array.dims if isinstance(array.indexes.get(dim), pd.MultiIndex)]
        coords = {
            name: coord.variable.to_base_variable()
            for name, coord in array.coords.items()
            if coord.ndim and name not in stacked
        }
        return cls(array.shape, array.dims, coords, keep)

    def restricted(self, counted: Array | None) -> "Layout":
        if counted is None:
            return self
        return replace(self, keep=counted if self.keep is None else counted & self.keep)

    @property
    def n(self) -> int:
        return int(np.prod(self.shape) if self.keep is None else self.keep.sum())

    def flatten(self, values: Array) -> Array:
        """Turn (draws, *shape), or anything that broadcasts to it, into (draws, n)."""
        if values.shape[1:] != self.shape:
            values = np.broadcast_to(values, (len(values), *self.shape))
        return values.reshape(len(values), -1) if self.keep is None else values[:, self.keep]

    def restore(self, values: Array) -> Array:
        """Undo `flatten`, with NaN for the elements that do not count."""
        if self.keep is None:
            return values.reshape(len(values), *self.shape)
        full = np.full((len(values), *self.shape), np.nan)
        full[:, self.keep] = values
        return full


def per_observation(by: Any, layout: Layout) -> pd.Series:
    """Spread `by` over the variable's shape, and keep the observations that count."""
    if isinstance(by, pd.Series):
        by = _by_label(by, layout)
    if isinstance(by, xr.DataArray) and by.ndim and set(by.dims) <= set(layout.dims):
        for dim in set(by.indexes) & set(layout.coords):
            wanted = pd.Index(layout.coords[dim].values)
            if by.indexes[dim].is_unique and wanted.isin(by.indexes[dim]).all():
                by = by.sel({dim: wanted})
        by = by.expand_dims([dim for dim in layout.dims if dim not in by.dims]).transpose(
            *layout.dims
        )
    if np.ma.isMaskedArray(by):
        by = np.array(by.tolist(), dtype=object)  # masked values become None
    shape = np.shape(by)
    flat = (
        by
        if isinstance(by, pd.Series | pd.Index | pd.Categorical)
        else np.array(by, dtype=None if hasattr(by, "dtype") else object).ravel()
    )
    values = pd.Series(flat).infer_objects().reset_index(drop=True)
    positions = np.arange(len(values))
    if shape == (layout.n,):
        return values
    axes = [axis for axis, size in enumerate(layout.shape) if shape == (size,)]
    if len(axes) == 1:
        shape = tuple(size if axis in axes else 1 for axis, size in enumerate(layout.shape))
    elif shape == (np.prod(layout.shape),):
        shape = layout.shape
    if len(shape) != len(layout.shape) or any(
        a not in (1, b) for a, b in zip(shape, layout.shape, strict=True)
    ):
        raise ValueError(
            f"by has shape {shape}, which does not give one label to each value of shape "
            f"{layout.shape}. Pass an array of that shape, or the name of a dimension."
        )
    return values.iloc[layout.flatten(positions.reshape(1, *shape))[0]].reset_index(drop=True)


def _by_label(series: pd.Series, layout: Layout) -> pd.Series:
    """Put a Series in the order of the dimension whose labels it has."""
    for dim in layout.dims:
        labels = pd.Index(layout.coords[dim].values) if dim in layout.coords else None
        if labels is None or not (series.index.is_unique and labels.isin(series.index).all()):
            continue
        # 0, 1, 2, ... is what a trace gets when the model has no labels, so it proves nothing.
        if series.index.name == dim or not labels.equals(pd.RangeIndex(len(labels))):
            return series.loc[labels]
    return series
