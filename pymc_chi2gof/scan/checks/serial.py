"""Whether neighbours in time are alike."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.covariates.time import ROW_ORDER, Time
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.lags import Lags
from pymc_chi2gof.scan.statistics.sites import autoregression
from pymc_chi2gof.scan.weights import Kind

_SLIGHT = 0.05  # a smaller correlation is too small to matter
# A fix's credit. A lagged residual follows any pattern a little, at one degree of freedom: in many
# series their own levels or slopes, and at a long lag a cycle. Those say more, and win if near.
_IN_PANELS = 0.85
_LONG_LAG = 0.65


class Serial(Check):
    """Null hypothesis: within each series, z is independent from one time to the next.

    Statistic: the autocorrelation at each lag, and their exponentially weighted sum for a slow
    drift. They are joined by the harmonic mean p-value.
    Source: the terms of Ljung and Box's test. The sum is the score for AR(1) effects under noise.
    """

    kind = Kind.SERIAL
    picture = Picture.AUTOCORRELATION
    in_overview = True
    needs_order = False

    def __init__(self, time: Time) -> None:
        self._time = time
        self.along = time.name
        if not time.stated:
            self.part = weights.ROW_ORDER_PART
        self._lags = Lags(time)
        later = self._lags.count - 1
        by_lag = [weights.FIRST_LAG, *(np.divide(weights.LATER_LAGS, later) for _ in range(later))]
        #: The weights of a high and a low score, for each lag and last for the drift.
        self._high, self._low = np.transpose([*by_lag, weights.DRIFT])

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if response.time:
            yield cls(response.time)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        excess = self._lags.excess(residuals.winsorised)
        return {"lags": excess / self._lags.sd, "drift": self._lags.drift(excess)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        z = np.concatenate([scores["lags"].z, scores["drift"].z[..., None]], axis=-1)
        freedom = np.append(scores["lags"].freedom, scores["drift"].freedom)
        return harmonic_mean_p(z, self._high * freedom, self._low * freedom)

    def describe(self, result: CheckResult) -> CheckDescription:
        lag, r = self._leading(result.scores)
        return CheckDescription(r, self._seen(lag, r), Fault.SERIAL, self._advice(result, lag, r))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        lags = self._lags
        leading, sign = self._leading(result.scores)

        def fix(lag: int, is_drift: bool = False, **options: Any) -> Fix:
            def describe(residuals: Array) -> FixDescription:
                r = lags.correlation(residuals, lag)
                return FixDescription(
                    self._seen(lag, r), self._advice(result, lag, r, is_drift), abs(r) < _SLIGHT
                )

            plain = autoregression(
                Fault.SERIAL,
                self.along,
                result.response,
                sites=lags.steps,
                operator=lags.drift_operator() if is_drift else lags.lag_operator(lag),
                describe=describe,
                sign=sign,
            )
            return replace(plain, picture=Picture.FIXED_DRIFT, **options)

        credit = _IN_PANELS if self._time.series_name else 1
        yield fix(1, credit=credit)
        if lags.count > 2 and sign > 0:
            yield fix(1, is_drift=True, credit=credit)
        if leading > 1:
            yield fix(leading, effective_tests=lags.count, credit=_LONG_LAG)

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        return {"lags": self._lags.table(scores["lags"])}

    def _leading(self, scores: Scores) -> tuple[int, float]:
        """Return the lag with the least weighted p-value, and its autocorrelation."""
        lags = scores["lags"]
        weight = np.where(lags.z > 0, self._high[:-1], self._low[:-1]) * lags.freedom
        position = int(np.argmax(lags.z**2 / 2 + np.log(weight)))
        return position + 1, lags.mean[position] * self._lags.unit[position]

    def _seen(self, lag: int, r: float) -> str:
        which = f"values {lag} steps apart" if lag > 1 else "neighbours"
        order = "the order of the rows" if self.along == ROW_ORDER else self.along
        return f"{which} in {order} are {'alike' if r > 0 else 'opposed'}, r = {r:.2f}"

    def _advice(self, result: CheckResult, lag: int, r: float, is_drift: bool = False) -> Advice:
        response = result.response
        at_lag = f" at lag {lag}" if lag > 1 else ""
        if response.joint:
            return (Remark(f"Give the process another term{at_lag}."),)
        if response.family.latent:
            return (Remark(f"Give it a pm.AR prior{at_lag}."),)
        return (changes.Process(self._time, lag, r, is_drift),)
