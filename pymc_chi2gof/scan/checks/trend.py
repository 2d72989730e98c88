"""Whether the mean or the noise of z changes along a covariate, or along the fitted value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import bin_index, group_sums
from pymc_chi2gof.core.scores import Pooled, joint_p, polynomials, unskewed
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import MAGNITUDE_SKEWNESS, Answer, Each, Question, Values

# The weights of the polynomials of degree 1, 2 and 3.
_TREND, _SPREAD = np.array([1.0, 1.0, 0.25]), np.array([1.0, 0.2])
# The fitted values are cut where their normal scores pass these.
_EDGES = np.linspace(-2.2, 2.2, 12)
_MIDDLES = np.linspace(-2.4, 2.4, 13)


class AlongCovariates(Question):
    """Orthonormal polynomials in each covariate's normal scores, which no outlier can dominate."""

    def __init__(self, covariates: Sequence[Covariate], n: int) -> None:
        self._names, self._n = [covariate.name for covariate in covariates], n
        self._used = {covariate.name for covariate in covariates if covariate.used}
        # Single precision halves the memory, and a score needs few digits.
        self._basis = np.empty((_TREND.size, len(covariates), n), "float32")
        for column, covariate in enumerate(covariates):
            known = ~np.isnan(covariate.ranks)
            normal = special.ndtri((covariate.ranks.astype(float) - 0.5) / known.sum())
            self._basis[:, column] = polynomials(np.nan_to_num(normal), known * 1.0, _TREND.size).T
        cubes = [np.einsum("ij,ij,ij->i", b, b, b) for b in self._basis[: _SPREAD.size]]
        self._skewness = MAGNITUDE_SKEWNESS * np.concatenate(cubes)
        self._usable = self._basis.any(axis=2)

    def scores(self, values: Values) -> Array:
        trend = values.signed @ self._basis.reshape(-1, self._n).T
        spread = values.magnitudes @ self._basis[: _SPREAD.size].reshape(-1, self._n).T
        return np.hstack([trend, unskewed(spread, self._skewness)])

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        found = []
        for column, name in enumerate(self._names):
            own = scores.pick(slice(column, None, len(self._names)))
            found += _answers(name, own, self._usable[:, column], self._n, name in self._used)
        return found


@dataclass(frozen=True)
class AlongFitted(Question):
    """The same along each draw's own conditional mean, in bins between fixed `knots`.

    The fit pulls a mean toward its value, so along posterior means a true hierarchical model shows
    a trend. Draw by draw it does not, but then many parameters under vague priors show the opposite
    one. Only what both ways show is counted.
    """

    knots: Array
    n: int
    #: False for a time series, where the mean follows the earlier values.
    with_trend: bool

    @classmethod
    def of(cls, centres: Array, with_trend: bool) -> "AlongFitted":
        knots = np.quantile(centres, special.ndtr(_EDGES))
        return cls(knots, centres.shape[1], with_trend)

    def scores(self, values: Values) -> Array:
        centres = np.broadcast_to(values.stream.likelihood.centres(values.block), values.z.shape)
        return self._scores(centres, values.signed, values.magnitudes)

    def _scores(self, centres: Array, signed: Array, magnitudes: Array) -> Array:
        bins = bin_index(centres, self.knots[None])
        sizes, places, signed, magnitudes = group_sums(
            [np.ones(bins.shape), centres, signed, magnitudes], bins, _MIDDLES.size
        )
        root = np.sqrt(np.maximum(sizes, 1))
        signed, magnitudes = signed / root, magnitudes / root
        basis = polynomials(_MIDDLES, sizes, _TREND.size)
        trend = np.einsum("dk,dkj->dj", signed, basis)
        basis = basis[..., : _SPREAD.size]
        skewness = MAGNITUDE_SKEWNESS * (basis**3 / root[..., None]).sum(axis=1)
        spread = unskewed(np.einsum("dk,dkj->dj", magnitudes, basis), skewness)
        magnitudes = unskewed(magnitudes, MAGNITUDE_SKEWNESS / root) * (sizes > 0)
        return np.hstack([trend, spread, signed, magnitudes, sizes, places])

    def _agreed(self, scores: Pooled, each: Each) -> Pooled:
        """Take whichever of the two ways is nearer to zero, and zero if their signs differ."""
        means = (each.means[key][None] for key in ("fitted", "signed", "magnitudes"))
        agreed = np.median([0 * scores.mean, scores.mean, self._scores(*means)[0]], axis=0)
        agreed[-2 * _MIDDLES.size :] = scores.mean[-2 * _MIDDLES.size :]  # the bins themselves
        return scores._replace(mean=agreed)

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        scores = self._agreed(scores, each).pick(slice(_TREND.size + _SPREAD.size))
        trend, spread = _answers("fitted", scores, np.ones(_TREND.size, bool), self.n)
        return [trend, spread] if self.with_trend else [spread]

    def curves(self, scores: Pooled, each: Each) -> dict[str, pd.DataFrame]:
        scores, start = self._agreed(scores, each), _TREND.size + _SPREAD.size
        mean, spread, sizes, places = scores.mean[start:].reshape(4, -1)
        mean_error, spread_error, *_ = scores.error[start:].reshape(4, -1)
        root = np.sqrt(np.maximum(sizes, 1))
        table = pd.DataFrame({"x": places / np.maximum(sizes, 1e-9), "size": sizes})
        table["mean"], table["mean_error"] = mean / root, mean_error / root
        table["spread"], table["spread_error"] = spread / root, spread_error / root
        return {"fitted": table[sizes >= 1].reset_index(drop=True)}


def _answers(name: str, scores: Pooled, usable: Array, n: int, used: bool = True) -> list[Answer]:
    """Read the scores of the trend, and then those of the spread."""
    found = []
    parts = {"trend": slice(_TREND.size), "spread": slice(_TREND.size, None)}
    for (check, part), weights in zip(parts.items(), (_TREND, _SPREAD), strict=True):
        own, live = scores.pick(part), usable[: weights.size]
        z, weights = own.z * live, weights * own.freedom * live
        degree = int(np.abs(z).argmax())
        # A small error shows that a trend is real, but not that it is the larger fault.
        strength = float(np.linalg.norm(own.mean * live / np.maximum(own.error, 0.8)))
        r, share = own.mean[degree] / np.sqrt(n), own.mean[degree] ** 2 / n
        seen, advice = (
            _trend(name, degree, r, used) if check == "trend" else _spread(name, degree, r)
        )
        found.append(
            Answer(
                check,
                name,
                joint_p(z, weights, weights),
                strength,
                r,
                f"{seen}, r = {abs(r):.2f}",
                advice,
                weights.max(),
                share,
            )
        )
    return found


def _trend(name: str, degree: int, r: float, used: bool) -> tuple[str, str]:
    x = "the fitted value" if name == "fitted" else name
    seen = [
        f"the values {'rise above' if r > 0 else 'fall below'} their predictions as {x} grows",
        f"the values lie {'above' if r > 0 else 'below'} their predictions at both ends of {x}",
        f"the values wind about their predictions along {x}",
    ][degree]
    if name == "fitted":
        return seen, "Try another link, a transformed response, or an interaction."
    return (
        seen,
        f"Try a curve in {x}, such as a spline." if degree or used else f"Try a term for {x}.",
    )


def _spread(name: str, degree: int, r: float) -> tuple[str, str]:
    x = "the fitted value" if name == "fitted" else name
    seen = [
        f"the noise {'grows' if r > 0 else 'shrinks'} with {x}, beyond what the model allows",
        f"the noise is {'largest' if r > 0 else 'smallest'} at both ends of {x}",
    ][degree]
    return seen, f"Try a scale that depends on {x}, or a log scale for the response."
