"""DataFrames of any names and dtypes as one Dataset, which netCDF and zarr both keep whole."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array

Frames = Mapping[tuple[str, str], pd.DataFrame]


def to_dataset(frames: Frames) -> xr.Dataset:
    """Store each column under a number, with the names as attributes: a file may forbid them."""
    arrays = {}
    for number, ((owner, role), frame) in enumerate(frames.items()):
        levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
        if frame.index.equals(pd.RangeIndex(len(frame))) and frame.index.name is None:
            levels = []
        columns = [*((level.name, level) for level in levels), *frame.items()]
        for position, (name, values) in enumerate(columns if len(frame) else []):
            key, values = f"table{number}_column{position}", _narrowed(pd.Series(values))
            if values.dtype == "category":
                labels = _narrowed(pd.Series(values.cat.categories))
                arrays[f"{key}_labels"] = _variable(f"{key}_label", labels)
                arrays[f"{key}_labels"].attrs["ordered"] = int(values.cat.ordered)
                values = values.cat.codes.astype("int32")
            arrays[key] = _variable(f"table{number}_row", values)
            arrays[key].attrs |= {
                "variable": owner,
                "table": role,
                "column": str(name),
                "is_index": int(position < len(levels)),
            }
    return xr.Dataset(arrays)


def from_dataset(dataset: xr.Dataset) -> dict[tuple[str, str], pd.DataFrame]:
    """Undo `to_dataset`."""
    columns: dict[tuple[str, str], list[tuple[Any, Any]]] = {}
    keys = [str(key) for key in dataset.data_vars if "table" in dataset.variables[key].attrs]
    for key in sorted(keys, key=lambda key: [int(number) for number in re.findall(r"\d+", key)]):
        attrs = dataset.variables[key].attrs
        values: Any = _restored(dataset.variables[key])
        if f"{key}_labels" in dataset:
            labels = dataset.variables[f"{key}_labels"]
            ordered = bool(labels.attrs.get("ordered"))
            values = pd.Categorical.from_codes(values, _restored(labels), ordered)
            values = pd.Index(values.tolist()) if attrs["is_index"] else values
        columns.setdefault((attrs["variable"], attrs["table"]), []).append((attrs, values))
    frames = {}
    for name, own in columns.items():
        frame = pd.DataFrame({a["column"]: v for a, v in own if not a["is_index"]})
        if levels := [v.rename(a["column"]) for a, v in own if a["is_index"]]:
            frame.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        frames[name] = frame
    return frames


def as_numbers(values: pd.Series) -> Array:
    """Return a column as floats, with NaN for what is missing. Times count days from the first."""
    if values.dtype.kind not in "mM":
        return values.to_numpy(float, na_value=np.nan)
    values = values.dt.as_unit("us")  # nanoseconds overflow after three centuries
    return (values - values.min()).to_numpy() / np.timedelta64(1, "D")


def _narrowed(values: pd.Series) -> pd.Series:
    """Return numbers, dates or periods as such, and anything else as categories."""
    values = values.infer_objects()
    kind = pd.api.types.infer_dtype(values)
    if values.dtype.kind in "biufmM" or kind in ("categorical", "period", "date"):
        return values
    return values.map(str, na_action="ignore").astype(object).astype("category")


def _variable(dim: str, values: pd.Series) -> xr.Variable:
    """Write times as whole numbers with their type: files keep no zones, and no early dates."""
    if values.dtype == "category":
        return xr.Variable(dim, values.to_numpy(object))
    if values.dtype == object:
        return xr.Variable(dim, values.to_numpy("datetime64[D]").view("int64"), {"type": "date"})
    if isinstance(values.dtype, pd.DatetimeTZDtype) and "(" in str(values.dtype):
        values = values.dt.tz_convert("UTC")  # the zone has no name
    if values.dtype.kind in "mM" or isinstance(values.dtype, pd.PeriodDtype):
        return xr.Variable(dim, pd.Index(values).asi8, {"type": str(values.dtype)})
    return xr.Variable(dim, values.to_numpy())


def _restored(variable: xr.Variable) -> pd.Index:
    values, kind = variable.values, variable.attrs.get("type")
    if kind is None:
        return pd.Index(values.tolist() if values.dtype.kind in "OUT" else values)
    if kind == "date":
        return pd.Index(values.astype("datetime64[D]").tolist(), object)
    dtype = pd.api.types.pandas_dtype(kind)
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(values, freq=dtype.freq)
    if isinstance(dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(values.astype(f"datetime64[{dtype.unit}]"), tz="UTC").tz_convert(
            dtype.tz
        )
    return pd.Index(values.astype(dtype))
