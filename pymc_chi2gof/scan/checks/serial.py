"""Whether neighbours in time or in space are alike."""

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, joint_p, pair_moments, standardised, unskewed
from pymc_chi2gof.scan.check import Answer, Each, Question, Values
from pymc_chi2gof.scan.checks.groups import Contrasts

_LAGS = 12
# The weights of a positive and a negative autocorrelation at lag 1, of all later ones together, and
# of a drift.
_ALIKE, _OPPOSED, _LATER, _DRIFT = 0.45, 0.12, 0.08, 0.35
# A slow drift under noise, as in counts, shows a little at many lags. Its score sums them, and each
# counts this much of the one before.
_FADING = 0.6


class Sites:
    """Values that share a time or a place count as one. A code of −1 leaves a value out."""

    def __init__(self, codes: Array) -> None:
        self.count = int(codes.max()) + 1
        plain = np.array_equal(codes, np.arange(codes.size))
        self._sums = None if plain else Contrasts(codes, np.ones(codes.size)).matrix

    def of(self, values: Values) -> Array:
        if self._sums is None:
            return values.signed
        return standardised(np.ascontiguousarray((self._sums @ values.signed.T).T))


class Serial(Question):
    """Autocorrelations. Sites are numbered by series, then by time; `series` has each one's."""

    def __init__(self, along: str, sites: Array, series: Array, ordered_by_rows: bool) -> None:
        self._along, self._sites, self._by_rows = along, Sites(sites), ordered_by_rows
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

    def scores(self, values: Values) -> Array:
        x, sums = self._sites.of(values), []
        for lag, linked in zip(self._lags, self._linked, strict=True):
            later = x[:, lag:] if self._whole else x[:, lag:] * linked
            sums.append(np.einsum("ij,ij->i", x[:, :-lag], later))
        excess = np.transpose(sums) - self._mean
        return np.column_stack([excess / self._sd, unskewed(excess @ self._drift, self._skewness)])

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        later = np.full(len(self._lags) - 1, _LATER / max(1, len(self._lags) - 1))
        upper, lower = np.array([_ALIKE, *later, _DRIFT]), np.array([_OPPOSED, *later / 4, 0])
        z, freedom = scores.z, scores.freedom
        weights = (np.where(z > 0, upper, lower) * freedom)[:-1]
        lead = int(np.argmax(z[:-1] ** 2 / 2 + np.log(weights)))  # the reading names one lag
        r = self.curves(scores, each)["lags"]["r"][lead]
        which = f"values {lead + 1} steps apart" if lead else "neighbours"
        order = "in the order of the rows" if self._by_rows else f"in {self._along}"
        seen = f"{which} {order} are {'alike' if r > 0 else 'opposed'}, r = {r:.2f}"
        advice = (
            "Try autoregressive errors, or a seasonal term."
            if lead
            else "Try autoregressive errors, or a smooth term in time."
        )
        if self._by_rows:
            advice += " If the order means nothing, look for what the rows are sorted by."
        p, free = (
            joint_p(z, upper * freedom, lower * freedom),
            float((upper * freedom).sum() / upper.sum()),
        )
        return [Answer("serial", self._along, p, abs(z[lead]), r, seen, advice, free, abs(r))]

    def curves(self, scores: Pooled, each: Each) -> dict[str, pd.DataFrame]:
        unit, scores = self._sd / self._pairs, scores.pick(slice(-1))
        table = {"lag": self._lags, "r": scores.mean * unit, "error": scores.error * unit}
        return {"lags": pd.DataFrame(table)}


class Spatial(Question):
    """Moran's I, for symmetric weights between the sites."""

    def __init__(self, sites: Array, weights: sparse.csr_array) -> None:
        self._sites, self._upper = Sites(sites), sparse.triu(weights, 1, "csr").astype("float32")
        entries = self._upper.data.astype(float)
        self._mean, self._sd = pair_moments(weights.shape[0], entries, weights.sum(axis=1))
        # Neighbours of neighbours skew the statistic: its third cumulant is the trace of W³.
        chunks = (weights[start : start + 20_000] for start in range(0, weights.shape[0], 20_000))
        cubed = sum((rows @ weights).multiply(rows).sum() for rows in chunks)
        self._skewness, self._total = np.array(cubed / (entries**2).sum() ** 1.5), entries.sum()

    def scores(self, values: Values) -> Array:
        x = np.ascontiguousarray(self._sites.of(values).T)
        excess = np.einsum("ij,ij->j", x, self._upper @ x, dtype=float) - self._mean
        return np.stack([unskewed(excess / self._sd, self._skewness), excess / self._total], axis=1)

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        z, moran = scores.z[:1], scores.mean[1]
        how = "alike" if moran > 0 else "opposed"
        seen = f"neighbours in space are {how}, Moran's I = {moran:.2f}"
        advice = "Try a spatial effect, such as an ICAR prior or a Gaussian process."
        p = joint_p(z, np.array([0.95]), np.array([0.05]))
        return [
            Answer("spatial", "", p, abs(z[0]), moran, seen, advice, scores.freedom[0], abs(moran))
        ]

    def curves(self, scores: Pooled, each: Each) -> dict[str, pd.DataFrame]:
        error = scores.error[0] * self._sd / self._total
        return {
            "moran": pd.DataFrame(
                {"I": scores.mean[[1]], "error": error, "skewness": self._skewness}
            )
        }
