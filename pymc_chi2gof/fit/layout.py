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

    def labels(self, dim: Any) -> pd.Index:
        """Return a dimension's labels, or its positions if it has none."""
        if dim in self.coords:
            return pd.Index(self.coords[dim].values, name=dim, tupleize_cols=False)
        return pd.RangeIndex(self.shape[self.dims.index(dim)], name=dim)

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

    def spread(self, values: Any) -> pd.Series | None:
        """Give each value that counts its entry of `values`; None if they do not fit.

        Labelled entries are matched by label where the labels are the model's, others by position.
        """
        if isinstance(values, pd.Series):
            values, axis = self._by_label(values)
            shape = self._along(axis) if axis is not None else self._fitting(values.shape)
        else:
            if isinstance(values, xr.DataArray) and values.ndim:
                values = self._by_dims(values)
            if np.ma.isMaskedArray(values):
                values = np.array(values.tolist(), dtype=object)  # masked values become None
            shape = self._fitting(np.shape(values))
            if not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
                values = np.asarray(values, None if hasattr(values, "dtype") else object).ravel()
        series = with_dates(pd.Series(values).infer_objects().reset_index(drop=True))
        if shape is None:
            return series if len(series) == self.n and self.keep is not None else None
        if shape == self.shape and self.keep is None:
            return series
        rows = self.flatten(np.arange(len(series)).reshape(1, *shape))[0]
        return series.iloc[rows].reset_index(drop=True)

    def _along(self, axis: int) -> tuple[int, ...]:
        return tuple(size if i == axis else 1 for i, size in enumerate(self.shape))

    def _fitting(self, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """Return the shape in which an array broadcasts to the variable's, if there is just one."""
        if shape == (np.prod(self.shape),):
            return self.shape
        axes = [axis for axis, size in enumerate(self.shape) if shape == (size,)]
        if len(axes) == 1 and shape != (self.n,):
            return self._along(axes[0])
        if len(shape) != len(self.shape):
            return None
        return shape if all(a in (1, b) for a, b in zip(shape, self.shape, strict=True)) else None

    def _by_label(self, series: pd.Series) -> tuple[pd.Series, int | None]:
        if series.index.nlevels == len(self.dims) > 1 and series.index.is_unique:
            full = pd.MultiIndex.from_product([self.labels(dim) for dim in self.dims])
            if set(series.index.names) == set(self.dims):
                series = series.reorder_levels(self.dims)
            return (series.reindex(full) if series.index.isin(full).all() else series), None
        for axis, dim in enumerate(self.dims):
            labels = self.labels(dim)
            # 0, 1, 2, ... is what a trace gets when the model has no labels, so it proves nothing.
            telling = series.index.name == dim or not labels.equals(pd.RangeIndex(len(labels)))
            if telling and series.index.is_unique and labels.isin(series.index).all():
                return series.loc[labels], axis
        return series, None

    def _by_dims(self, array: xr.DataArray) -> xr.DataArray:
        if not set(array.dims) <= set(self.dims):
            return array
        for dim in set(array.indexes) & set(self.coords):
            if array.indexes[dim].is_unique and self.labels(dim).isin(array.indexes[dim]).all():
                array = array.sel({dim: self.labels(dim)})
        missing = [dim for dim in self.dims if dim not in array.dims]
        return array.expand_dims(missing).transpose(*self.dims)


def with_dates(series: pd.Series) -> pd.Series:
    """Turn every kind of date into NumPy's, in local time."""
    if isinstance(series.dtype, pd.PeriodDtype):
        return series.dt.to_timestamp()
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        return series.dt.tz_localize(None)
    if series.dtype == object and pd.api.types.infer_dtype(series) in ("date", "datetime"):
        return pd.to_datetime(series, utc=True).dt.tz_localize(None)
    return series
