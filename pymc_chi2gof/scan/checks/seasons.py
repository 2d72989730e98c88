"""Whether dated values differ by the day of the week, the month or the hour."""

import calendar
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.columns import SATURDAY
from pymc_chi2gof.advice.numbers import amount, side
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p, standardised_column
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.checks.cycle import cycle_of
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term

_FEWEST_ROUNDS = 1.5  # a part of the calendar that comes round less often is a curve
_FEWEST_PER_ROUND = 3  # times, without which it is not seen at all


class _Season(NamedTuple):
    attribute: str  # of dates in pandas
    days: float  # in which it comes round
    labels: Sequence[str]


_WEEK = _Season("day_of_week", 7, list(calendar.day_name))
_SEASONS = {
    "day of the week": _WEEK,
    "month": _Season("month", 365.25, list(calendar.month_name)),
    "hour of the day": _Season("hour", 1, [f"{hour}:00" for hour in range(24)]),
}


class Calendar(OneWayAnova):
    """Null hypothesis: z has the same mean on all days of the week, in all months, or at all hours.

    Statistic: their analysis of variance, and for the days also the contrast of the weekend.
    Source: the F test for seasonal dummies.
    """

    kind = Kind.CALENDAR
    picture = Picture.MEAN
    about_mean = True

    def __init__(self, time: Covariate, factor: Covariate, weekend: Array | None) -> None:
        super().__init__(factor, np.ones(len(factor.values)))
        self._time = time
        self._weekend = weekend

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if not response.stated_time or not response.stated_time.covariate.is_date:
            return
        time = response.stated_time.covariate
        gap = np.nanmedian(np.diff(np.unique(time.numbers)))
        span = np.nanmax(time.numbers)
        for name, season in _SEASONS.items():
            if gap > season.days / _FEWEST_PER_ROUND or span < _FEWEST_ROUNDS * season.days:
                continue
            codes = getattr(time.values.dt, season.attribute).fillna(-1).to_numpy(int)
            factor = Covariate(name, pd.Series(pd.Categorical.from_codes(codes, season.labels)))
            if not factor.is_shared or any(map(factor.repeats, response.factors)):
                continue
            weekend = np.where(codes < 0, np.nan, codes >= SATURDAY)
            if season is _WEEK and 0 < np.nanmean(weekend) < 1:
                yield cls(time, factor, standardised_column(weekend))
            else:
                yield cls(time, factor, None)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        scores = super().scores(residuals)
        if self._weekend is not None:
            scores["weekend"] = residuals.winsorised @ (self._weekend / np.sqrt(self._weekend.size))
        return scores

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        if self._weekend is None:
            return super().p(scores, residuals)
        z = np.stack([scores["anova"].z, scores["weekend"].z], axis=-1)
        return harmonic_mean_p(z, *np.transpose([weights.ONLY_HIGH, weights.WEEKEND]))

    def describe(self, result: CheckResult) -> CheckDescription:
        advice = self._advice()
        return self.described(result, f"the values differ by the {self.along}", Fault.CYCLE, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def describe_seasons(fitted: FittedFix) -> FixDescription:
            low, high, gap = self.extremes(fitted)
            size = amount(gap, fitted.model.link)
            reading = f"the values differ by the {self.along}: {high} lies above {low} {size}"
            return FixDescription(reading, self._advice(), fitted.is_small())

        def describe_weekend(fitted: FittedFix) -> FixDescription:
            reading = (
                f"the values at the weekend lie {side(fitted.coefficient)} those of the rest of "
                f"the week {amount(np.ptp(fitted.change()), fitted.model.link)}"
            )
            return FixDescription(reading, self._advice(only_weekend=True), fitted.is_small())

        topic = cycle_of(_SEASONS[self.along].days)
        fix = partial(Fix, Fault.CYCLE, self._time.name, picture=Picture.FIXED_GROUPS, topic=topic)
        yield fix([self.effects(LOCATION)], describe_seasons)
        if self._weekend is not None:
            yield fix([Term(LOCATION, self._weekend[:, None])], describe_weekend)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {self.along: self.factor.categories.as_ordered()}

    def _advice(self, only_weekend: bool = False) -> Advice:
        attribute = _SEASONS[self.along].attribute
        return (changes.Seasons(self._time, attribute, self.along, only_weekend),)
