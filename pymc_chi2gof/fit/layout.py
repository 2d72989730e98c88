"""A variable's shape and labels."""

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

    def table(self, values: Array) -> Array:
        """Flatten, but leave (draws, 1) what all the values share."""
        return values.reshape(-1, 1) if values[0].size == 1 else self.flatten(values)

    def restore(self, values: Array) -> Array:
        """Undo `flatten`, with NaN for the elements that do not count."""
        if self.keep is None:
            return values.reshape(len(values), *self.shape)
        full = np.full((len(values), *self.shape), np.nan)
        full[:, self.keep] = values
        return full

    def labels(self, dim: Any) -> pd.Index:
        """Return a dimension's labels, or its positions if it has none."""
        if dim in self.coords:
            return pd.Index(self.coords[dim].values, name=dim, tupleize_cols=False)
        return pd.RangeIndex(self.shape[self.dims.index(dim)], name=dim)

    def counting_dims(self) -> frozenset[Any]:
        """Return the dimensions whose labels only count from 0."""
        sizes = zip(self.dims, self.shape, strict=True)
        return frozenset(dim for dim, n in sizes if self.labels(dim).equals(pd.RangeIndex(n)))

    def positions(self, axis: int | None) -> Array:
        """Return where each value lies along one axis, or with None among all the elements."""
        if axis is None:
            return self.flatten(np.arange(np.prod(self.shape)).reshape(1, *self.shape))[0]
        along = np.indices(self.shape, sparse=True)[axis]
        return self.flatten(along[None])[0]

    def index(self) -> pd.Index:
        """Return the user's label for each value."""
        levels = [self.labels(dim)[self.positions(axis)] for axis, dim in enumerate(self.dims)]
        if not levels:
            return pd.RangeIndex(1)
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
