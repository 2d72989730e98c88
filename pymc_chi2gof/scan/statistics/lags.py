"""Autocovariances within series, with each pair weighted by the time that lies between the two."""

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, moran_moments, wilson_hilferty
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.scan.statistics.sites import Sites

_MOST_LAGS = 12  # a year of months
_STEPS_PER_LAG = 8  # in fewer, the sums at long lags are far from normal
# A slow drift under noise, as in counts, shows a little at many lags. Its score sums them, and each
# usual gap between two values leaves this share of their weight.
_DECAY = 0.6
_EVEN = 0.12  # gaps within this share of the usual one are even, as those of months are
_NO_PAIRS = 1e-9  # a weight that keeps the moments finite at a lag without any


class Lags:
    """The sums of products at each lag, with their moments under independence."""

    def __init__(self, time: Time, decay: float = _DECAY) -> None:
        self.steps = time.steps
        self._sites = Sites(time.steps)
        longest = int(np.bincount(time.series).max())
        self.count = max(1, min(_MOST_LAGS, longest // 2, time.series.size // _STEPS_PER_LAG))

        #: At each lag, the weight of each pair; None if all are 1.
        self._weights: list[Array | None] = []
        moments = []
        for lag in range(1, self.count + 1):
            weights = _pair_weights(time, lag, decay)
            degrees = np.pad(weights, (0, lag)) + np.pad(weights, (lag, 0))
            mean, sd = moran_moments(time.series.size, weights + _NO_PAIRS, degrees)
            moments.append((mean, sd, weights.sum() + _NO_PAIRS))
            self._weights.append(None if (weights == 1).all() else weights.astype("float32"))
        self._mean, self.sd, self._pairs = np.transpose(moments)
        #: The correlation that a score of 1 stands for, at each lag.
        self.unit = self.sd / self._pairs
        self._decay = decay ** np.arange(self.count)

    def excess(self, values: Array) -> Array:
        """Return the sums of standardised values less their means, as (rows, lags)."""
        x = self._sites.of(values)
        sums = []
        for lag, weights in enumerate(self._weights, 1):
            later = x[:, lag:] if weights is None else x[:, lag:] * weights
            sums.append(np.einsum("ij,ij->i", x[:, :-lag], later))
        return np.transpose(sums) - self._mean

    def drift(self, excess: Array, skewness: float = 0.0) -> Array:
        """Score their exponentially weighted sum, for values of this skewness."""
        weights = self._decay / np.linalg.norm(self._decay * self.sd)
        # Its third cumulant comes from triangles, two steps that together make a longer one, and
        # from the cube of each pair.
        two_steps = np.convolve(weights, weights)[: self.count - 1]
        triangles = 6 * (two_steps * weights[1:]) @ self._pairs[1:]
        cubes = skewness**2 * weights**3 @ self._pairs
        return wilson_hilferty(excess @ weights, np.array(triangles + cubes))

    def lag_operator(self, lag: int) -> sparse.csr_array:
        """Return the matrix that gives each step the value `lag` before it, with its weight."""
        size = self.steps.max() + 1
        weights = self._weights[lag - 1]
        if weights is None:
            weights = np.ones(size - lag)
        return sparse.diags_array(weights, offsets=-lag, shape=(size, size)).tocsr()

    def drift_operator(self) -> sparse.csr_array:
        """Return the matrix that gives each step the weighted sum of those before it."""
        return sum(weight * self.lag_operator(lag) for lag, weight in enumerate(self._decay, 1))

    def correlation(self, z: Array, lag: int) -> float:
        """Return the autocorrelation of a value for each step."""
        z = (z - z.mean()) / z.std()
        return float(z @ (self.lag_operator(lag) @ z) / self._pairs[lag - 1])

    def table(self, scores: Pooled) -> pd.DataFrame:
        """Return the correlation at each lag with its error, for the plots."""
        lags = np.arange(1, self.count + 1)
        return pd.DataFrame(
            {"lag": lags, "r": scores.mean * self.unit, "error": scores.error * self.unit}
        )


def _pair_weights(time: Time, lag: int, decay: float) -> Array:
    """Weight each pair down by the usual gaps that it spans beyond `lag`, or up by at most one."""
    moments = time.moments()
    usual = np.median(np.diff(moments)[np.diff(time.series) == 0])
    further = (moments[lag:] - moments[:-lag]) / usual - lag
    further = np.where(np.abs(further) < _EVEN * lag, 0, np.maximum(further, -1))
    return np.where(time.series[lag:] == time.series[:-lag], decay**further, 0)
