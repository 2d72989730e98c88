"""Whether the values follow a cycle: one of any period, or for dates one of the calendar."""

import calendar
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used
from scipy import fft, sparse

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import correlation_likelihood_ratio
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova, winsorised_by_value
from pymc_chi2gof.working.terms import Term, standard

_FEWEST_TIMES = 16
# A cycle must come round this often.
_FEWEST_ROUNDS = 2
# The frequencies lie this many to a peak's width, but only two in a series longer than that.
_FINE, _LONG = 4, 4000
# The part of the weight that is spread evenly over the frequencies.
_EVEN_PART = 0.25
# A wave that the times leave less than this share of its variance is not seen.
_LEAST_SEEN = 0.1
# A second peak is worth a mend from this χ² on.
_RUNNER_UP = 16
# A period of no more steps than this can have an effect for each. Others get this many harmonics.
_MOST_SEASONS, _HARMONICS = 13, 3


class Periodogram(Check):
    """The largest χ² of a sine and a cosine, as Lomb and Scargle scale them for uneven times."""

    name, weight, about_mean = "cycle", 0.9, True
    summed = ("cosine", "sine")

    def __init__(self, time: Time) -> None:
        self._time, self.along, self._grid = time, time.name, time.grid()
        cells = self._grid.cells
        rows, span = np.flatnonzero(cells >= 0), cells.max() + 1
        self._sums = sparse.csc_array(
            (np.ones(rows.size, "float32"), (cells[rows], rows)), (span, cells.size)
        )
        self._length = fft.next_fast_len((_FINE if span < _LONG else 2) * span // 2, real=True) * 2
        fastest = 0.5 if self._grid.even else time.covariate.distinct / span / 2
        self._at = np.arange(
            int(_FEWEST_ROUNDS * self._length / span), int(fastest * self._length) + 1
        )
        # Turn each pair so that its two waves are uncorrelated at these times, and scale them.
        window = fft.fft(np.bincount(cells[rows]), self._length)
        power = rows.size - np.abs(window[self._at]) ** 2 / rows.size
        lopsided = window[2 * self._at % self._length] - window[self._at] ** 2 / rows.size
        self._turn = np.exp(-0.5j * np.angle(lopsided)).astype("complex64")
        variances = (power + np.outer([1, -1], np.abs(lopsided))) / 2
        seen = variances > _LEAST_SEEN * rows.size / 2
        self._scales = (seen / np.sqrt(np.where(seen, variances, 1))).astype("float32")
        # Long periods get more: much as many lie between 10 and 20 steps as between 100 and 200.
        self._log_weights = np.log(_EVEN_PART + (1 - _EVEN_PART) / self._at / np.mean(1 / self._at))
        self._width = np.ptp(self._at) / self._length * np.sqrt(4 * np.pi) * cells[rows].std()

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        time = subject.stated_time
        if time and time.covariate.distinct >= _FEWEST_TIMES:
            yield cls(time)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        sums = np.ascontiguousarray((self._sums @ values.shared(winsorised_by_value)).T)
        waves = fft.rfft(sums, self._length)[:, self._at[0] : self._at[-1] + 1] * self._turn
        return {"cosine": waves.real * self._scales[0], "sine": waves.imag * self._scales[1]}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        """Use Davies's bound for the largest χ² over a band of frequencies."""
        half = (
            correlation_likelihood_ratio(_power(scores), self._grid.cells.size) / 2
            + self._log_weights
        ).max(axis=-1)
        peaks = np.minimum(1 + self._width * np.sqrt(np.maximum(half, 1)), self._at.size)
        return np.where(half < 1, 1, np.minimum(1, peaks * np.exp(-half)))

    def reading(self, result: CheckResult) -> CheckDescription:
        power = _power(result.scores)
        period, r = (
            self._period(int(power.argmax()), result),
            np.sqrt(power.max() / result.subject.n),
        )
        seen = f"the values follow a cycle of {self._time.span_text(period)}, r = {r:.2f}"
        return CheckDescription(
            r, seen, self.name, self._advice(result.subject.modelled, period, 1)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        power = _power(result.scores)
        peaks = scipy.signal.find_peaks(np.pad(power, 1), distance=2 * _FINE)[0] - 1
        for rank, at in enumerate(peaks[np.argsort(-power[peaks])][:3]):
            if rank and power[at] < _RUNNER_UP:
                break
            period = self._period(at, result)
            steps = round(period / self._grid.unit, 6)
            yield self._mend(result, period, 1)
            if steps > 2 * _HARMONICS:
                yield self._mend(result, period, _HARMONICS)
            if self._grid.even and steps % 1 == 0 and 2 < steps <= _MOST_SEASONS:
                yield self._mend(result, period, int(steps) // 2)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        period = self._period(int(_power(result.scores).argmax()), result)
        phase = (self._steps() * self._grid.unit / period).round(6) % 1
        return {f"share of the cycle of {self._time.span_text(period)}": phase.round(5)}

    def _period(self, at: int, result: CheckResult) -> float:
        """Find a peak's top, and take a whole number of steps if that is as good."""
        z, t = result.residuals.means["signed"], self._steps()

        def lack(frequency: float) -> float:
            return -(np.abs(z @ np.exp(2j * np.pi * frequency * t)) ** 2) / z.size

        bounds = (self._at[at] + np.array([-1, 1])) / self._length
        best = scipy.optimize.minimize_scalar(
            lack, bounds=bounds, options={"xatol": 0.02 / self._length}
        )
        whole = max(2, round(1 / best.x))
        as_good = self._grid.even and lack(1 / whole) < best.fun + max(2, -0.02 * best.fun)
        return self._grid.unit * (whole if as_good else 1 / best.x)

    def _steps(self) -> Array:
        exact = np.nan_to_num(self._time.covariate.numbers) / self._grid.unit
        return self._grid.cells if self._grid.even else exact

    def _mend(self, result: CheckResult, period: float, harmonics: int) -> Fix:
        turns = (
            2
            * np.pi
            * np.outer(self._steps(), np.arange(1, harmonics + 1))
            * self._grid.unit
            / period
        )
        columns = np.hstack([np.cos(turns), np.sin(turns)])

        def words(size: FittedFix) -> FixDescription:
            swing = size.amount(np.ptp(size.change("shift")))
            reading = (
                f"the values follow a cycle of {self._time.span_text(period)}, and swing {swing}"
            )
            return FixDescription(
                reading, self._advice(result.subject.modelled, period, harmonics), size.is_small()
            )

        terms = [Term("shift", columns[:, columns.std(axis=0) > 1e-6])]
        effective_tests = min(
            1 + 3.5 * self._width, self._at.size
        )  # the peaks of `p`, where it matters
        return Fix(
            self.name,
            self.along,
            terms,
            words,
            topic=_topic(period),
            effective_tests=effective_tests,
        )

    def _advice(self, modelled: ResponseFamily, period: float, harmonics: int) -> str:
        dated = self._time.covariate.values.dtype.kind in "mM"
        t = f"{self.along} in days" if dated else self._time.covariate.symbol
        more = f", for k = 1 to {harmonics}" if harmonics > 1 else ""
        where = modelled.say(modelled.mean, "the formula")
        return (
            f"Add the sine and cosine of 2 * pi * {'k * ' if more else ''}{t} / {period:.4g}{more} "
            f"to {where}."
        )


# For each part of the calendar: its attribute in pandas, its period in days, and its labels.
_CALENDAR: dict[str, tuple[str, float, Sequence[str]]] = {
    "day of the week": ("day_of_week", 7, list(calendar.day_name)),
    "month": ("month", 365.25, list(calendar.month_name)),
    "hour of the day": ("hour", 1, [f"{hour}:00" for hour in range(24)]),
}
# A part of the calendar needs this many rounds to be told from a curve.
_FEWEST_CALENDAR_ROUNDS = 1.5


class Calendar(OneWayAnova):
    """The means of the days of the week, the months or the hours; and the weekend's alone."""

    name, weight, about_mean = "cycle", 0.4, True

    def __init__(self, time: Covariate, factor: Covariate, weekend: Array | None) -> None:
        super().__init__(factor, np.ones(len(factor.values)))
        self._time, self._weekend = time, weekend

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        time = subject.stated_time and subject.stated_time.covariate
        if not time or time.values.dtype.kind != "M":
            return
        gap = np.nanmedian(np.diff(np.unique(time.numbers)))
        for name, (attribute, period, labels) in _CALENDAR.items():
            numbers = getattr(time.values.dt, attribute)
            values = pd.Series(pd.Categorical.from_codes(numbers.fillna(-1).astype(int), labels))
            factor = Covariate(name, values)
            seen = gap <= period / 3 and np.nanmax(time.numbers) >= _FEWEST_CALENDAR_ROUNDS * period
            if seen and factor.is_shared and not any(map(factor.repeats, subject.factors)):
                weekend = (numbers >= 5).to_numpy()
                usable = period == 7 and 0 < weekend.mean() < 1
                yield cls(time, factor, standard(weekend * 1.0) if usable else None)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        scores = super().scores(values)
        if self._weekend is not None:
            scores["weekend"] = values.winsorised @ (self._weekend / np.sqrt(self._weekend.size))
        return scores

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        if self._weekend is None:
            return super().p(scores, residuals)
        z = np.stack([scores["between"].z, scores["weekend"].z], axis=-1)
        return harmonic_mean_p(z, np.array([1, 0.5]), np.array([0, 0.5]))

    def reading(self, result: CheckResult) -> CheckDescription:
        advice = self._advice(result.subject.modelled, f"each {self.along}")
        return self.with_size(result, f"the values differ by the {self.along}", self.name, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        modelled = result.subject.modelled

        def by_part(size: FittedFix) -> FixDescription:
            low, high, gap = self.extremes(size)
            reading = (
                f"the values differ by the {self.along}: {high} lies above {low} {size.amount(gap)}"
            )
            return FixDescription(
                reading, self._advice(modelled, f"each {self.along}"), size.is_small()
            )

        def at_weekends(size: FittedFix) -> FixDescription:
            shift = size.change("shift")
            side = "above" if size.coefficients[size.terms[0]][0] > 0 else "below"
            reading = (
                f"the values at the weekend lie {side} those of the rest of the week "
                f"{size.amount(np.ptp(shift))}"
            )
            return FixDescription(reading, self._advice(modelled, "the weekend"), size.is_small())

        mend = partial(Fix, self.name, self._time.name, topic=_topic(_CALENDAR[self.along][1]))
        yield mend([self.effects("shift")], by_part)
        if self._weekend is not None:
            yield mend([Term("shift", self._weekend[:, None])], at_weekends)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {self.along: self.factor.categories.as_ordered()}

    def _advice(self, modelled: ResponseFamily, what: str) -> str:
        return f"Add an effect for {what} to {modelled.say(modelled.mean, 'the formula')}."


def _power(scores: Scores) -> Array:
    return scores["cosine"].z ** 2 + scores["sine"].z ** 2


def _topic(period: float) -> tuple[str, ...]:
    """Periods within a tenth or so of each other are one cycle."""
    return "cycle", str(round(5 * np.log(period)))
