"""What the checks along a covariate, or along the fitted value, share."""

from typing import ClassVar

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, joint_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, Scores
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

# The fitted value mostly echoes a covariate, which says more, so it gets this much of one's share.
_FITTED_PART = 0.3


class Along(Check):
    """A score for each of some orthonormal polynomials. By default in the fitted value."""

    #: The weights of the polynomials of degree 1 and up.
    degrees: ClassVar[Array]

    def __init__(self, subject: Subject, covariate: Covariate | None) -> None:
        self.covariate, self.n, self._bins = covariate, subject.n, subject.fitted
        self.along, self.part = (covariate.name, 1.0) if covariate else ("fitted", _FITTED_PART)
        self.x = covariate.name if covariate else "the fitted value"
        self._usable = np.ones(self.degrees.size, bool)
        if covariate:
            self.basis = covariate.polynomials[: self.degrees.size]
            self._usable = self.basis.any(axis=1)

    def along_fitted(self, values: Values) -> dict[str, Array]:
        assert self._bins
        return values.shared(self._bins.scores)

    def agreed(self, scores: Scores, residuals: Residuals, key: str) -> Pooled:
        if self.covariate or not self._bins:
            return scores[key]
        return self._bins.agreed(scores, residuals, key)

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        weights = self._weights(scores)
        return joint_p(self.agreed(scores, residuals, self.name).z * self._usable, weights, weights)

    def freedom(self, scores: Scores) -> float:
        return self._weights(scores).max()

    def lead(self, scores: Scores, residuals: Residuals) -> tuple[int, float]:
        """Return the degree with the largest score, and z's correlation with that polynomial."""
        pooled = self.agreed(scores, residuals, self.name)
        at = int(np.abs(pooled.z * self._usable).argmax())
        return at + 1, pooled.mean[at] / np.sqrt(self.n)

    def strength(self, scores: Scores, residuals: Residuals) -> float:
        # A small error shows that a trend is real, but not that it is the larger fault.
        pooled = self.agreed(scores, residuals, self.name)
        return float(np.linalg.norm(pooled.mean * self._usable / np.maximum(pooled.error, 0.8)))

    def _weights(self, scores: Scores) -> Array:
        return self.degrees * scores[self.name].freedom * self._usable
