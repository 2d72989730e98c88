"""Pairs of values a few steps apart in one series, weighted by the time that lies between them."""

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, moran_moments, wilson_hilferty
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.scan.statistics.sites import Sites

_MOST_LAGS = 12
# A slow drift under noise, as in counts, shows a little at many lags. Its score sums them, and each
# usual gap between two values leaves this share of their weight.
_FADING = 0.6
# Gaps within this share of the usual one are even, as those of months are.
_EVEN = 0.12


class Lags:
    """The sums of products at each lag, with their moments under independence."""

    def __init__(self, time: Time, fading: float = _FADING) -> None:
        series, moments = time.series, time.moments()
        self.steps, self._sites = time.steps, Sites(time.steps)
        longest = int(np.bincount(series).max())
        lags = range(1, max(1, min(_MOST_LAGS, longest // 2, series.size // 8)) + 1)
        usual = np.median(np.diff(moments)[np.diff(series) == 0])
        self._weights: list[Array | None] = []
        found = []
        for lag in lags:
            beyond = (moments[lag:] - moments[:-lag]) / usual - lag
            beyond = np.where(np.abs(beyond) < _EVEN * lag, 0, np.maximum(beyond, -1))
            own = np.where(series[lag:] == series[:-lag], fading**beyond, 0)
            degrees = np.pad(own, (0, lag)) + np.pad(own, (lag, 0))
            found.append((*moran_moments(series.size, own + 1e-9, degrees), own.sum() + 1e-9))
            self._weights.append(None if (own == 1).all() else own.astype("float32"))
        self._mean, self.sd, self.pairs = np.transpose(found)
        #: The correlation that a score of 1 stands for, at each lag.
        self.unit = self.sd / self.pairs
        self._fading = fading ** np.arange(len(lags))
        self._drift = self._fading / np.linalg.norm(self._fading * self.sd)

    def excess(self, values: Array) -> Array:
        """Return the sums of standardised values less their means, as (rows, lags)."""
        x, sums = self._sites.of(values), []
        for lag, weights in enumerate(self._weights, 1):
            later = x[:, lag:] if weights is None else x[:, lag:] * weights
            sums.append(np.einsum("ij,ij->i", x[:, :-lag], later))
        return np.transpose(sums) - self._mean

    def drift(self, excess: Array, skewness: float = 0.0) -> Array:
        """Score their fading sum, for values of this skewness."""
        # Its third cumulant comes from triangles: two steps that together make a longer one.
        two_steps = np.convolve(self._drift, self._drift)[: self._drift.size - 1]
        third = 6 * (two_steps * self._drift[1:]) @ self.pairs[1:]
        return wilson_hilferty(
            excess @ self._drift, np.array(third + skewness**2 * self._drift**3 @ self.pairs)
        )

    def earlier(self, lag: int) -> sparse.csr_array:
        """Return the matrix that gives each step the value `lag` before it, with its weight."""
        weights, count = self._weights[lag - 1], self.steps.max() + 1
        weights = np.ones(count - lag) if weights is None else weights
        return sparse.diags_array(weights, offsets=-lag, shape=(count, count)).tocsr()

    def fading(self) -> sparse.csr_array:
        """Return the matrix that gives each step the fading sum of those before it."""
        return sum(weight * self.earlier(lag) for lag, weight in enumerate(self._fading, 1))

    def correlation(self, z: Array, lag: int) -> float:
        z = (z - z.mean()) / z.std()
        return float(z @ (self.earlier(lag) @ z) / self.pairs[lag - 1])

    def table(self, scores: Pooled) -> pd.DataFrame:
        """Return the correlation at each lag with its error, for the plots."""
        lags = np.arange(1, self.unit.size + 1)
        return pd.DataFrame(
            {"lag": lags, "r": scores.mean * self.unit, "error": scores.error * self.unit}
        )
