"""The largest of many correlated scores, with a bound that pays for their number."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary

#: A search takes no more covariates than this, which bounds its time.
MOST_COVARIATES = 16
#: Nor does it hold more numbers for its columns than this, which take 24 MB.
MOST_HELD = 6_000_000
#: The effective number of tests depends on the score. It is taken at about the least finding's.
TYPICAL_SCORE = 4.0
_RUNNER_UP = 3.0  # a column beyond the first is worth a fix from this score on
_LEAST_LEFT = 0.05  # of a column's length after residualising: less would be mostly rounding


class MaximumStatistic(Check):
    """The largest of z's components along some columns of length 1."""

    about_mean = True
    summed: tuple[str, ...] = ("columns",)
    #: The correlation of each column but the first with an earlier one, if they overlap.
    correlations: Array | None = None

    @abstractmethod
    def project(self, residuals: QuantileResiduals) -> Array:
        """Return the components, as (rows, columns)."""

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        return {"columns": self.project(residuals)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        pooled = scores["columns"]
        n = residuals.score.shape[-1]
        top = np.sqrt(correlation_likelihood_ratio((pooled.z**2).max(axis=-1), n))
        return self._bound(top, pooled.error)

    def _bound(self, top: Array, errors: Array) -> Array:
        """Bound P(max |Z| > t) as Hunter and Worsley do, or else as Bonferroni does.

        A column at the angle θ to an earlier one adds the chance that it exceeds t while that one
        does not. On each side this is 2 T(t, tan(θ / 2)), with Owen's T.
        """
        single = 2 * special.ndtr(-top)
        if self.correlations is None:
            return np.minimum(1, errors.size * single)
        angles = np.arccos(np.clip(np.abs(self.correlations), 0, 1))
        # What the fit takes from two columns alike leaves them less alike.
        angles = np.minimum(angles / np.minimum(errors[1:], 1), np.pi / 2)
        angles, counts = np.unique(angles.round(2), return_counts=True)
        crossings = special.owens_t(top[..., None], np.tan(angles / 2)) @ counts
        return np.minimum(1, single + 4 * crossings)

    def effective_tests(self, result: CheckResult) -> float:
        """Return the number of independent columns that would cost as much."""
        top = np.sqrt(correlation_likelihood_ratio(np.array(TYPICAL_SCORE**2), result.response.n))
        return float(self._bound(top, result.scores["columns"].error) / (2 * special.ndtr(-top)))

    def best(self, result: CheckResult) -> int:
        """Return the column with the largest score."""
        return int(np.abs(result.scores["columns"].z).argmax())

    def best_few(self, result: CheckResult, count: int) -> list[int]:
        """Return that column, and any others that are nearly as large."""
        z = np.abs(result.scores["columns"].z)
        first, *others = np.argsort(-z, kind="stable")[:count].tolist()
        return [first, *(column for column in others if z[column] > _RUNNER_UP)]

    def r(self, result: CheckResult, column: int) -> float:
        """Return z's correlation with a column."""
        return float(result.scores["columns"].mean[column] / np.sqrt(result.response.n))


def correlation_likelihood_ratio(square: Array, n: int) -> Array:
    """Turn the square of a component of n standardised values into a χ²: −(n − 3) log(1 − r²).

    The square is n r², a share of a fixed total, and so has a lighter tail. Far out it is a mean
    over the draws divided by its error, and may exceed n: there it stands as it is.
    """
    r_squared = square / n
    ratio = -(n - 3) * np.log1p(-np.minimum(r_squared, 0.5))
    return np.where(r_squared > 0.5, np.maximum(ratio, square), ratio)


def residualised(columns: Array, known: Array, weights: Array | float = 1.0) -> Array:
    """Free rows of `columns` from the constant and the rows of `known`, and give them length 1.

    Each entry may stand for `weights` values. A column that nothing is left of becomes 0.
    """
    root = np.sqrt(weights) * np.ones(columns.shape[1])
    basis, triangle = np.linalg.qr((np.vstack([np.ones(root.size), known]) * root).T)
    pivots = np.abs(triangle.diagonal())
    basis = basis[:, pivots > 1e-9 * pivots[0]]

    weighted = columns * root
    left = weighted - weighted @ basis @ basis.T
    lengths = np.linalg.norm(left, axis=1, keepdims=True)
    before = np.linalg.norm(weighted - weighted.mean(axis=1, keepdims=True), axis=1, keepdims=True)
    usable = lengths > _LEAST_LEFT * before + 1e-9
    return np.divide(left, lengths * root, out=np.zeros_like(left), where=usable)


def successive_correlations(columns: Array) -> Array:
    """Return the correlation of each unit column with the one before."""
    return (columns[1:] * columns[:-1]).sum(axis=1)


class Shortlist:
    """The covariates that a search has room for, the model's own first."""

    def __init__(self, covariates: list[Covariate], room: int = MOST_COVARIATES) -> None:
        ranked = sorted(covariates, key=lambda covariate: covariate.priority)
        room = min(room, MOST_COVARIATES)
        self.taken = ranked[:room]
        self._left = ranked[room:]

    def skipped(self, check: type[Check], what: str) -> Iterator[Skipped]:
        """List the rest. `what` is such as "factors are paired"."""
        for covariate in self._left:
            yield check.skipped(f"only {len(self.taken)} {what}", covariate.name)
