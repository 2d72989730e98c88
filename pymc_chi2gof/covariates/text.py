"""Numbers and dates that a CSV file has left as text."""

from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from pymc_chi2gof.covariates.plain import as_dates

_MISSING = {"", "?", ".", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "missing"}
_DECORATION = r"[\s$€£¥%']"  # around a number, or between its thousands
#: With the mark between the thousands, and the decimal one. The first that fits them all is taken.
_NUMBER = r"[+-]?(?=.*\d)(\d*|[1-9]\d{{0,2}}(\{thousands}\d{{3}})+)(\{decimal}\d*)?([eE][+-]?\d+)?"
_MARKS = ((",", "."), (".", ","))
_DATE = r"(\d{1,4}[-/.]\d{1,4}(?:[-/.]\d{1,4})?)(?:[ T](\d{1,2}:\d\d.*))?"
_ORDERS = ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%Y/%m", "%m/%Y")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WORDED_DATE = rf"(\d\d?[ -]?{_MONTH}[ -]?\d\d|.*\b{_MONTH}\b.*\d{{4}}.*|\d{{4}}-{_MONTH}-\d\d?)"
_MOSTLY = 0.8  # of the labels: if so many are numbers, the rest are probably stray entries
_FEWEST_REPEATS = 1.5  # digits that repeat less often, on average, label not even pairs


class Parsed(NamedTuple):
    """A column, converted if it can be read in just one way. Otherwise `doubt` may say why not."""

    values: pd.Series
    doubt: str = ""


def parsed(values: pd.Series) -> Parsed:
    """Read a plain column of text as dates or as numbers."""
    dates = parsed_dates(values)
    if dates.values is not values or dates.doubt:
        return dates
    labels = _labels(values)
    if labels.empty:
        return Parsed(values)

    if values.cat.categories.str.fullmatch(r"\d+").all():
        # No reader leaves these as text unasked, so they may be meant as labels.
        if labels.str.match(r"0\d").any() or len(labels) <= 2:
            return Parsed(values)
        if values.count() >= _FEWEST_REPEATS * len(labels):
            doubt = "holds digits as text, taken as labels: use pd.to_numeric if they are amounts"
            return Parsed(values, doubt)

    bare = labels.str.replace(_DECORATION, "", regex=True).str.replace("−", "-")
    for thousands, decimal in _MARKS:
        if bare.str.fullmatch(_NUMBER.format(thousands=thousands, decimal=decimal)).all():
            numbers = bare.str.replace(thousands, "").str.replace(decimal, ".")
            return Parsed(_by_row(values, pd.to_numeric(numbers)))
    is_number = bare.str.fullmatch(r"[+-]?[.,]?\d[\d.,]*")
    if is_number.mean() < _MOSTLY:
        return Parsed(values)
    stray = labels[~is_number] if not is_number.all() else labels
    doubt = (
        f"holds numbers as text, but also {stray.iloc[0]!r}, so all are taken as labels: convert "
        'it with pd.to_numeric(..., errors="coerce")'
    )
    return Parsed(values, doubt)


def parsed_dates(values: pd.Series) -> Parsed:
    """Read a plain column of text as dates, if it is such."""
    labels = _labels(values)
    if labels.empty:
        return Parsed(values)
    readings = []
    if labels.str.fullmatch(_DATE).all():
        readings = _numeric_dates(labels)
    elif labels.str.fullmatch(_WORDED_DATE, case=False).all():
        with suppress(ValueError):
            readings = [as_dates(labels, format="mixed")]

    if not readings:
        return Parsed(values)
    if all(readings[0].equals(other) for other in readings):
        return Parsed(_by_row(values, readings[0]))
    doubt = (
        f"holds dates as text, such as {labels.iloc[-1]!r}, that can be read with the day or the "
        "month first: convert it with pd.to_datetime(..., dayfirst=True or False)"
    )
    return Parsed(values, doubt)


def _labels(values: pd.Series) -> pd.Series:
    """Return the distinct texts by their codes, without those that mark a missing entry."""
    if values.dtype != "category" or values.cat.categories.inferred_type != "string":
        return pd.Series([], dtype=str)
    labels = pd.Series(values.cat.categories, dtype=object).str.strip()
    return labels[~labels.str.lower().isin(_MISSING)]


def _by_row(values: pd.Series, by_code: pd.Series) -> pd.Series:
    return by_code.reindex(values.cat.codes.to_numpy()).reset_index(drop=True)


def _numeric_dates(labels: pd.Series) -> list[pd.Series]:
    """Return the dates in each order of year, month and day that gives them all."""
    day, clock = (column for _, column in labels.str.extract(_DATE).items())
    if day.str.fullmatch(r"\d+\.\d+").all():  # a decimal, such as 2023.10
        return []
    if labels.str.match(r"\d{4}-\d\d").all():
        with suppress(ValueError):  # only this form may have zones
            return [as_dates(labels, format="ISO8601")]
    readings = []
    for order in _ORDERS:
        with suppress(ValueError):
            dates = pd.to_datetime(day.str.replace(r"[-.]", "/", regex=True), format=order)
            moments = pd.to_datetime(clock.fillna("0:00"), format="mixed")
            readings.append(dates + (moments - moments.dt.normalize()))
    return readings
