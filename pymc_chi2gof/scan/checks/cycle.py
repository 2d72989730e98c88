"""Whether the values follow a cycle of any period."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy  # its slower parts load when they are first used
from scipy import fft, sparse

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.numbers import amount
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import correlation_likelihood_ratio
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working import bases
from pymc_chi2gof.working.fitted_terms import FittedFix

_FEWEST_TIMES = 16
_FEWEST_ROUNDS = 2  # a cycle that comes round less often is a curve
_OVERSAMPLING = 4  # frequencies to the width of a peak
_LONG = 4000  # a longer series gets half as many, for speed
_LEAST_SEEN = 0.1  # a wave that the times leave less of its variance is not seen
_RUNNER_UP = 16  # a further peak is worth a fix from this χ² on
_MOST_PEAKS = 3
_MOST_SEASONS = 13  # a period of no more steps can have an effect for each, as months do
_HARMONICS = 3  # that any other period is tried with
# A whole number of steps is as good a period as the best, if it loses less than either of these.
_LOST_POWER = 2  # about what a test at 5% cannot tell
_LOST_SHARE = 0.02


class Periodogram(Check):
    """Null hypothesis: the mean of z has no cycle in time.

    Statistic: the largest χ² of a sine and a cosine over a band of frequencies.
    Source: Lomb and Scargle's periodogram for uneven times, with Davies's bound for its maximum.
    """

    kind = Kind.PERIODOGRAM
    picture = Picture.MEAN
    about_mean = True
    summed = ("cosine", "sine")

    def __init__(self, time: Time) -> None:
        self._time = time
        self.along = time.name
        self._grid = time.grid()
        rows = np.flatnonzero(self._grid.cells >= 0)
        cells = self._grid.cells[rows]
        span = cells.max() + 1
        entries = (np.ones(rows.size, "float32"), (cells, rows))
        self._sums_by_cell = sparse.csc_array(entries, (span, self._grid.cells.size))

        oversampling = _OVERSAMPLING if span < _LONG else _OVERSAMPLING // 2
        self._length = 2 * fft.next_fast_len(oversampling * span // 2, real=True)
        nyquist = 0.5 if self._grid.even else 0.5 * time.covariate.distinct / span
        #: In cycles per `_length` cells.
        self._frequencies = np.arange(
            int(_FEWEST_ROUNDS * self._length / span), int(nyquist * self._length) + 1
        )
        self._rotation, self._scales = self._lomb_scargle(cells)

        # Long periods get more: much as many lie between 10 and 20 steps as between 100 and 200.
        periods = 1 / self._frequencies
        even = weights.EVEN_OVER_FREQUENCIES
        self._log_weights = np.log(even + (1 - even) * periods / periods.mean())
        self._bandwidth = (
            np.ptp(self._frequencies) / self._length * np.sqrt(4 * np.pi) * cells.std()
        )

    def _lomb_scargle(self, cells: Array) -> tuple[Array, Array]:
        """Return the phase that makes each sine and cosine uncorrelated, and their scales."""
        n = cells.size
        window = fft.fft(np.bincount(cells), self._length)
        at_frequency = window[self._frequencies]
        total = n - np.abs(at_frequency) ** 2 / n
        imbalance = window[2 * self._frequencies % self._length] - at_frequency**2 / n
        variances = (total + np.outer([1, -1], np.abs(imbalance))) / 2
        seen = variances > _LEAST_SEEN * n / 2
        scales = seen / np.sqrt(np.where(seen, variances, 1))
        return np.exp(-0.5j * np.angle(imbalance)).astype("complex64"), scales.astype("float32")

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        time = response.stated_time
        if time and time.covariate.distinct >= _FEWEST_TIMES:
            yield cls(time)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        sums = np.ascontiguousarray((self._sums_by_cell @ residuals.by_value()).T)
        band = slice(self._frequencies[0], self._frequencies[-1] + 1)
        waves = fft.rfft(sums, self._length)[:, band] * self._rotation
        return {"cosine": waves.real * self._scales[0], "sine": waves.imag * self._scales[1]}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        """Davies's bound is P(max χ² / 2 > h) ≤ (1 + bandwidth √h) exp(−h)."""
        chi_square = correlation_likelihood_ratio(_power(scores), self._grid.cells.size)
        half = (chi_square / 2 + self._log_weights).max(axis=-1)
        bound = self._peaks(np.sqrt(np.maximum(half, 1))) * np.exp(-half)
        return np.where(half < 1, 1, np.minimum(1, bound))

    def _peaks(self, root: Array | float) -> Array:
        """Return the effective number of frequencies, at the root of half a χ²."""
        return np.minimum(1 + self._bandwidth * root, self._frequencies.size)

    def describe(self, result: CheckResult) -> CheckDescription:
        power = _power(result.scores)
        period = self._period(int(power.argmax()), result)
        r = np.sqrt(power.max() / result.response.n)
        advice = self._advice(period, 1)
        return CheckDescription(r, f"{self._seen(period)}, r = {r:.2f}", Fault.CYCLE, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        power = _power(result.scores)
        peaks = scipy.signal.find_peaks(np.pad(power, 1), distance=2 * _OVERSAMPLING)[0] - 1
        for rank, peak in enumerate(peaks[np.argsort(-power[peaks])][:_MOST_PEAKS]):
            if rank and power[peak] < _RUNNER_UP:
                break
            period = self._period(peak, result)
            steps = round(period / self._grid.unit, 6)
            yield self._fix(period, 1)
            if steps > 2 * _HARMONICS:
                yield self._fix(period, _HARMONICS)
            if self._grid.even and steps % 1 == 0 and 2 < steps <= _MOST_SEASONS:
                yield self._fix(period, int(steps) // 2)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return self._phase(self._period(int(_power(result.scores).argmax()), result))

    def _phase(self, period: float) -> dict[str, Any]:
        turns = self._steps() * self._grid.unit / period
        # Rounding makes the same season of each round the same number.
        phase = (turns.round(6) % 1).round(5)
        return {f"share of the cycle of {self._time.span_text(period)}": phase}

    def _period(self, peak: int, result: CheckResult) -> float:
        """Find a peak's top, and take a whole number of steps if that is as good."""
        known = self._grid.cells >= 0
        z = result.residuals.winsorised[known]
        steps = self._steps()[known]

        def power(frequency: float) -> float:
            return np.abs(z @ np.exp(2j * np.pi * frequency * steps)) ** 2 / z.size

        top = scipy.optimize.minimize_scalar(
            lambda frequency: -power(frequency),
            bounds=(self._frequencies[peak] + np.array([-1, 1])) / self._length,
            options={"xatol": 0.02 / self._length},
        )
        whole = max(2, round(1 / top.x))
        lost = -top.fun - power(1 / whole)
        if self._grid.even and lost < max(_LOST_POWER, _LOST_SHARE * -top.fun):
            return self._grid.unit * whole
        return self._grid.unit / top.x

    def _steps(self) -> Array:
        """Return each value's time, in cells of the grid, or NaN."""
        if self._grid.even:
            return np.where(self._grid.cells < 0, np.nan, self._grid.cells)
        return self._time.covariate.numbers / self._grid.unit

    def _fix(self, period: float, harmonics: int) -> Fix:
        turns = self._steps() * self._grid.unit / period
        angles = 2 * np.pi * np.outer(turns, np.arange(1, harmonics + 1))
        columns = np.hstack([np.cos(angles), np.sin(angles)])
        columns = columns[:, np.nanstd(columns, axis=0) > 1e-6]  # a sine of two steps is always 0

        def describe(fitted: FittedFix) -> FixDescription:
            swing = amount(np.ptp(fitted.change()), fitted.model.link)
            advice = self._advice(period, harmonics)
            return FixDescription(
                f"{self._seen(period)}, and swing {swing}", advice, fitted.is_small()
            )

        return Fix(
            Fault.CYCLE,
            self.along,
            [bases.linear(columns)],
            describe,
            picture=Picture.FIXED_MEAN,
            axes=partial(self._phase, period),
            topic=cycle_of(period),
            effective_tests=float(self._peaks(3.5)),
        )

    def _seen(self, period: float) -> str:
        return f"the values follow a cycle of {self._time.span_text(period)}"

    def _advice(self, period: float, harmonics: int) -> Advice:
        return (changes.Waves(self._time.covariate, period, harmonics),)


def cycle_of(period: float) -> Hashable:
    """Return the topic of a cycle's fixes. Periods within a tenth or so of each other share one."""
    return Fault.CYCLE, round(5 * np.log(period))


def _power(scores: Scores) -> Array:
    return scores["cosine"].z ** 2 + scores["sine"].z ** 2
