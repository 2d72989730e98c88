"""Lining an array up with a variable's values: by label where there are labels, else by position.

The rules are those of "Passing data" in docs/diagnosis.md.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.plain import UnusableError, plain
from pymc_chi2gof.fit.layout import Layout


class AmbiguousError(ValueError):
    """An array can be lined up in more than one way. The text follows the array's name."""


class Lining:
    """Lines arrays up with one layout. `unlabelled` dimensions only count their positions."""

    def __init__(self, layout: Layout, unlabelled: frozenset[Any] = frozenset()) -> None:
        self._layout = layout
        self.unlabelled = unlabelled
        self._labels = [_comparable(layout.labels(dim)) for dim in layout.dims]

    def __call__(
        self, values: Any, keys: Mapping[str, pd.Series] | None = None, lenient: bool = False
    ) -> pd.Series | None:
        """Give each value that counts its entry of `values`; None if they do not fit.

        `keys` are other columns of the same rows. `lenient` lets an index of whole numbers pass for
        labels if it merely includes them, which is for when nothing else fits.
        """
        flat, shape, indexes = _taken_apart(values)
        named = isinstance(values, xr.DataArray) and set(values.dims) <= set(self._layout.dims)
        if len(shape) == 1 and not named:
            rows = self._by_keys(flat, indexes[0], keys or {}, lenient)
        else:
            rows = self._by_axes(shape, indexes) if shape else None
        if rows is None:
            return None
        in_order = rows.size == len(flat) and (rows == np.arange(rows.size)).all()
        return flat if in_order else flat.reindex(rows).reset_index(drop=True)

    def _by_keys(
        self, flat: pd.Series, index: pd.Index, columns: Mapping[str, pd.Series], lenient: bool
    ) -> Array | None:
        """Line up a list of rows, some of whose columns or index levels may name their cells."""
        layout = self._layout
        fits_by_position = len(flat) == np.prod(layout.shape)
        try:
            keys = self._keys(index, columns, lenient)
        except AmbiguousError:
            if fits_by_position:
                raise
            return None
        every = np.indices(layout.shape, sparse=True)
        if not keys or (
            fits_by_position
            and all((keys[axis].reshape(layout.shape) == every[axis]).all() for axis in keys)
        ):
            return self._by_position((len(flat),))
        sizes = [layout.shape[axis] for axis in keys]
        known = np.min([*keys.values()], axis=0) >= 0
        cells = np.ravel_multi_index([key[known] for key in keys.values()], sizes)
        row_of = np.full(np.prod(sizes), -1)
        row_of[cells] = np.flatnonzero(known)
        if np.count_nonzero(row_of >= 0) < cells.size:
            codes = pd.factorize(plain(flat))[0]
            if (codes[row_of[cells]] != codes[known]).any():
                if not fits_by_position:
                    return None
                raise AmbiguousError(
                    f"has rows with the same {[layout.dims[axis] for axis in keys]} that differ, "
                    f"and that are not in the model's order. Add a key column for each of "
                    f"{list(layout.dims)}, or pass a plain array in the model's order."
                )
        return row_of[np.ravel_multi_index([layout.positions(axis) for axis in keys], sizes)]

    def _keys(
        self, index: pd.Index, columns: Mapping[str, pd.Series], lenient: bool
    ) -> dict[int, Array]:
        """Return each row's position along the axes that the rows have labels for."""
        dims = self._layout.dims
        keys = dict[int, Array]()
        for level in range(index.nlevels):
            labels = index.get_level_values(level)
            if labels.name is None and index.nlevels == len(dims) > 1:
                labels = labels.rename(dims[level])
            keys |= self._axis_of(labels, keys, lenient)
        for axis, dim in enumerate(dims):
            if axis in keys or dim in self.unlabelled:
                continue
            # A table has no one order of rows, so there a key column may go by any name.
            holding = [
                column for column in columns.values() if len(dims) > 1 and self._holds(column, axis)
            ]
            column = columns.get(dim, holding[0] if len(holding) == 1 else None)
            found = None if column is None else self._positions(pd.Index(column, name=dim), axis)
            keys |= {} if found is None else {axis: found}
        return keys

    def _holds(self, column: pd.Series, axis: int) -> bool:
        labels = self._labels[axis]
        return column.dtype.kind not in "biuf" and set(labels) == set(_comparable(column.unique()))

    def _axis_of(self, index: pd.Index, taken: Any, lenient: bool = False) -> dict[int, Array]:
        """Find the axis that an index holds labels of, and where along it each of them lies."""
        dims = self._layout.dims
        for axis in sorted(range(len(dims)), key=lambda axis: dims[axis] != index.name):
            found = None if axis in taken else self._positions(index, axis, lenient)
            if found is not None:
                return {axis: found}
        return {}

    def _positions(self, index: pd.Index, axis: int, lenient: bool = False) -> Array | None:
        dim = self._layout.dims[axis]
        labels = self._labels[axis]
        named = index.name == dim
        if not labels.is_unique or (not named and (_is_default(index) or _is_default(labels))):
            return None
        theirs = _comparable(index)
        if (theirs.dtype.kind in "iu") != (labels.dtype.kind in "iu") and labels.dtype.kind == "O":
            theirs = theirs.astype(str)  # Bambi turns whole numbers into text
        positions = labels.get_indexer(theirs)
        found = positions >= 0
        covers = np.unique(positions[found]).size == len(labels)
        if not named and index.dtype.kind in "iuf":  # any two runs of numbers overlap
            return positions if covers and (lenient or len(index) == len(labels)) else None
        if not found.any():
            return None
        if covers or found.all():
            return positions
        raise AmbiguousError(
            f"has some of the labels of {dim!r}, but also others such as {index[~found][0]!r}. "
            "Give it the model's labels, or pass a plain array in the model's order."
        )

    def _by_axes(self, shape: tuple[int, ...], indexes: list[pd.Index]) -> Array | None:
        """Line up a table: each of its axes by name or label, and the rest in their order."""
        layout = self._layout
        matched = dict[int, tuple[int, Array | None]]()
        for theirs, index in enumerate(indexes):
            taken = [axis for axis, _ in matched.values()]
            if not _is_default(index.rename(None)) and (found := self._axis_of(index, taken)):
                [matched[theirs]] = found.items()
            elif index.name in layout.dims:
                matched[theirs] = layout.dims.index(index.name), None
        rest = [theirs for theirs in range(len(shape)) if theirs not in matched]
        free = sorted(set(range(len(layout.dims))) - {axis for axis, _ in matched.values()})
        if not matched or (rest and len(rest) != len(free)):
            return self._by_position(shape)
        matched |= {theirs: (axis, None) for theirs, axis in zip(rest, free, strict=False)}
        picks = []
        for theirs, size in enumerate(shape):
            axis, positions = matched[theirs]
            if positions is None and size not in (1, layout.shape[axis]):
                return None
            pick = np.arange(layout.shape[axis]) % size
            if positions is not None:
                if np.bincount(positions[positions >= 0]).max() > 1:
                    raise AmbiguousError(
                        f"repeats labels of {layout.dims[axis]!r}. Keep one of each."
                    )
                pick[:] = -1
                pick[positions[positions >= 0]] = np.flatnonzero(positions >= 0)
            picks.append(pick[layout.positions(axis)])
        rows = np.ravel_multi_index(picks, shape, mode="clip")
        return np.where(np.min(picks, axis=0) < 0, -1, rows)

    def _by_position(self, shape: tuple[int, ...]) -> Array | None:
        """Line up as the one shape in which an array broadcasts to the variable's."""
        layout = self._layout
        rows = np.arange(np.prod(shape, dtype=int))
        axes = [axis for axis, size in enumerate(layout.shape) if shape == (size,)]
        if shape == (np.prod(layout.shape),):
            return layout.positions(None)
        if shape == (layout.n,):
            return rows
        if len(axes) == 1:
            return layout.positions(axes[0])
        pairs = zip(shape, layout.shape, strict=False)
        if len(shape) == len(layout.shape) and all(length in (1, size) for length, size in pairs):
            return layout.flatten(rows.reshape(1, *shape))[0]
        return None


def _taken_apart(values: Any) -> tuple[pd.Series, tuple[int, ...], list[pd.Index]]:
    """Return the entries in C order, their shape, and an index for each axis."""
    if isinstance(values, pd.Series):
        return values.reset_index(drop=True), values.shape, [values.index]
    indexes = None
    if isinstance(values, pd.DataFrame):
        indexes = [values.index, values.columns]
    elif isinstance(values, xr.DataArray):
        indexes = [values.get_index(dim).to_flat_index().rename(dim) for dim in values.dims]
    if np.ma.isMaskedArray(values):
        values = values.tolist()  # masked values become None
    if not isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        values = np.asarray(values, object if isinstance(values, list | tuple) else None)
    flat = pd.Series(values.ravel() if values.ndim != 1 else values)
    return flat, values.shape, indexes or [pd.RangeIndex(size) for size in values.shape]


def _is_default(index: pd.Index) -> bool:
    """0, 1, 2, ... is what a table or a trace gets when it has no labels, so it proves nothing."""
    return index.dtype.kind in "iu" and index.equals(pd.RangeIndex(len(index)))


def _comparable(labels: Any) -> pd.Index:
    try:
        values = plain(pd.Series(labels))
    except UnusableError:
        return pd.Index([])
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)  # as xarray may have stored it
    return pd.Index(values.astype(object).infer_objects() if values.dtype == "category" else values)
