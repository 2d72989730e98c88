"""Every column as one of a few plain types: numbers, Booleans, dates, durations or categories."""

import numpy as np
import pandas as pd

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


class UnusableError(ValueError):
    """A column holds something other than one number, time or label for each value."""


def plain(values: pd.Series) -> pd.Series:
    """Return a column in a plain type. Numbers with gaps become floats."""
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _categories(values.cat.codes.to_numpy(), dtype.categories, dtype.ordered)
    if isinstance(dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if dtype.kind in "biuf":
        whole = dtype.kind != "f" and not values.hasnans
        wanted = (bool if dtype.kind == "b" else np.int64) if whole else float
        return pd.Series(values.astype(wanted).to_numpy())
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype):
        return values
    return _from_objects(values.astype(object))


def _from_objects(values: pd.Series) -> pd.Series:
    values = values.where(values.notna(), None)
    kind = pd.api.types.infer_dtype(values.dropna())
    if kind in _NUMBERS:
        numbers = values.infer_objects()
        return plain(numbers if numbers.dtype.kind in "biuf" else values.astype(float))
    if kind in ("date", "datetime", "datetime64"):
        return as_dates(values)
    if kind in ("timedelta", "timedelta64"):
        return pd.to_timedelta(values)
    if kind == "period":
        return as_dates(values.map(lambda period: period.to_timestamp(), na_action="ignore"))
    if kind == "complex":
        raise UnusableError("it holds complex numbers")
    try:
        codes, labels = pd.factorize(values, sort=kind == "string")
    except TypeError:
        raise UnusableError("it holds lists or the like, not one entry for each value") from None
    return pd.Series(pd.Categorical.from_codes(codes, _as_text(labels)))


def as_dates(values: pd.Series, **options: str) -> pd.Series:
    """Convert to dates, also ones that are very early or in several zones."""
    try:
        return pd.to_datetime(values, **options)
    except pd.errors.OutOfBoundsDatetime:
        return pd.Series(values.to_numpy("datetime64[s]"), values.index)
    except ValueError:  # several zones
        return pd.to_datetime(values, utc=True, **options)


def _categories(codes: np.ndarray, labels: pd.Index, ordered: bool) -> pd.Series:
    converted = plain(pd.Series(labels.to_flat_index()))
    simple = converted.dtype != "category" and converted.is_unique
    categories = pd.Index(converted) if simple else _as_text(labels)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered))


def _as_text(labels: pd.Index) -> pd.Index:
    """Labels such as 1 and "1" must stay apart."""
    texts = [str(label) for label in labels]
    if len(set(texts)) < len(texts):
        texts = [f"{text} #{number}" for number, text in enumerate(texts)]
    return pd.Index(texts)
