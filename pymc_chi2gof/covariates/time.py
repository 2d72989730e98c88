"""Choosing a variable's time, and the series within which its values follow one another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate, is_time_word
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.text import parsed, parsed_dates

ROW_ORDER = "row order"
# Fewer pairs of successive values than this show nothing.
_FEWEST_PAIRS = 4
# Within a true series, at most this share of the values repeat a time.
_MOST_REPEATS = 0.2
# A factor that leaves fewer than this share of the values a predecessor makes no series.
_FEWEST_PAIRED = 0.3
# A factor with this many groups is taken for subjects, where their times are irregular.
_MANY_SUBJECTS = 8
# Times lie on a grid if no gap is off by this share of a cell, as months are, and there are no more
# cells for each time than that. Other times get a grid that is finer than their mean gap.
_UNEVEN, _EMPTIEST, _FINER = 0.15, 10, 4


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
    #: Other columns that could have been the time.
    rivals: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.covariate.name

    @property
    def pairs(self) -> int:
        return int((np.diff(self.series) == 0).sum())

    def grid(self) -> Grid:
        """Place the values on evenly spaced times: their own, or finer ones if they are uneven."""
        known = self.steps >= 0
        moments, inverse = np.unique(self.covariate.numbers[known], return_inverse=True)
        gaps, cells = np.diff(moments), np.full(known.size, -1)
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
    return found and replace(found, values=_as_times(found.values), labels=False)


def read_series(series: Any, covariates: Covariates) -> Covariate | None:
    """Return the series that the user gave, or None if they do not fit this variable."""
    names = [series] if isinstance(series, str) else series
    if isinstance(names, list | tuple) and len(names) < covariates.layout.n / 2:
        found = [covariates.named(name) if isinstance(name, str) else None for name in names]
        if names and all(found):
            return _crossed([own for own in found if own])
    values = None if isinstance(series, str) else covariates.spread(series, "series")
    name = str(getattr(series, "name", None) or "series")
    return None if values is None else Covariate(name, values, labels=True)


def row_order(covariates: Covariates) -> Covariate | None:
    """Return the position along the longest axis. The groups of a level come in no order."""
    if any(link.axis is not None for link in covariates.links):
        return None
    return _positions(covariates)


def time_candidates(
    covariates: Covariates,
    ordered: Sequence[Covariate],
    factors: Sequence[Covariate],
    is_series: bool,
) -> list[Covariate]:
    """Return dates and what is named like a time; or else what the model orders the rows by."""
    layout = covariates.layout
    found = [own for own in ordered if own.values.dtype.kind == "M" or own.is_named_like_time]
    labelled = [own.name for own in factors if not own.is_ordered and own.is_named_like_time]
    for name in map(str, dict.fromkeys([*layout.dims, *layout.coords, *labelled])):
        own = covariates.named(name) if is_time_word(name) else None
        if (
            own
            and own.values.dtype == "category"
            and own.categories.categories.dtype.kind in "iufM"
        ):
            own = replace(own, values=_as_times(own.values))
        if own and own.values.dtype.kind not in "iufmM" and name in layout.dims:
            own = Covariate(name, pd.Series(layout.positions(layout.dims.index(name))))
        if own and own.values.dtype.kind in "iufmM":
            own = replace(own, name=name, labels=False)
            found += [] if any(map(own.repeats, found)) else [own]
    if not found and is_series:
        return [_positions(covariates)]
    return found or [own for own in ordered if own.used and _is_monotone(own.numbers)][:1]


def choose_time(
    candidates: Sequence[Covariate], series: Covariate | None, factors: Sequence[Covariate]
) -> Time | None:
    """Take the candidate that puts the most values next to each other; None if too few."""
    times = [
        _in_series(own, series) if series else _with_series(own, factors) for own in candidates
    ]
    times = [time for time in times if time.pairs >= _FEWEST_PAIRS]
    if not times:
        return None
    best = max(times, key=lambda time: time.pairs)
    return best._replace(rivals=tuple(time.name for time in times if time is not best))


def _positions(covariates: Covariates) -> Covariate:
    layout = covariates.layout
    return Covariate(ROW_ORDER, pd.Series(layout.positions(int(np.argmax(layout.shape)))))


def _as_times(values: pd.Series) -> pd.Series:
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


def _in_series(time: Covariate, series: Covariate | None) -> Time:
    known = np.isfinite(time.numbers)
    codes = series.categories.codes.astype(np.int64) if series else np.zeros(known.size, int)
    known &= codes >= 0
    moments = np.unique(time.numbers, return_inverse=True)[1]
    span = moments.max() + 1
    keys, positions = np.unique((codes * span + moments)[known], return_inverse=True)
    steps = np.full(moments.size, -1)
    steps[known] = positions
    return Time(time, steps, keys // span, series.name if series else "")


def _with_series(time: Covariate, factors: Sequence[Covariate]) -> Time:
    """Take subjects if a factor looks like them, and else cross factors while that adds pairs."""
    best = alone = _in_series(time, None)
    split = [(factor, _in_series(time, factor)) for factor in factors]
    if subjects := [own for factor, own in split if _are_subjects(factor, own, alone)]:
        return max(subjects, key=lambda own: own.pairs)
    chosen: list[Covariate] = []
    while split:
        factor, own = max(split, key=lambda pair: pair[1].pairs)
        if own.pairs <= best.pairs / (1 - _MOST_REPEATS):
            break
        best, chosen = own, [*chosen, factor]
        rest = [other for other, _ in split if other is not factor]
        split = [(other, _in_series(time, _crossed([*chosen, other]))) for other in rest]
    return best if best.pairs >= _FEWEST_PAIRED * best.steps.size else alone


def _are_subjects(factor: Covariate, within: Time, alone: Time) -> bool:
    """Tell whether each group runs through time on its own, though no two need share a time."""
    rows, groups = (within.steps >= 0).sum(), factor.distinct
    if within.series.size < (1 - _MOST_REPEATS) * rows or within.pairs < rows / 2:
        return False
    listed_in_turn = np.count_nonzero(np.diff(factor.categories.codes)) < groups
    if listed_in_turn:
        return not _is_monotone(alone.covariate.numbers, strictly=False)
    gaps = np.diff(alone.moments())
    one_regular_series = alone.series.size > (1 - _MOST_REPEATS) * rows and (
        np.isclose(gaps, np.median(gaps), rtol=0.15).mean() > 0.75
    )
    likely = bool(factor.indexes) or groups >= _MANY_SUBJECTS
    return likely and not one_regular_series and not is_time_word(factor.name)


def _crossed(factors: Sequence[Covariate]) -> Covariate:
    if len(factors) == 1:
        return factors[0]
    joined = np.zeros(len(factors[0].values), np.int64)
    for own in factors:
        joined = pd.factorize(joined * (own.distinct + 1) + own.categories.codes + 1)[0]
    return Covariate(" and ".join(own.name for own in factors), pd.Series(joined), labels=True)


def _is_monotone(x: Array, strictly: bool = True) -> bool:
    steps = np.diff(x)
    return bool(((steps >= 0).all() or (steps <= 0).all()) and (steps.all() or not strictly))
