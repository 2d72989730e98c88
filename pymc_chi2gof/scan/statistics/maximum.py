"""A shift along whichever of many columns shows the most. The search pays for its size."""

from abc import abstractmethod

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.working.terms import standard

#: A search takes no more covariates than this, and holds no more numbers for its columns than that.
MOST_COVARIATES, MOST_HELD = 16, 6_000_000
# A column beyond the first is worth a mend from this score on.
_RUNNER_UP = 3.0
# Covariates are cut off at this many standard deviations.
_TAMED = 3.0


class MaximumStatistic(Check):
    """The largest of z's components along some columns of length 1."""

    about_mean = True
    summed: tuple[str, ...] = ("columns",)
    #: The correlation of each column with the one before, where they form a chain.
    chain: Array | None = None

    @abstractmethod
    def project(self, values: QuantileResiduals) -> Array:
        """Return the components, as (rows, columns)."""

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        return {"columns": self.project(values)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        """Use Hunter and Worsley's bound, in which a column much like the last adds little."""
        pooled = scores["columns"]
        top = np.sqrt(
            correlation_likelihood_ratio((pooled.z**2).max(axis=-1), residuals.score.shape[-1])
        )
        if self.chain is None:
            return np.minimum(1, 2 * pooled.error.size * special.ndtr(-top))
        # What the fit takes from two columns alike leaves them less alike.
        apart = np.arccos(np.clip(np.abs(self.chain), 0, 1)) / np.minimum(pooled.error[1:], 1)
        angles, counts = np.unique(np.minimum(apart, np.pi / 2).round(2), return_counts=True)
        crossings = special.owens_t(top[..., None], np.tan(angles / 2)) @ counts
        return np.minimum(1, 2 * special.ndtr(-top) + 4 * crossings)

    def freedom(self, scores: Scores) -> float:
        return float(scores["columns"].freedom.mean())

    def effective_tests(self, result: CheckResult) -> float:
        """Return the number of independent columns that would cost as much."""
        pooled = result.scores["columns"]
        even = pooled._replace(mean=pooled.centre + 4 * pooled.error)
        top = np.sqrt(correlation_likelihood_ratio(np.array(16.0), result.subject.n))
        return float(self.p({"columns": even}, result.residuals) / (2 * special.ndtr(-top)))

    def best(self, result: CheckResult, count: int = 1) -> list[int]:
        """Return the column with the largest score, and any others that are nearly as large."""
        z = np.abs(result.scores["columns"].z)
        order = np.argsort(-z)[:count]
        return [int(at) for at in order if at == order[0] or z[at] > _RUNNER_UP]

    def r(self, result: CheckResult, at: int) -> float:
        """Return z's correlation with a column."""
        return float(result.scores["columns"].mean[at] / np.sqrt(result.subject.n))


def correlation_likelihood_ratio(square: Array, n: int) -> Array:
    """Turn a component's square into a χ². It is a share of a fixed total, with a lighter tail."""
    return np.maximum(
        -(n - 3) * np.log1p(-np.minimum(square / n, 0.5)), np.where(square > n / 2, square, 0)
    )


def residualised(columns: Array, known: Array, weights: Array | float = 1.0) -> Array:
    """Free rows of `columns` from the constant and the rows of `known`, and give them length 1.

    Each entry may stand for `weights` values. A column that nothing is left of becomes 0.
    """
    root = np.sqrt(weights) * np.ones(columns.shape[1])
    basis, triangle = np.linalg.qr((np.vstack([np.ones(root.size), known]) * root).T)
    basis = basis[:, np.abs(triangle.diagonal()) > 1e-9 * np.abs(triangle[0, 0])]
    columns = columns * root
    left = columns - columns @ basis @ basis.T
    norms = np.linalg.norm(left, axis=1, keepdims=True)
    usable = (
        norms
        > 0.05
        * np.linalg.norm(columns - columns.mean(axis=1, keepdims=True), axis=1, keepdims=True)
        + 1e-9
    )
    return np.divide(left, norms * root, out=np.zeros_like(left), where=usable)


def chain_of(columns: Array, weights: Array | float = 1.0) -> Array:
    """Return the correlation of each unit column with the one before."""
    return (columns[1:] * columns[:-1] * weights).sum(axis=1)


def winsorised(x: Array) -> Array:
    """Standardise a covariate, and cut it off so that no value dominates a column."""
    return np.clip(standard(x), -_TAMED, _TAMED)


def preferred(covariates: list[Covariate], room: int) -> tuple[list[Covariate], list[Covariate]]:
    """Split covariates into those that there is room for, the model's own first, and the rest."""
    ranked = sorted(covariates, key=lambda own: not own.used)
    room = max(0, min(room, MOST_COVARIATES))
    return ranked[:room], ranked[room:]


def without_room(check: str, left: list[Covariate], taken: int, what: str) -> list[Skipped]:
    """List the rest that `preferred` gives. `what` is such as "factors are paired"."""
    return [Skipped(check, own.name, f"only {taken} {what}") for own in left]
