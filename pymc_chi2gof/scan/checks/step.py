"""Whether the level changes at one time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MaximumStatistic,
)
from pymc_chi2gof.scan.statistics.one_way import winsorised_by_value
from pymc_chi2gof.working.terms import Term

# A step leaves this many values on each side, and is sought at no more times than that.
_FEWEST_BESIDE, _MOST_CUTS = 4, 300
_FEWEST_TIMES = 6
# After a step is mended, the search is made again, up to this many steps.
_MOST_STEPS = 3


class Step(MaximumStatistic):
    """The difference between the means of z before and after each time."""

    name, weight = "step", 0.5

    def __init__(self, time: Covariate) -> None:
        self._time, self.along, count = time, time.name, time.values.count()
        self._codes = pd.factorize(time.ranks * _MOST_CUTS // (count + 1), sort=True)[0]
        self._sums, self._norms = group_indicators(self._codes, np.ones(self._codes.size))
        before = np.cumsum(self._norms**2)
        self._cuts = np.flatnonzero(np.minimum(before, count - before) > _FEWEST_BESIDE - 0.5)
        self._share = before[self._cuts] / count
        self._scale = 1 / np.sqrt(count * self._share * (1 - self._share))
        odds = self._share / (1 - self._share)
        self.chain = np.sqrt(odds[:-1] / odds[1:])

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        time = subject.stated_time
        if (
            time
            and time.covariate.distinct >= _FEWEST_TIMES
            and (check := cls(time.covariate))._cuts.size
        ):
            yield check

    def project(self, values: QuantileResiduals) -> Array:
        return self._rises(values.shared(winsorised_by_value))

    def _rises(self, by_value: Array) -> Array:
        totals = np.cumsum((self._sums @ by_value).T * self._norms, axis=-1)
        return (totals[..., -1:] * self._share - totals[..., self._cuts]) * self._scale

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r, when = self.r(result, at), self._first_of(self._codes > self._cuts[at])
        seen = (
            f"the level {'rises' if r > 0 else 'falls'} at {self.along} = {when}, r = {abs(r):.2f}"
        )
        return CheckDescription(r, seen, self.name, self._advice(result.subject.modelled, when))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def terms(residuals: Array) -> list[Term]:
            scores = self._rises(residuals) / result.scores["columns"].error
            return [
                Term(
                    "shift",
                    self._after(self._cuts[np.abs(scores).argmax()], residuals)[:, None] * 1.0,
                )
            ]

        def words(size: FittedFix) -> FixDescription:
            [term] = size.terms
            rise, when = size.coefficients[term][0], self._first_of(term.columns[:, 0] > 0)
            reading = (
                f"the level {'rises' if rise > 0 else 'falls'} {size.amount(rise)} at "
                f"{self.along} = {when}"
            )
            return FixDescription(
                reading, self._advice(result.subject.modelled, when), size.is_small()
            )

        for count in range(_MOST_STEPS):
            topic = self.name, str(count)
            yield Fix(
                self.name,
                self.along,
                terms,
                words,
                topic=topic,
                effective_tests=self.effective_tests(result),
            )

    def _after(self, cut: int, residuals: Array) -> Array:
        """Mark the values after a step, whose time is sought in full on both sides of a cut."""
        x, rise = (
            self._time.numbers,
            np.sign(residuals[self._codes > cut].mean() - residuals.mean()),
        )
        level = (residuals[self._codes > cut].mean() + residuals[self._codes <= cut].mean()) / 2
        near = (self._codes == cut) | (self._codes == cut + 1)
        sums = pd.Series(residuals[near] - level).groupby(x[near]).sum().cumsum().iloc[:-1]
        return x > (rise * sums).idxmin()

    def _first_of(self, after: Array) -> str:
        return self._time.text(np.flatnonzero(after)[self._time.numbers[after].argmin()])

    def _advice(self, modelled: ResponseFamily, when: str) -> str:
        when = repr(when) if self._time.values.dtype.kind == "M" else when
        return modelled.say(
            f"Add a term for {self._time.symbol} >= {when} to {modelled.mean}, or a change point.",
            f"Add I({modelled.term(self.along)} >= {when}) to the formula.",
        )
