"""Columns in code: their entries, and the new columns that pandas makes from them."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.numbers import exact, literal, near
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.time import Time

#: From a column's name to code that gives it as a pandas Series.
AsSeries = Callable[[str], str]
SATURDAY = 5
_LONGEST_NAME = 40
#: A sampler starts with coefficients of up to 1. Inside exp, a wider column then overflows.
WIDE_SD = 3


class NewColumn(NamedTuple):
    """A name, and the code of a Series."""

    name: str
    code: str


def identifier(*parts: str) -> str:
    """Join some names into one that Python takes."""
    return re.sub(r"^(?=\d)|\W+", "_", "_".join(parts)).rstrip("_")[:_LONGEST_NAME]


def is_time_typed(x: Covariate) -> bool:
    """Tell whether it holds dates or durations, which a model takes only as numbers."""
    return x.values.dtype.kind in "mM"


def centred(x: Covariate, name: str) -> str:
    """Write a column less its mean, so that a term in it leaves the lower terms their meaning."""
    mean = near(np.nanmean(x.numbers), x.sd)
    if mean == "0":
        return name
    return f"({name} + {mean[1:]})" if mean.startswith("-") else f"({name} - {mean})"


def entry(x: Covariate, row: int) -> str:
    """Write one entry exactly."""
    value = x.values.iloc[row]
    if isinstance(value, float | np.floating):
        return exact(float(value))
    if isinstance(value, int | np.integer | np.bool_):
        return str(value)
    return repr(str(value).removesuffix(" 00:00:00"))


def angle(period: float, harmonic: int, x: str) -> str:
    """Write 2π k x / period. A formula cannot read np.pi."""
    return f"{x} * {literal(2 * np.pi * harmonic / period, 7)}"


def days(x: Covariate, series: AsSeries) -> NewColumn:
    """Count the days from the first date. Dates may still be text in the user's table."""
    column = series(x.name)
    if x.is_date:
        column = f"pd.to_datetime({column})"
    return NewColumn(
        identifier(x.name, "days"), f'({column} - {column}.min()) / pd.Timedelta("1D")'
    )


def season(change: changes.Seasons, series: AsSeries) -> NewColumn:
    """Return each date's day of the week, month or hour, or whether it is at the weekend."""
    code = f"pd.to_datetime({series(change.dates.name)}).dt.{change.attribute}"
    if change.only_weekend:
        return NewColumn("weekend", f"1 * ({code} >= {SATURDAY})")
    return NewColumn(identifier(change.dates.name, change.attribute), code)


def lagged(change: changes.Lagged, series: AsSeries) -> NewColumn:
    """Return the earlier values less their mean, which is 0 before a series begins."""
    x = change.x
    earlier = centred(x, series(x.name)) + in_time_order(change.time, series)
    if not change.decay:
        code = f"{earlier}.shift({change.lag}, fill_value=0).sort_index()"
        return NewColumn(identifier(x.name, f"lag{change.lag}"), code)
    term = f"{change.decay}**k * {earlier}.shift(k + 1, fill_value=0)"
    code = f"sum({term} for k in range({change.lag})).sort_index()"
    return NewColumn(identifier(x.name, "earlier"), code)


def in_time_order(time: Time, series: AsSeries) -> str:
    """Write what sorts a Series by time and splits it by series, as far as its rows need that."""
    by_series = pd.Series(time.steps).groupby(time.series[time.steps])
    code = ""
    if not by_series.is_monotonic_increasing.all():
        moments = series(time.name)
        if time.covariate.is_date:
            moments = f"pd.to_datetime({moments})"
        code = f".loc[{moments}.sort_values().index]"
    if time.series_name:
        code += f".groupby([{', '.join(map(series, time.series_name.split(' and ')))}])"
    return code


def group_mean(change: changes.MeanOfGroup, series: AsSeries) -> NewColumn:
    """Return each row's group's mean."""
    code = f'{series(change.x.name)}.groupby({series(change.grouping)}).transform("mean")'
    return NewColumn(identifier(change.x.name, "mean"), code)
