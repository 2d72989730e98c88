"""Whether neighbours in time are alike."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.covariates.time import ROW_ORDER, Time
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.lags import Lags
from pymc_chi2gof.scan.statistics.sites import dependence

# The weights of a positive and a negative autocorrelation at lag 1, of all later ones together, and
# of a drift.
_ALIKE, _OPPOSED, _LATER, _DRIFT = 0.45, 0.12, 0.08, 0.35
# A smaller correlation is too small to matter.
_SLIGHT = 0.05
# A mend's credit: in many series it can mimic their own levels or slopes, and a long lag a cycle.
_IN_PANELS, _LONG_LAG = 0.85, 0.65


class Serial(Check):
    """Autocorrelations within each series."""

    name, weight, needs_order = "serial", 1.3, False

    def __init__(self, time: Time) -> None:
        self.along, self.part, self._lags = time.name, float(time.stated), Lags(time)
        count = len(self._lags.pairs) - 1
        later = np.full(count, _LATER / max(1, count))
        self._upper, self._lower = np.array([_ALIKE, *later]), np.array([_OPPOSED, *later / 4])

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.time:
            yield cls(subject.time)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        excess = self._lags.excess(values.winsorised)
        return {"lags": excess / self._lags.sd, "drift": self._lags.drift(excess)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        lags, drift = scores["lags"], scores["drift"]
        upper = np.append(self._upper * lags.freedom, _DRIFT * drift.freedom)
        lower = np.append(self._lower * lags.freedom, 0)
        return harmonic_mean_p(np.concatenate([lags.z, drift.z[..., None]], axis=-1), upper, lower)

    def freedom(self, scores: Scores) -> float:
        free = self._upper @ scores["lags"].freedom + _DRIFT * scores["drift"].freedom
        return float(free / (self._upper.sum() + _DRIFT))

    def _lead(self, scores: Scores) -> tuple[int, float]:
        """Return the lag with the strongest evidence, and its autocorrelation."""
        z = scores["lags"].z
        weights = np.where(z > 0, self._upper, self._lower) * scores["lags"].freedom
        at = int(np.argmax(z**2 / 2 + np.log(weights)))
        return at + 1, scores["lags"].mean[at] * self._lags.unit[at]

    def _seen(self, lag: int, r: float) -> str:
        which = f"values {lag} steps apart" if lag > 1 else "neighbours"
        order = "the order of the rows" if self.along == ROW_ORDER else self.along
        return f"{which} in {order} are {'alike' if r > 0 else 'opposed'}, r = {r:.2f}"

    def reading(self, result: CheckResult) -> CheckDescription:
        lag, r = self._lead(result.scores)
        return CheckDescription(r, self._seen(lag, r), "serial", _advice(result.subject, lag))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject, lags, (lead, seen) = result.subject, self._lags, self._lead(result.scores)

        def mend(lag: int, operator: sparse.csr_array) -> Fix:
            def words(size: FittedFix, z: Array) -> FixDescription:
                r = lags.correlation(z, lag)
                return FixDescription(self._seen(lag, r), _advice(subject, lag), abs(r) < _SLIGHT)

            return dependence("serial", self.along, subject, lags.steps, operator, words, seen)

        credit = _IN_PANELS if subject.time and subject.time.series_name else 1
        yield replace(mend(1, lags.earlier(1)), credit=credit)
        if lags.unit.size > 2 and seen > 0:
            yield replace(mend(1, lags.fading()), credit=credit)
        if lead > 1:
            yield replace(
                mend(lead, lags.earlier(lead)), effective_tests=lags.unit.size, credit=_LONG_LAG
            )

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        return {"lags": self._lags.table(scores["lags"])}


def _advice(subject: Response, lag: int) -> str:
    modelled, time = subject.modelled, subject.time
    assert time
    each = f" for each {time.series_name}" if time.series_name else ""
    if subject.joint:
        return f"Give the process another lag{f', at {lag} steps' if lag > 1 else ''}."
    if modelled.bambi:
        by = f", by={modelled.term(time.series_name)}" if time.series_name else ""
        return f"Add hsgp({modelled.term(time.name)}{by}, m=30, c=1.5) to the formula."
    lags = f" with lags 1 and {lag}" if lag > 1 else ""
    if modelled.latent:
        return f"Try a pm.AR prior for it{lags}."
    if modelled.family in ("Normal", "StudentT", "LogNormal"):
        return (
            f"Try autoregressive errors{lags}{each}: add rho times the last residual to the mean."
        )
    return f"Add a pm.AR process{lags}{each} to {modelled.mean}."
