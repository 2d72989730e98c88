"""Whether a covariate acts one or more steps later."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MOST_HELD,
    MaximumStatistic,
    chain_of,
    preferred,
    residualised,
    winsorised,
    without_room,
)
from pymc_chi2gof.working.terms import Term, standard

_LAGS = 8
# An effect that lingers keeps this share of itself from one step to the next.
_LINGERING = 0.6
# At least this share of the values must have one a step before.
_FEWEST_PAIRED = 0.4
_FEWEST_STEPS = 20


class Delay(MaximumStatistic):
    """The covariate at each lag, and a fading sum of them all, beyond its present value."""

    name, weight = "delay", 0.4

    def __init__(self, covariate: Covariate, time: Time, earlier: Array) -> None:
        self._covariate, self.along, self._time, self._earlier = (
            covariate,
            covariate.name,
            time,
            earlier,
        )
        x = winsorised(covariate.numbers)
        self._columns = residualised(self._lagged(x), x).astype("float32")
        self.chain = chain_of(self._columns)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        time = subject.stated_time
        if not time or time.series.size < _FEWEST_STEPS:
            return
        earlier = _earlier_steps(time)
        varying = [
            own
            for own in subject.covariates
            if not own.repeats(time.covariate) and _varies(own, time)
        ]
        taken, left = (
            preferred(varying, MOST_HELD // ((_LAGS + 1) * subject.n)) if len(earlier) else ([], [])
        )
        yield from (cls(own, time, earlier) for own in taken)
        yield from without_room(cls.name, left, len(taken), "covariates are searched")

    def project(self, values: QuantileResiduals) -> Array:
        return values.winsorised @ self._columns.T

    def _lagged(self, x: Array) -> Array:
        """Return x at each lag, and last their fading sum. Before a series it is at its mean."""
        steps = self._time.steps
        lags = np.append(_step_means(x, self._time), 0)[self._earlier[:, steps]] * (steps >= 0)
        return np.vstack([lags, _LINGERING ** np.arange(len(lags)) @ lags])

    def _when(self, at: int) -> str:
        if at == len(self._earlier):
            return "over the next few steps"
        return f"{at + 1} step{'s' if at else ''} later"

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r = self.r(result, at)
        seen = f"the effect of {self.along} comes {self._when(at)}, r = {abs(r):.2f}"
        return CheckDescription(r, seen, self.name, self._advice(result.subject.modelled, at))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        own = self._covariate

        def words(at: int, size: FittedFix) -> FixDescription:
            slope = size.coefficients[size.terms[0]][0] / own.sd
            reading = (
                f"the effect of {own.name} comes {self._when(at)}, with a slope of {size.sd(slope)}"
            )
            return FixDescription(
                reading, self._advice(result.subject.modelled, at), size.is_small()
            )

        lagged = self._lagged(standard(own.numbers))
        for at in self.best(result, 3):
            terms = [Term("shift", lagged[at][:, None])]
            yield Fix(
                self.name,
                own.name,
                terms,
                partial(words, at),
                effective_tests=self.effective_tests(result),
            )

    def axes(self, result: CheckResult) -> dict[str, Any]:
        [at], own = self.best(result), self._covariate
        lagged = np.nanmean(own.numbers) + own.sd * self._lagged(standard(own.numbers))[at]
        return {
            (
                f"{own.name}, {'summed over lags' if at == len(self._earlier) else f'lag {at + 1}'}"
            ): lagged
        }

    def _advice(self, modelled: ResponseFamily, at: int) -> str:
        within = f", within each {self._time.series_name}," if self._time.series_name else ""
        what = f"{self.along} lagged by {at + 1}"
        if at == len(self._earlier):
            what = f"a fading sum of the earlier values of {self.along}"
        return f"Add {what}{within} to {modelled.say(modelled.mean, 'the data and the formula')}."


def _earlier_steps(time: Time) -> Array:
    """Return, for each lag, the step that lies so far before each one in its series, or −1."""
    grid, count = time.grid(), time.series.size
    cells = np.arange(count)
    if grid.even:  # a missing time leaves a gap
        cells[time.steps[time.steps >= 0]] = grid.cells[time.steps >= 0]
    keys = time.series * (cells.max() + _LAGS + 1) + cells
    wanted = keys - np.arange(1, _LAGS + 1)[:, None]
    found = np.minimum(keys.searchsorted(wanted), count - 1)
    earlier = np.where(keys[found] == wanted, found, -1).astype("int32")
    return earlier[: np.cumprod((earlier >= 0).mean(axis=1) >= _FEWEST_PAIRED).sum()]


def _step_means(x: Array, time: Time) -> Array:
    known = time.steps >= 0
    return np.bincount(time.steps[known], x[known]) / np.bincount(time.steps[known])


def _varies(covariate: Covariate, time: Time) -> bool:
    changes = np.diff(_step_means(standard(covariate.numbers), time))[np.diff(time.series) == 0]
    return bool(np.abs(changes).max() > 1e-9)
