"""Whether the noise changes along a covariate or the fitted value, or between groups."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    unskewed,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.scan.along import Along
from pymc_chi2gof.scan.between import Between
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import MAGNITUDE_SKEWNESS, Residuals, Values

_WEIGHT = 1.3


class Spread(Along):
    """|z|^1.5 on polynomials of degree 1 and 2."""

    name, weight = "spread", _WEIGHT
    degrees = np.array([1.0, 0.2])

    def __init__(self, subject: Subject, covariate: Covariate | None) -> None:
        super().__init__(subject, covariate)
        if covariate:
            self._skewness = MAGNITUDE_SKEWNESS * (self.basis * self.basis * self.basis).sum(axis=1)

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
            return
        yield from (cls(subject, covariate) for covariate in subject.covariates)
        if subject.fitted:
            yield cls(subject, None)

    def scores(self, values: Values) -> dict[str, Array]:
        if self.covariate:
            return {"spread": unskewed(values.magnitudes @ self.basis.T, self._skewness)}
        return {key: own for key, own in self.along_fitted(values).items() if key != "trend"}

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        (degree, r), x = self.lead(scores, residuals), self.x
        seen = {
            1: f"{'grows' if r > 0 else 'shrinks'} with {x}, beyond what the model allows",
            2: f"is {'largest' if r > 0 else 'smallest'} at both ends of {x}",
        }[degree]
        return Reading(
            effect=r,
            seen=f"the noise {seen}, r = {abs(r):.2f}",
            advice=f"Try a scale that depends on {x}, or a log scale for the response.",
            strength=self.strength(scores, residuals),
            share=r**2,
        )

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        if self.covariate:
            return {}
        sizes = scores["bin sizes"].mean
        root = np.sqrt(np.maximum(sizes, 1))
        table = pd.DataFrame(
            {"x": scores["bin sums"].mean / np.maximum(sizes, 1e-9), "size": sizes}
        )
        for column, key in (("mean", "bin means"), ("spread", "bin spreads")):
            pooled = self.agreed(scores, residuals, key)
            table[column], table[f"{column}_error"] = pooled.mean / root, pooled.error / root
        return {"fitted": table[sizes >= 1].reset_index(drop=True)}


class SpreadByGroup(Between):
    """The groups' means of |z|^1.5."""

    name, weight = "spread", _WEIGHT

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        ordered = {covariate.name for covariate in subject.covariates}
        for factor in subject.factors:
            if factor.name not in ordered:  # or the noise is checked along it
                yield cls(factor, np.ones(subject.n))

    def scores(self, values: Values) -> dict[str, Array]:
        return self.variation(values.magnitudes.T)

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        seen = f"the noise differs by {self.along}"
        return self.with_size(scores, seen, f"Try a scale for each {self.along}.")
