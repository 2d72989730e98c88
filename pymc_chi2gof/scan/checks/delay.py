"""Whether a covariate acts one or more steps later."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.numbers import on_link_scale
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MOST_HELD,
    MaximumStatistic,
    Shortlist,
    residualised,
    successive_correlations,
)
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term

_MOST_LAGS = 8  # a week of days, or two years of quarters
_DECAY = 0.6  # an effect that lingers keeps this share of itself from one step to the next
_FEWEST_PAIRED = 0.4  # a lag is tried if this share of the values have one so far before them
_FEWEST_STEPS = 20


class Delay(MaximumStatistic):
    """Null hypothesis: the mean of z does not depend on the earlier values of a covariate.

    Statistic: the largest component along one of its lags, or along their geometric sum, beyond
    its present value.
    Source: the cross-correlation of residuals with an input, and Koyck's distributed lag.
    """

    kind = Kind.DELAY
    picture = Picture.MEAN

    def __init__(self, covariate: Covariate, time: Time, earlier: Array) -> None:
        self._covariate = covariate
        self.along = covariate.name
        self._time = time
        self._earlier = earlier
        x = covariate.winsorised()
        self._columns = residualised(self._lagged(x), x).astype("float32")
        self.correlations = successive_correlations(self._columns)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        time = response.stated_time
        if not time or time.series.size < _FEWEST_STEPS:
            return
        earlier = _earlier_steps(time)
        if not len(earlier):
            return
        varying = [
            x for x in response.covariates if not x.repeats(time.covariate) and _varies(x, time)
        ]
        shortlist = Shortlist(varying, MOST_HELD // ((_MOST_LAGS + 1) * response.n))
        yield from (cls(covariate, time, earlier) for covariate in shortlist.taken)
        yield from shortlist.skipped(cls, "covariates are searched")

    def project(self, residuals: QuantileResiduals) -> Array:
        return residuals.winsorised @ self._columns.T

    def describe(self, result: CheckResult) -> CheckDescription:
        best = self.best(result)
        r = self.r(result, best)
        advice = self._advice(best)
        return CheckDescription(r, f"{self._seen(best)}, r = {abs(r):.2f}", Fault.DELAY, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def describe(column: int, fitted: FittedFix) -> FixDescription:
            slope = on_link_scale(fitted.coefficient / self._covariate.sd, fitted.model.link)
            advice = self._advice(column)
            reading = f"{self._seen(column)}, with a slope of {slope}"
            return FixDescription(reading, advice, fitted.is_small())

        lagged = self._lagged(self._covariate.standardised())
        for column in self.best_few(result, 3):
            yield Fix(
                Fault.DELAY,
                self.along,
                [Term(LOCATION, lagged[column][:, None])],
                partial(describe, column),
                picture=Picture.FIXED_MEAN,
                axes=partial(self._axes_of, column),
                effective_tests=self.effective_tests(result),
            )

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return self._axes_of(self.best(result))

    def _axes_of(self, column: int) -> dict[str, Any]:
        covariate = self._covariate
        lagged = self._lagged(covariate.standardised())[column]
        which = "summed over lags" if self._is_sum(column) else f"lag {column + 1}"
        return {f"{covariate.name}, {which}": np.nanmean(covariate.numbers) + covariate.sd * lagged}

    def _lagged(self, x: Array) -> Array:
        """Return x at each lag, and last their geometric sum. Before a series it is at its mean."""
        steps = self._time.steps
        lags = np.append(_step_means(x, self._time), 0)[self._earlier[:, steps]] * (steps >= 0)
        return np.vstack([lags, _DECAY ** np.arange(len(lags)) @ lags])

    def _is_sum(self, column: int) -> bool:
        return column == len(self._earlier)

    def _seen(self, column: int) -> str:
        when = f"{column + 1} step{'s' if column else ''} later"
        if self._is_sum(column):
            when = "over the next few steps"
        return f"the effect of {self.along} comes {when}"

    def _advice(self, column: int) -> Advice:
        if self._is_sum(column):
            return (changes.Lagged(self._covariate, self._time, column, _DECAY),)
        return (changes.Lagged(self._covariate, self._time, column + 1),)


def _earlier_steps(time: Time) -> Array:
    """Return, for each lag, the step that lies so far before each one in its series, or −1."""
    grid = time.grid()
    count = time.series.size
    cells = np.arange(count)
    if grid.even:  # a missing time leaves a gap
        cells[time.steps[time.steps >= 0]] = grid.cells[time.steps >= 0]
    keys = time.series * (cells.max() + _MOST_LAGS + 1) + cells
    wanted = keys - np.arange(1, _MOST_LAGS + 1)[:, None]
    nearest = np.minimum(keys.searchsorted(wanted), count - 1)
    earlier = np.where(keys[nearest] == wanted, nearest, -1).astype("int32")
    paired = (earlier >= 0).mean(axis=1) >= _FEWEST_PAIRED
    return earlier[np.logical_and.accumulate(paired)]


def _step_means(x: Array, time: Time) -> Array:
    known = time.steps >= 0
    return np.bincount(time.steps[known], x[known]) / np.bincount(time.steps[known])


def _varies(covariate: Covariate, time: Time) -> bool:
    """Tell whether it changes within any series."""
    changes = np.diff(_step_means(covariate.standardised(), time))
    return not np.allclose(changes[np.diff(time.series) == 0], 0)
