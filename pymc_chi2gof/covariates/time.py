"""Putting a variable's values in order of time, and noticing files sorted by the response."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.known import Covariates

ROW_ORDER = "row order"
_TIME_WORDS = re.compile(
    r"(.*_)?(t|time|date|hour|day|week|month|quarter|year|period|step)s?", re.I
)
# An order that would arise by chance less often than this is taken to be a sorting.
_LOG_CHANCE = np.log(1e-4)
# A file sorted within groups that we do not know still runs one way for most of its steps.
_ONE_WAY = 0.85


class Time(NamedTuple):
    """Each value's time and step, and each step's series. Steps run by series, then by time."""

    name: str
    values: pd.Series
    steps: Array
    series: Array


def time_coordinate(covariates: Covariates) -> Covariate | None:
    """Return a date, or else a dimension that is named like a time."""
    for covariate in covariates.all:
        if covariate.values.dtype.kind in "mM":
            return covariate
    layout = covariates.layout
    for name in dict.fromkeys([*layout.dims, *layout.coords]):
        if _TIME_WORDS.fullmatch(str(name)) and (found := covariates.named(str(name))):
            if found.is_ordered:
                return Covariate(str(name), found.values)
            if name in layout.dims:
                return Covariate(str(name), pd.Series(layout.positions(layout.dims.index(name))))
    return None


def as_times(values: pd.Series) -> pd.Series:
    """Return numbers or dates. Text must be dates, and categories count in their own order."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        if values.cat.ordered:
            return values.cat.codes.where(values.notna())
        values = values.astype(object).infer_objects()
    if values.dtype.kind in "biufmM":
        return values
    try:
        return pd.to_datetime(values, format="ISO8601")
    except (TypeError, ValueError):
        raise ValueError(
            f"time holds {values.iloc[0]!r}, which has no order. Pass numbers, dates, or an "
            "ordered Categorical."
        ) from None


def row_order(covariates: Covariates) -> Covariate:
    """Return the position along the longest axis."""
    layout = covariates.layout
    return Covariate(ROW_ORDER, pd.Series(layout.positions(int(np.argmax(layout.shape)))))


def in_series(time: Covariate, factors: Sequence[Covariate]) -> Time | None:
    """Put the values in order within each series; None if there are too few steps."""
    moments, known = np.unique(time.numbers, return_inverse=True)[1], ~np.isnan(time.numbers)
    series, span = _series(moments, known, factors), moments.max() + 1
    keys, positions = np.unique((series * span + moments)[known], return_inverse=True)
    if (np.diff(keys // span) == 0).sum() < 4:
        return None
    sites = np.full(moments.size, -1)
    sites[known] = positions
    return Time(time.name, time.values, sites, keys // span)


def _series(moments: Array, known: Array, factors: Sequence[Covariate]) -> Array:
    """Find the coarsest grouping, by one factor or by all, in which no time occurs twice."""
    codes = [factor.categories.codes.astype(np.int64) + 1 for factor in factors]
    across = [own for own in codes if _distinct(own, moments) > _distinct(moments)]
    together = [_combined(across)] if len(across) > 1 else []
    for series in [np.zeros_like(moments), *sorted(codes, key=np.max), *together]:
        if _distinct(series[known], moments[known]) == known.sum():
            return series
    return np.zeros_like(moments)


def _combined(codes: Sequence[Array]) -> Array:
    joined = np.zeros(len(codes[0]), np.int64)
    for own in codes:
        joined = pd.factorize(joined * (own.max() + 1) + own)[0]
    return joined


def _distinct(*codes: Array) -> int:
    return int(_combined(codes).max()) + 1


def sorted_by_response(y: Array, covariates: Sequence[Covariate]) -> bool:
    """Tell whether the rows run by the response or by a rate, overall or within groups."""
    ordered = [c.numbers for c in covariates if c.is_ordered and c.used]
    if any(is_monotone(x) for x in ordered):
        return False  # the order is that of a predictor, whatever the response does
    changes = [np.diff(pd.factorize(covariate.values)[0]) != 0 for covariate in covariates]
    breaks = [np.zeros(y.size - 1, bool), *(own for own in changes if own.mean() < 0.75)]
    breaks.append(np.any(breaks, axis=0))
    if any(_runs_are_sorted(y, own) for own in breaks):
        return True
    rates = (y / c.numbers for c in covariates if c.is_ordered and (c.numbers > 0).all())
    return any(map(_mostly_one_way, [y, *rates]))


def is_monotone(x: Array) -> bool:
    """Tell whether `x` rises, or falls, with every row."""
    steps = np.diff(x)
    return bool((steps > 0).all() or (steps < 0).all())


def _runs_are_sorted(y: Array, breaks: Array) -> bool:
    steps = np.diff(y)[~breaks]
    if (steps > 0).any() and (steps < 0).any():
        return False
    # Of the orders of a run of k values, with ties of sizes t, a share Π t! / k! is sorted.
    runs = np.bincount(np.append(0, np.cumsum(breaks)))
    ties = np.bincount(np.append(0, np.cumsum(breaks | (np.diff(y) != 0))))
    return bool(special.gammaln(ties + 1).sum() - special.gammaln(runs + 1).sum() < _LOG_CHANCE)


def _mostly_one_way(y: Array) -> bool:
    steps = np.diff(y)
    most, moves = max((steps > 0).sum(), (steps < 0).sum()), np.count_nonzero(steps)
    return bool(moves >= 12 and most >= _ONE_WAY * moves)
