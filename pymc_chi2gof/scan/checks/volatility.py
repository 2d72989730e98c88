"""Whether the noise comes in bursts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used

from pymc_chi2gof.advice import distributions as advice
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators, harmonic_mean_p
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import SMALL_RATIO, FittedFix, Fix, FixDescription, ratio_text
from pymc_chi2gof.scan.residuals import MAGNITUDE_SKEWNESS, QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.lags import Lags
from pymc_chi2gof.working.terms import Term, standard

# Bursts last longer than a drift's memory, so each step leaves this share of a pair's weight.
_FADING = 0.8
# In series that are shorter on average, a burst is only a series with more noise.
_FEWEST_PAIRS, _SHORTEST = 30, 15
# In a mend, each step leaves one of these shares of a square's weight. The noise follows that much
# of their mean, so that a quiet spell has a finite log.
_MEMORIES, _FOLLOWED = (0.5, 0.8, 0.95), 0.9


class Volatility(Check):
    """The fading sum of the autocorrelations of |z|^1.5."""

    name, weight = "volatility", 0.3

    def __init__(self, time: Time) -> None:
        self.along, self._lags = time.name, Lags(time, _FADING)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        time = subject.stated_time
        if not time or not subject.modelled.has_noise:
            return
        if time.pairs >= _FEWEST_PAIRS and time.series.size >= _SHORTEST * (time.series.max() + 1):
            yield cls(time)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        excess = self._lags.excess(values.magnitudes)
        return {
            "bursts": self._lags.drift(excess, MAGNITUDE_SKEWNESS),
            "lags": excess / self._lags.sd,
        }

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["bursts"].z[..., None], 1.0, 0.0)

    def freedom(self, scores: Scores) -> float:
        return float(scores["bursts"].freedom)

    def reading(self, result: CheckResult) -> CheckDescription:
        r = float((result.scores["lags"].mean * self._lags.unit)[:3].mean())
        seen = f"large errors follow large errors in {self.along}, r = {r:.2f}"
        return CheckDescription(r, seen, self.name, _advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        steps, modelled = self._lags.steps, result.subject.modelled
        sums = group_indicators(steps, np.ones(steps.size))[0]
        follows = self._lags.earlier(1).sum(axis=1) > 0

        def terms(memory: float, residuals: Array) -> list[Term]:
            squares = sums @ residuals**2 / (sums @ np.ones(steps.size))
            # As in GARCH, the recent variance is a fading mean of the earlier squares.
            excess = scipy.signal.lfilter([1 - memory], [1, -memory], squares / squares.mean() - 1)
            recent = 1 + _FOLLOWED * follows * np.roll(excess, 1)
            column = standard(np.append(np.log(recent), 0)[steps])
            return [
                Term("scale", column[:, None]),
                *([Term("scale")] if modelled.lacks_scale else []),
            ]

        def words(size: FittedFix) -> FixDescription:
            noise = size.noises(pd.qcut(size.change("scale"), 10, duplicates="drop"))
            ratio = noise.max() / noise.min()
            reading = (
                "the noise comes in bursts: it is larger in the roughest tenth of the time than "
                f"in the calmest by {ratio_text(ratio)}"
            )
            return FixDescription(reading, _advice(modelled), ratio < SMALL_RATIO)

        for memory in _MEMORIES:
            yield Fix(self.name, self.along, partial(terms, memory), words, sign=1)

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        return {"lags of sizes": self._lags.table(scores["lags"])}


def _advice(modelled: ResponseFamily) -> str:
    scale = "the scale" if modelled.lacks_scale else modelled.scale
    wider = f"{advice.wider_family(modelled)}, with " if modelled.lacks_scale else ""
    if modelled.bambi:
        return f"Try {wider}a formula for {scale} with an hsgp() in time."
    garch = ", or pm.GARCH11 for the errors" if modelled.family == "Normal" else ""
    return f"Try {wider}a pm.GaussianRandomWalk for the log of {scale}{garch}."
