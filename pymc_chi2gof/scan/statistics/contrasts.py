"""What the checks along a covariate, or along the fitted value, share."""

from typing import ClassVar

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, harmonic_mean_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckResult, Scores
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response

# The fitted value mostly echoes a covariate, which says more, so it gets this much of one's share.
_FITTED_PART = 0.3


class PolynomialContrasts(Check):
    """A score for each of some orthonormal polynomials. By default in the fitted value."""

    #: The weights of the polynomials of degree 1 and up.
    degrees: ClassVar[Array]

    def __init__(self, subject: Response, covariate: Covariate | None) -> None:
        self.covariate, self.n, self._bins = covariate, subject.n, subject.fitted
        self.along, self.part = (covariate.name, 1.0) if covariate else ("fitted", _FITTED_PART)
        self.x = covariate.name if covariate else "the fitted value"
        self._usable = np.ones(self.degrees.size, bool)
        if covariate:
            self.basis = covariate.polynomials[: self.degrees.size]
            self._usable = self.basis.any(axis=1)

    def along_fitted(self, values: QuantileResiduals) -> dict[str, Array]:
        assert self._bins
        return values.shared(self._bins.scores)

    def _agreed(self, scores: Scores, residuals: ResidualSummary) -> Pooled:
        if self.covariate or not self._bins:
            return scores[self.name]
        return self._bins.agreed(scores, residuals, self.name)

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        weights = self._weights(scores)
        return harmonic_mean_p(self._agreed(scores, residuals).z * self._usable, weights, weights)

    def freedom(self, scores: Scores) -> float:
        return self._weights(scores).max()

    def lead(self, result: CheckResult) -> tuple[int, float]:
        """Return the degree with the largest score, and z's correlation with that polynomial."""
        pooled = self._agreed(result.scores, result.residuals)
        at = int(np.abs(pooled.z * self._usable).argmax())
        return at + 1, pooled.mean[at] / np.sqrt(self.n)

    def variable(self, result: CheckResult) -> Covariate:
        """Return what it runs along, with the posterior mean for the fitted value."""
        return self.covariate or Covariate(
            self.x, pd.Series(result.residuals.means["fitted"]), used=True
        )

    def echoes(self, result: CheckResult) -> bool:
        """Tell whether the fitted value only repeats a covariate, whose own mends say more."""
        return not self.covariate and any(
            map(self.variable(result).repeats, result.subject.covariates)
        )

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        return (
            {}
            if self.covariate or not self._bins
            else {"fitted": self._bins.table(scores, residuals)}
        )

    def _weights(self, scores: Scores) -> Array:
        return self.degrees * scores[self.name].freedom * self._usable
