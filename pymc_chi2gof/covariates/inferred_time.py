"""A time and its series where the user has named none. Where a person would doubt, there is none.

A date is a time. So is a number with a name such as "year", or a predictor that rises in even
steps. An hour or a month must also tell the rows apart, alone or within some series.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate, is_time_word
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.time import Time, as_times, crossed, in_series, positions

#: Fewer pairs of successive values than this show nothing.
FEWEST_PAIRS = 4
# An hour or a month comes round again, and a plural is an amount. Equal ones need be no one time.
_MAY_REPEAT = re.compile(r"(hour|day|week|month|quarter|s)$", re.IGNORECASE)
_FEWEST_PAIRED = (
    0.3  # a factor that leaves a smaller share of the values a predecessor is no series
)
_BELOW_CHANCE = 0.25  # a true series repeats a time at most this often, beside chance
_MOST_CROSSED = 3  # factors that together make the series, as a store and an item do


class Inferred(NamedTuple):
    """The time, if there is one; or else the columns that it could equally be."""

    time: Time | None
    rivals: tuple[str, ...] = ()


def inferred_time(
    covariates: Covariates,
    ordered: Sequence[Covariate],
    factors: Sequence[Covariate],
    series: Covariate | None,
    is_series: bool,
) -> Inferred:
    """Try dates, then names, then the model. `is_series` says that it takes the values in turn."""
    dates = [x for x in ordered if x.is_date]
    named = [x for x in ordered if x.is_named_like_time] + _labelled_times(covariates, factors)
    of_model = [x for x in ordered if x.used and _rises_evenly(x.numbers)]
    in_turn = [positions(covariates)] if is_series else []
    for candidates in (dates, named, in_turn, of_model):
        times = [with_series(x, series, factors) for x in sorted(candidates, key=_preference)]
        times = [time for time in times if time.pairs >= FEWEST_PAIRS]
        if candidates is named:
            times = [time for time in times if _is_beyond_doubt(time)]
        if times:
            return _finest(times)
    return Inferred(None)


def with_series(time: Covariate, series: Covariate | None, factors: Sequence[Covariate]) -> Time:
    """Without `series`, take the fewest groups within which no time repeats, or else one series."""
    alone = in_series(time, series)
    if series:
        return alone
    # A month does not make series of the days within it.
    factors = [factor for factor in factors if not (factor.is_date or factor.is_named_like_time)]
    factors.sort(key=lambda factor: (factor.is_ordered, factor.priority))
    if alone.identifies_rows:
        splits = [in_series(time, factor) for factor in factors if _are_subjects(factor, alone)]
        return max(splits, key=lambda split: split.pairs, default=alone)

    chosen: list[Covariate] = []
    for _ in range(min(_MOST_CROSSED, len(factors))):
        splits = [in_series(time, crossed([*chosen, factor])) for factor in factors]
        designed = [_keeps_times_apart(split, alone) for split in splits]
        best = max(range(len(splits)), key=lambda j: (designed[j], splits[j].pairs))
        if designed[best]:
            return (
                splits[best] if splits[best].pairs >= _FEWEST_PAIRED * alone.steps.size else alone
            )
        chosen.append(factors.pop(best))
    return alone


def _keeps_times_apart(split: Time, alone: Time) -> bool:
    """Any factor with many groups has few repeats. True series have far fewer than chance gives."""

    def pairs_within(codes: Array) -> float:
        return special.comb(np.bincount(codes), 2).sum()

    steps = split.steps[split.steps >= 0]
    same_time = pairs_within(alone.steps[alone.steps >= 0]) / special.comb(steps.size, 2)
    by_chance = pairs_within(split.series[steps]) * same_time
    return split.identifies_rows and pairs_within(steps) < _BELOW_CHANCE * by_chance


def _are_subjects(factor: Covariate, alone: Time) -> bool:
    """Tell whether each group runs through times of its own, though no two groups share any."""
    if factor.distinct > alone.steps.size / 2:
        return False
    listed_in_turn = np.count_nonzero(np.diff(factor.categories.codes)) < factor.distinct
    if listed_in_turn:
        return not _is_monotone(alone.covariate.numbers)
    is_panel = factor.distinct**2 > alone.steps.size  # more groups than each has values
    return (bool(factor.indexes) or is_panel) and not alone.grid().even


def _preference(time: Covariate) -> tuple[bool, int, int, str]:
    return not time.used, time.naming, len(time.name), time.name


def _finest(times: list[Time]) -> Inferred:
    """Take the one with the most successive values, unless another as fine has another order."""
    best = max(times, key=lambda time: time.pairs)
    rivals = [
        time.name
        for time in times
        if time.pairs == best.pairs and not np.array_equal(time.steps, best.steps)
    ]
    return Inferred(None, (best.name, *rivals)) if rivals else Inferred(best)


def _labelled_times(covariates: Covariates, factors: Sequence[Covariate]) -> list[Covariate]:
    """Return the indexes and dimensions that are named like a time, as numbers or dates."""
    layout = covariates.layout
    labelled = [factor for factor in factors if not factor.is_ordered]
    names = [name for factor in labelled for name in (factor.name, *factor.aliases)]
    times = []
    for name in filter(
        is_time_word, dict.fromkeys(map(str, [*layout.dims, *layout.coords, *names]))
    ):
        time = covariates.named(name)
        if time is None:
            continue
        values = time.values
        if values.dtype == "category" and values.cat.categories.dtype.kind in "iufM":
            values = as_times(values)
        if values.dtype.kind not in "iufmM" and name in layout.dims:
            values = pd.Series(layout.positions(layout.dims.index(name)))
        if values.dtype.kind in "iufmM":
            times.append(replace(time, name=name, values=values, labels=False))
    return times


def _is_beyond_doubt(time: Time) -> bool:
    """A duration or an amount can have a time's name, but is neither on a grid nor in order."""
    names = (time.name, *time.covariate.aliases)
    if not time.identifies_rows and all(
        _MAY_REPEAT.search(name) for name in filter(is_time_word, names)
    ):
        return False
    known = time.steps >= 0
    by_series = pd.Series(time.covariate.numbers[known]).groupby(time.series[time.steps[known]])
    return time.grid().even or bool(by_series.diff().min() >= 0)


def _rises_evenly(x: Array) -> bool:
    steps = np.diff(x)
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def _is_monotone(x: Array) -> bool:
    steps = np.diff(x)
    return bool((steps >= 0).all() or (steps <= 0).all())
