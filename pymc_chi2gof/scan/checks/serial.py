"""Whether neighbours in time are alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    joint_p,
    pair_moments,
    unskewed,
)
from pymc_chi2gof.covariates.time import ROW_ORDER, Time
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.sites import Sites
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

_LAGS = 12
# The weights of a positive and a negative autocorrelation at lag 1, of all later ones together, and
# of a drift.
_ALIKE, _OPPOSED, _LATER, _DRIFT = 0.45, 0.12, 0.08, 0.35
# A slow drift under noise, as in counts, shows a little at many lags. Its score sums them, and each
# counts this much of the one before.
_FADING = 0.6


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

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        z = scores["lags"].z
        weights = np.where(z > 0, self._upper, self._lower) * scores["lags"].freedom
        lead = int(np.argmax(z**2 / 2 + np.log(weights)))  # the reading names one lag
        r = scores["lags"].mean[lead] * self._sd[lead] / self._pairs[lead]
        which = f"values {lead + 1} steps apart" if lead else "neighbours"
        order = "the order of the rows" if self.along == ROW_ORDER else self.along
        term = "a seasonal term" if lead else "a smooth term in time"
        advice = f"Try autoregressive errors, or {term}."
        return Reading(
            effect=r,
            seen=f"{which} in {order} are {'alike' if r > 0 else 'opposed'}, r = {r:.2f}",
            advice=advice,
            strength=abs(z[lead]),
            share=abs(r),
        )

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        unit, lags = self._sd / self._pairs, scores["lags"]
        table = {"lag": self._lags, "r": lags.mean * unit, "error": lags.error * unit}
        return {"lags": pd.DataFrame(table)}
