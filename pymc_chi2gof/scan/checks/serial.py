"""Whether neighbours in time are alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    joint_p,
    pair_moments,
    unskewed,
)
from pymc_chi2gof.covariates.time import ROW_ORDER, Time
from pymc_chi2gof.scan.causes.mend import Mend, Size, Words
from pymc_chi2gof.scan.check import Check, Reading, Result, Scores, Skipped
from pymc_chi2gof.scan.sites import Sites, dependence
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

_LAGS = 12
# The weights of a positive and a negative autocorrelation at lag 1, of all later ones together, and
# of a drift.
_ALIKE, _OPPOSED, _LATER, _DRIFT = 0.45, 0.12, 0.08, 0.35
# A slow drift under noise, as in counts, shows a little at many lags. Its score sums them, and each
# counts this much of the one before.
_FADING = 0.6
# A smaller correlation is too small to matter.
_SLIGHT = 0.05


class Serial(Check):
    """Autocorrelations within each series."""

    name, weight = "serial", 1.3

    def __init__(self, time: Time) -> None:
        self.along, self._sites, series = time.name, Sites(time.steps), time.series
        self.part = float(time.stated)
        longest = int(np.bincount(series).max())
        self._lags = range(1, max(1, min(_LAGS, longest // 2, series.size // 8)) + 1)
        self._linked = [series[lag:] == series[:-lag] for lag in self._lags]
        moments = []
        for lag, linked in zip(self._lags, self._linked, strict=True):
            degrees = np.pad(linked * 1.0, (0, lag)) + np.pad(linked, (lag, 0))
            moments.append(pair_moments(series.size, np.ones(linked.sum()), degrees))
        self._mean, self._sd = np.transpose(moments)
        self._pairs = np.array([linked.sum() for linked in self._linked])
        self._whole = longest == series.size
        fading = _FADING ** np.arange(len(self._lags))
        self._drift = fading / np.linalg.norm(fading * self._sd)
        # Its third cumulant comes from triangles: two steps that together make a longer one.
        two_steps = np.convolve(self._drift, self._drift)[: fading.size - 1]
        self._skewness = np.array(6 * (two_steps * self._drift[1:]) @ self._pairs[1:])
        later = np.full(len(self._lags) - 1, _LATER / max(1, len(self._lags) - 1))
        self._upper, self._lower = np.array([_ALIKE, *later]), np.array([_OPPOSED, *later / 4])

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if subject.time:
            yield cls(subject.time)

    def scores(self, values: Values) -> dict[str, Array]:
        x, sums = self._sites.of(values), []
        for lag, linked in zip(self._lags, self._linked, strict=True):
            later = x[:, lag:] if self._whole else x[:, lag:] * linked
            sums.append(np.einsum("ij,ij->i", x[:, :-lag], later))
        excess = np.transpose(sums) - self._mean
        return {"lags": excess / self._sd, "drift": unskewed(excess @ self._drift, self._skewness)}

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        lags, drift = scores["lags"], scores["drift"]
        upper = np.append(self._upper * lags.freedom, _DRIFT * drift.freedom)
        lower = np.append(self._lower * lags.freedom, 0)
        return joint_p(np.concatenate([lags.z, drift.z[..., None]], axis=-1), upper, lower)

    def freedom(self, scores: Scores) -> float:
        free = self._upper @ scores["lags"].freedom + _DRIFT * scores["drift"].freedom
        return float(free / (self._upper.sum() + _DRIFT))

    def _lead(self, scores: Scores) -> tuple[int, float]:
        """Return the lag with the strongest evidence, and its autocorrelation."""
        z = scores["lags"].z
        weights = np.where(z > 0, self._upper, self._lower) * scores["lags"].freedom
        at = int(np.argmax(z**2 / 2 + np.log(weights)))
        return at + 1, scores["lags"].mean[at] * self._sd[at] / self._pairs[at]

    def _seen(self, lag: int, r: float) -> str:
        which = f"values {lag} steps apart" if lag > 1 else "neighbours"
        order = "the order of the rows" if self.along == ROW_ORDER else self.along
        return f"{which} in {order} are {'alike' if r > 0 else 'opposed'}, r = {r:.2f}"

    def reading(self, result: Result) -> Reading:
        lag, r = self._lead(result.scores)
        return Reading(r, self._seen(lag, r), "serial", _advice(result.subject, lag))

    def mends(self, result: Result) -> Iterator[Mend]:
        subject, (lead, seen) = result.subject, self._lead(result.scores)
        assert subject.time
        series, steps = subject.time.series, subject.time.steps

        def earlier(lag: int) -> sparse.csr_array:
            return sparse.diags_array(
                self._linked[lag - 1] * 1.0, offsets=-lag, shape=(series.size,) * 2
            ).tocsr()

        def mend(lag: int, operator: sparse.csr_array, searched: float) -> Mend:
            def words(size: Size, z: Array) -> Words:
                linked = self._linked[lag - 1]
                r = np.corrcoef(z[lag:][linked], z[:-lag][linked])[0, 1]
                return Words(self._seen(lag, r), _advice(subject, lag), abs(r) < _SLIGHT)

            return dependence("serial", self.along, subject, steps, operator, words, seen, searched)

        yield mend(1, earlier(1), 1)
        if len(self._lags) > 2 and seen > 0:
            yield mend(1, sum(_FADING**lag * earlier(lag) for lag in self._lags[:6]), 1)
        if lead > 1:
            yield mend(lead, earlier(lead), len(self._lags))

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        unit, lags = self._sd / self._pairs, scores["lags"]
        table = {"lag": self._lags, "r": lags.mean * unit, "error": lags.error * unit}
        return {"lags": pd.DataFrame(table)}


def _advice(subject: Subject, lag: int) -> str:
    modelled, time = subject.modelled, subject.time
    assert time
    each = f" for each {time.series_name}" * bool(time.series_name)
    if subject.joint:
        return f"Give the process another lag{f', at {lag} steps' * (lag > 1)}."
    if modelled.bambi:
        by = f", by={modelled.term(time.series_name)}" * bool(time.series_name)
        return f"Add hsgp({modelled.term(time.name)}{by}, m=30, c=1.5) to the formula."
    lags = f" with lags 1 and {lag}" * (lag > 1)
    if modelled.latent:
        return f"Try a pm.AR prior for it{lags}."
    if modelled.family in ("Normal", "StudentT", "LogNormal"):
        return (
            f"Try autoregressive errors{lags}{each}: add rho times the last residual to the mean."
        )
    return f"Add a pm.AR process{lags}{each} to {modelled.mean}."
