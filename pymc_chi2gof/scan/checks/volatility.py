"""Whether the noise comes in bursts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used

from pymc_chi2gof.advice import changes, distributions
from pymc_chi2gof.advice.changes import Advice, Target
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.advice.numbers import ratio_text
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators, harmonic_mean_p, standardised_column
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.checks.spread import new_scale
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import MAGNITUDE_SKEWNESS, QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.lags import Lags
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import SMALL_RATIO, FittedFix
from pymc_chi2gof.working.predictors import LOG_SCALE
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term

_DECAY = 0.8  # of a pair's weight with each step: bursts last longer than a drift's memory
_FEWEST_PAIRS = 30
_SHORTEST = 15  # in series that are shorter on average, a burst is only a series with more noise
_MEMORIES = (0.5, 0.8, 0.95)  # of a fix: from an ARCH of a few steps to the GARCH of daily returns
_PERSISTENCE = 0.9  # the share of the variance that follows them, so that a quiet spell has a log


class Volatility(Check):
    """Null hypothesis: within each series, the size of z is independent from one time to the next.

    Statistic: the exponentially weighted sum of the autocorrelations of |z|^1.5.
    Source: Engle's test for ARCH, on one side and with a lower power than the square.
    """

    kind = Kind.VOLATILITY
    picture = Picture.AUTOCORRELATION_OF_SIZES

    def __init__(self, time: Time) -> None:
        self._time = time
        self.along = time.name
        self._lags = Lags(time, _DECAY)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        time = response.stated_time
        if not time or not response.family.has_noise:
            return
        mean_length = time.series.size / (time.series.max() + 1)
        if time.pairs >= _FEWEST_PAIRS and mean_length >= _SHORTEST:
            yield cls(time)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        excess = self._lags.excess(residuals.magnitudes)
        return {
            "bursts": self._lags.drift(excess, MAGNITUDE_SKEWNESS),
            "lags": excess / self._lags.sd,
        }

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["bursts"].z[..., None], *weights.ONLY_HIGH)

    def describe(self, result: CheckResult) -> CheckDescription:
        r = float((result.scores["lags"].mean * self._lags.unit)[:3].mean())
        seen = f"large errors follow large errors in {self.along}, r = {r:.2f}"
        return CheckDescription(
            r, seen, Fault.VOLATILITY, self._advice(result.response.family, _DECAY)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        family = result.response.family
        steps = self._lags.steps
        indicators, norms = group_indicators(steps)
        has_predecessor = self._lags.lag_operator(1).sum(axis=1) > 0

        def terms(memory: float, so_far: SoFar) -> list[Term]:
            squares = indicators @ so_far.residuals**2 / norms
            # As in GARCH, the recent variance is an exponential mean of the earlier squares.
            excess = scipy.signal.lfilter([1 - memory], [1, -memory], squares / squares.mean() - 1)
            recent = 1 + _PERSISTENCE * has_predecessor * np.roll(excess, 1)
            column = standardised_column(np.append(np.log(recent), 0)[steps])
            return [Term(LOG_SCALE, column[:, None]), *new_scale(family)]

        def describe(memory: float, fitted: FittedFix) -> FixDescription:
            noise = fitted.noise_by(pd.qcut(fitted.change(LOG_SCALE), 10, duplicates="drop"))
            ratio = noise.max() / noise.min()
            reading = (
                "the noise comes in bursts: it is larger in the roughest tenth of the time than "
                f"in the calmest by {ratio_text(ratio)}"
            )
            return FixDescription(reading, self._advice(family, memory), ratio < SMALL_RATIO)

        for memory in _MEMORIES:
            yield Fix(
                Fault.VOLATILITY,
                self.along,
                partial(terms, memory),
                partial(describe, memory),
                picture=Picture.FIXED_SPREAD,
                sign=1,
            )

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        return {"lags of sizes": self._lags.table(scores["lags"])}

    def _advice(self, family: ResponseFamily, memory: float) -> Advice:
        process = changes.Process(self._time, 1, memory, target=Target.SCALE)
        return *distributions.with_scale(family), process
