"""A variable's time, and the series within which its values follow one another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.text import parsed, parsed_dates

ROW_ORDER = "row order"
_MOST_REPEATS = 0.2  # of the values, that may repeat a time within a true series
_UNEVEN = 0.15  # times lie on a grid if no gap is off by this share of a cell: months differ by 10%
_EMPTIEST = 10  # cells for each time, beyond which a grid is only the precision of the record
_FINER = 4  # uneven times get a grid with this many cells to their mean gap


class Grid(NamedTuple):
    """Each value's cell, or −1, and the time from one cell to the next."""

    cells: Array
    unit: float
    even: bool


class Time(NamedTuple):
    """Each value's time and step, and each step's series. Steps run by series, then by time."""

    covariate: Covariate
    steps: Array
    series: Array
    series_name: str = ""
    #: False for the order of the rows, where nobody has said that it is time.
    stated: bool = True

    @property
    def name(self) -> str:
        return self.covariate.name

    @property
    def series_factors(self) -> list[str]:
        """The names of the factors that make the series."""
        return [self.series_name, *self.series_name.split(" and ")]

    @property
    def pairs(self) -> int:
        return int((np.diff(self.series) == 0).sum())

    @property
    def identifies_rows(self) -> bool:
        """Whether nearly every value has a time of its own within its series."""
        return self.series.size >= (1 - _MOST_REPEATS) * int(np.sum(self.steps >= 0))

    def grid(self) -> Grid:
        """Place the values on evenly spaced times: their own, or finer ones if they are uneven."""
        known = self.steps >= 0
        moments, inverse = np.unique(self.covariate.numbers[known], return_inverse=True)
        gaps = np.diff(moments)
        cells = np.full(known.size, -1)
        for unit in (np.median(gaps), gaps.min()):
            counts = np.round(gaps / unit)
            even = np.abs(gaps / unit - counts).max() < _UNEVEN and counts.min() >= 1
            if even and counts.sum() <= _EMPTIEST * gaps.size:
                cells[known] = np.append(0, counts.cumsum())[inverse]
                return Grid(cells, gaps.sum() / counts.sum(), even=True)
        unit = gaps.mean() / _FINER
        cells[known] = np.round((moments - moments[0]) / unit)[inverse]
        return Grid(cells, unit, even=False)

    def span_text(self, length: float) -> str:
        """Write a length of time, which for dates is counted in days."""
        if self.covariate.values.dtype.kind not in "mM":
            unit = "rows" if self.name == ROW_ORDER else f"in {self.name}"
            grid = self.grid()
            steps = length / grid.unit
            if not grid.even or self.name == ROW_ORDER or np.isclose(steps, length, rtol=0.01):
                return f"{length:.3g} {unit}"
            return f"{length:.3g} {unit} ({steps:.3g} steps)"
        return f"{length:.3g} days" if length >= 2 else f"{24 * length:.3g} hours"

    def moments(self) -> Array:
        """Return each step's time as a number."""
        moments = np.empty(self.series.size)
        moments[self.steps[self.steps >= 0]] = self.covariate.numbers[self.steps >= 0]
        return moments


def read_time(time: Any, covariates: Covariates) -> Covariate | None:
    """Return the time that the user gave, or None if it does not fit this variable."""
    if isinstance(time, str):
        found = covariates.named(time)
        if found is None and time == "rows":
            return row_order(covariates)
    else:
        values = covariates.spread(time, "time")
        name = str(getattr(time, "name", None) or "time")
        found = None if values is None else Covariate(name, values)
    return found and replace(found, values=as_times(found.values), labels=False)


def read_series(series: Any, covariates: Covariates) -> Covariate | None:
    """Return the series that the user gave, or None if they do not fit this variable."""
    names = [series] if isinstance(series, str) else series
    if isinstance(names, list | tuple) and len(names) < covariates.layout.n / 2:
        found = [covariates.named(name) if isinstance(name, str) else None for name in names]
        if names and all(found):
            return crossed([factor for factor in found if factor])
    values = None if isinstance(series, str) else covariates.spread(series, "series")
    name = str(getattr(series, "name", None) or "series")
    return None if values is None else Covariate(name, values, labels=True)


def row_order(covariates: Covariates) -> Covariate | None:
    """Return the position along the longest axis. The groups of a level come in no order."""
    if any(link.axis is not None for link in covariates.links):
        return None
    return positions(covariates)


def positions(covariates: Covariates) -> Covariate:
    """Return each value's position along the longest axis."""
    layout = covariates.layout
    return Covariate(ROW_ORDER, pd.Series(layout.positions(int(np.argmax(layout.shape)))))


def as_times(values: pd.Series) -> pd.Series:
    """Return numbers or dates. Text must be dates, and categories count in their own order."""
    values, doubt = parsed_dates(values)
    if values.dtype != "category":
        return values
    if values.cat.categories.dtype.kind in "iufmM":
        return values.astype(object).infer_objects()
    if values.cat.ordered:
        return values.cat.codes.where(values.notna())
    if doubt:
        raise ValueError(f"time {doubt}.")
    if (numbers := parsed(values).values).dtype != "category":
        return numbers
    raise ValueError(
        f"time holds {values.iloc[0]!r}, which has no order. Pass numbers, dates, or an ordered "
        "Categorical."
    )


def in_series(time: Covariate, series: Covariate | None) -> Time:
    """Number the steps of a time, within each series."""
    known = np.isfinite(time.numbers)
    codes = series.categories.codes.astype(np.int64) if series else np.zeros(known.size, int)
    known &= codes >= 0
    moments = np.unique(time.numbers, return_inverse=True)[1]
    span = moments.max() + 1
    keys, positions = np.unique((codes * span + moments)[known], return_inverse=True)
    steps = np.full(moments.size, -1)
    steps[known] = positions
    return Time(time, steps, keys // span, series.name if series else "")


def crossed(factors: Sequence[Covariate]) -> Covariate:
    """Return the combinations of some factors."""
    if len(factors) == 1:
        return factors[0]
    joined = np.zeros(len(factors[0].values), np.int64)
    for factor in factors:
        joined = pd.factorize(joined * (factor.distinct + 1) + factor.categories.codes + 1)[0]
    return Covariate(
        " and ".join(factor.name for factor in factors), pd.Series(joined), labels=True
    )
