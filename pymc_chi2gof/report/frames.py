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
            key = f"table{number}_column{position}"
            attrs = {
                "variable": owner,
                "table": role,
                "column": str(name),
                "is_index": int(position < len(levels)),
            }
            values = pd.Series(values)
            if not isinstance(values.dtype, np.dtype) or values.dtype == object:
                categories = pd.Categorical(
                    _storable(values) if values.dtype != "category" else values
                )
                arrays[f"{key}_labels"] = xr.Variable(
                    f"{key}_label", _storable(pd.Series(categories.categories)).to_numpy()
                )
                values = pd.Series(categories.codes.astype("int32"))
            arrays[key] = xr.Variable(f"table{number}_row", values.to_numpy(), attrs)
    return xr.Dataset(arrays)


def from_dataset(dataset: xr.Dataset) -> dict[tuple[str, str], pd.DataFrame]:
    """Undo `to_dataset`."""
    columns: dict[tuple[str, str], list[tuple[Any, Any]]] = {}
    keys = [str(key) for key, array in dataset.data_vars.items() if "table" in array.attrs]
    for key in sorted(keys, key=lambda key: [int(number) for number in re.findall(r"\d+", key)]):
        attrs, values = dataset[key].attrs, dataset[key].values
        if f"{key}_labels" in dataset:
            values = pd.Categorical.from_codes(values, _labels(dataset[f"{key}_labels"].values))
        columns.setdefault((attrs["variable"], attrs["table"]), []).append((attrs, values))
    frames = {}
    for name, own in columns.items():
        levels = [pd.Index(np.asarray(v), name=a["column"]) for a, v in own if a["is_index"]]
        index = (
            pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0] if levels else None
        )
        frames[name] = pd.DataFrame({a["column"]: v for a, v in own if not a["is_index"]}, index)
    return frames


def _labels(values: Array) -> pd.Index:
    return pd.Index(values.tolist() if values.dtype.kind in "OUT" else values)


def _storable(values: pd.Series) -> pd.Series:
    """Keep numbers and dates, and write anything else as text."""
    values = values.infer_objects()
    if isinstance(values.dtype, np.dtype) and values.dtype != object:
        return values
    return values.map(str, na_action="ignore").astype(object)
