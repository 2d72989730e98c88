"""Whether the level changes at one time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.numbers import amount, trend
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import MaximumStatistic
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working import bases
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term

_FEWEST_BESIDE = 4  # values on each side of a step: fewer are outliers
_MOST_CUTS = 300  # times at which a step is sought; its fix then finds the exact one
_FEWEST_TIMES = 6  # along fewer, the trend's cubic and the groups' means see all there is
_MOST_STEPS = 3  # after a step is fixed the search is made again, up to this many


class Step(MaximumStatistic):
    """Null hypothesis: the mean of z is the same at all times.

    Statistic: the largest standardised difference between its means before and after a time.
    Source: Quandt's test for a break at an unknown time, with Hunter and Worsley's bound.
    """

    kind = Kind.STEP
    picture = Picture.MEAN

    def __init__(self, time: Covariate) -> None:
        self._time = time
        self.along = time.name
        n = time.values.count()
        self._stretch = pd.factorize(time.ranks * _MOST_CUTS // (n + 1), sort=True)[0]
        self._indicators, self._norms = group_indicators(self._stretch)
        before = np.cumsum(self._norms**2).round()
        #: The stretches after which a step may come, and the share of the values up to each.
        self._cuts = np.flatnonzero(np.minimum(before, n - before) >= _FEWEST_BESIDE)
        self._share = before[self._cuts] / n
        self._scale = 1 / np.sqrt(n * self._share * (1 - self._share))
        odds = self._share / (1 - self._share)
        self.correlations = np.sqrt(odds[:-1] / odds[1:])

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        time = response.stated_time
        if time and time.covariate.distinct >= _FEWEST_TIMES:
            check = cls(time.covariate)
            if check._cuts.size:
                yield check

    def project(self, residuals: QuantileResiduals) -> Array:
        return self._rises(residuals.by_value())

    def _rises(self, by_value: Array) -> Array:
        cusum = np.cumsum((self._indicators @ by_value).T * self._norms, axis=-1)
        return (cusum[..., -1:] * self._share - cusum[..., self._cuts]) * self._scale

    def describe(self, result: CheckResult) -> CheckDescription:
        best = self.best(result)
        r = self.r(result, best)
        row = self._first_of(self._stretch > self._cuts[best])
        seen = f"the level {trend(r)}s at {self.along} = {self._time.text(row)}, r = {abs(r):.2f}"
        return CheckDescription(r, seen, Fault.STEP, self._advice(row))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def terms(so_far: SoFar) -> list[Term]:
            residuals = so_far.residuals
            scores = self._rises(residuals) / result.scores["columns"].error
            after = self._after(self._cuts[np.abs(scores).argmax()], residuals)
            return [bases.linear(np.where(self._stretch < 0, np.nan, after))]

        def describe(fitted: FittedFix) -> FixDescription:
            rise = fitted.coefficient
            row = self._first_of(fitted.terms[0].columns[:, 0] == 1)
            size = amount(rise, fitted.model.link)
            reading = f"the level {trend(rise)}s {size} at {self.along} = {self._time.text(row)}"
            return FixDescription(reading, self._advice(row), fitted.is_small())

        for count in range(_MOST_STEPS):
            yield Fix(
                Fault.STEP,
                self.along,
                terms,
                describe,
                picture=Picture.FIXED_MEAN,
                topic=(Fault.STEP, count),
                effective_tests=self.effective_tests(result),
            )

    def _after(self, cut: int, residuals: Array) -> Array:
        """Mark the values after a step, whose time is sought in full on both sides of a cut."""
        times = self._time.numbers
        later = residuals[self._stretch > cut].mean()
        earlier = residuals[self._stretch <= cut].mean()
        near = (self._stretch == cut) | (self._stretch == cut + 1)
        # Least squares puts the step where the cumulative sum about the midpoint turns.
        centred = pd.Series(residuals[near] - (earlier + later) / 2)
        cusum = centred.groupby(times[near]).sum().cumsum().iloc[:-1]
        return times > (np.sign(later - earlier) * cusum).idxmin()

    def _first_of(self, after: Array) -> int:
        return int(np.flatnonzero(after)[self._time.numbers[after].argmin()])

    def _advice(self, row: int) -> Advice:
        return (changes.Indicator(self._time, row, is_step=True),)
