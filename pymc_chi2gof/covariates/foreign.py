"""Tables and columns of polars, pyarrow and the like, as those of pandas."""

from typing import Any

import narwhals.stable.v2 as nw
import pandas as pd


def as_pandas(value: Any) -> Any:
    """Convert a table or a column, also within a dict or a pair. Anything else is left as it is."""
    if isinstance(value, dict):
        return {key: as_pandas(entry) for key, entry in value.items()}
    if type(value) in (tuple, list) and len(value) == 2:
        return type(value)(map(as_pandas, value))
    if isinstance(value, pd.DataFrame | pd.Series):
        return value
    if type(value).__module__.startswith("pyarrow") and hasattr(value, "to_pandas"):
        return value.to_pandas()  # narwhals knows neither its plain arrays nor its batches

    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({column.name: _column(column) for column in wrapped.iter_columns()})
    return _column(wrapped) if isinstance(wrapped, nw.Series) else value


def _column(column: Any) -> pd.Series:
    """Go through NumPy or a list, since polars' own conversion needs pyarrow."""
    dtype = column.dtype
    name = column.name or None
    if isinstance(dtype, nw.Enum):
        labels = pd.Categorical(column.to_list(), dtype.categories, ordered=True)
        return pd.Series(labels, name=name)
    if isinstance(dtype, nw.Categorical):
        return pd.Series(column.to_list(), dtype="category", name=name)
    if isinstance(dtype, nw.Datetime) and dtype.time_zone:
        in_utc = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(in_utc, name=name).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype.is_numeric() or isinstance(dtype, nw.Date | nw.Datetime | nw.Duration):
        return pd.Series(column.to_numpy(), name=name)
    return pd.Series(column.to_list(), name=name)
