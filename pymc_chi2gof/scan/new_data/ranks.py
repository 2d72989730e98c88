"""New values and their predictive draws, each placed among all the others."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.seeds import derive, uniforms
from pymc_chi2gof.scan.residuals import QuantileResiduals

# So many numbers are worked on at a time.
_BLOCK = 500_000
# Past the second most extreme row, z goes on at the slope that it has between these tail shares.
_INNER, _OUTER = 0.16, 0.02
# Equal values that are not whole are set apart by this share of their range.
_NUDGE = 1e-9
_FARTHEST = 1e3


class Ranks:
    """`y` has the new values as its first row, and `z` holds each entry's normal score.

    All rows are treated alike, so under a true model the first is just like any other.
    """

    def __init__(self, y: Array, seed: int) -> None:
        self.y, self.seed, self.mean = y, seed, y.mean(axis=0)
        self.whole = not (y[:2] % 1).any() and not (y % 1).any()
        self.z = np.empty(y.shape, "float32")
        self._cdfs: dict[bytes, Array] = {}
        rng, width = np.random.default_rng(seed), max(1, _BLOCK // len(y))
        for at in range(0, y.shape[1], width):
            self.z[:, at : at + width] = self._scores(y[:, at : at + width].T, rng).T

    def _scores(self, y: Array, rng: np.random.Generator) -> Array:
        count = y.shape[1]
        # Ties are broken at random.
        y = y - y[:, :1]
        span = np.ptp(y, axis=1, keepdims=True)
        y = np.ascontiguousarray(
            y + rng.random(y.shape) * (1 if self.whole else _NUDGE * span + (span == 0))
        )
        order, normal = y.argsort(axis=1), special.ndtri((np.arange(count) + 0.5) / count)
        z, columns = np.empty(y.shape, "float32"), np.arange(len(y))
        np.put_along_axis(z, order, normal.astype("float32"), axis=1)
        inner, outer = int(_INNER * count), max(1, int(_OUTER * count))
        for sign, ranked in ((-1, order), (1, order[:, ::-1])):
            last, second, far, near = (y[columns, ranked[:, at]] for at in (0, 1, outer, inner))
            # One sd of a count is taken for no less than half a step.
            sd = np.maximum(
                np.abs(far - near) / (normal[inner] - normal[outer]), 0.5 * self.whole + 1e-300
            )
            z[columns, ranked[:, 0]] = sign * np.minimum(
                np.abs(last - second) / sd - normal[1], _FARTHEST
            )
        return z

    def cdf(self, point: float | Array) -> Array:
        """Return the share of each column that lies at or below a point, as one row."""
        key = np.asarray(point, float).tobytes()
        if key not in self._cdfs:
            self._cdfs[key] = (self.y <= point).mean(axis=0, keepdims=True)
        return self._cdfs[key]

    def bounds(self) -> tuple[Array, Array]:
        """Return the interval of z that each new value stands for."""
        below, upto = (self.y < self.y[0]).mean(axis=0), self.cdf(self.y[0])[0]
        tied = self.whole | ((upto - below) * len(self.y) > 1.5)
        lower, upper = (np.where(tied, special.ndtri(share), self.z[0]) for share in (below, upto))
        return lower.astype(float), upper.astype(float)

    def beyond(self) -> Array:
        """Mark the new values that lie outside all their draws."""
        return (self.y[0] < self.y[1:].min(axis=0)) | (self.y[0] > self.y[1:].max(axis=0))

    def blocks(self, partners: Mapping[str, "Ranks"]) -> Iterator[QuantileResiduals]:
        height = max(1, _BLOCK // self.y.shape[1])
        for at in range(0, len(self.y), height):
            yield Ranked(self, slice(at, at + height), partners)


class Ranked(QuantileResiduals):
    """Some rows of `Ranks`."""

    def __init__(self, ranks: Ranks, rows: slice, partners: Mapping[str, Ranks]) -> None:
        super().__init__(ranks.z[rows])
        self._ranks, self._rows, self._partners = ranks, rows, partners

    def y(self) -> Array:
        return self._ranks.y[self._rows]

    def fitted(self) -> Array:
        return self._ranks.mean[None]

    def cdf(self, point: float | Array) -> Array:
        return self._ranks.cdf(point)

    def uniforms(self, purpose: str) -> Array:
        return uniforms(derive(self._ranks.seed, purpose), self._rows.start, len(self.z), 1)[:, 0]

    def partner(self, name: str) -> QuantileResiduals:
        return Ranked(self._partners[name], self._rows, {})
