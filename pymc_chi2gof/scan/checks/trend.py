"""Whether the mean of z changes along a covariate, or along the fitted value."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.scan.along import Along
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values


class Trend(Along):
    """z on polynomials of degree 1 to 3."""

    name, weight = "trend", 2.0
    about_mean = True
    degrees = np.array([1.0, 1.0, 0.25])

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
            return
        yield from (cls(subject, covariate) for covariate in subject.covariates)
        if not subject.covariates and not subject.latent:
            yield Skipped(cls.name, "", "no covariate was found: pass data=")
        if subject.fitted and subject.joint:
            yield Skipped(cls.name, "fitted", "it follows the earlier values")
        elif subject.fitted:
            yield cls(subject, None)

    def scores(self, values: Values) -> dict[str, Array]:
        if self.covariate:
            return {"trend": values.signed @ self.basis.T}
        return {"trend": self.along_fitted(values)["trend"]}

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        (degree, r), x = self.lead(scores, residuals), self.x
        seen = {
            1: f"{'rise above' if r > 0 else 'fall below'} their predictions as {x} grows",
            2: f"lie {'above' if r > 0 else 'below'} their predictions at both ends of {x}",
            3: f"wind about their predictions along {x}",
        }[degree]
        if not self.covariate:
            advice = "Try another link, a transformed response, or an interaction."
        elif degree > 1 or self.covariate.used:
            advice = f"Try a curve in {x}, such as a spline."
        else:
            advice = f"Try a term for {x}."
        return Reading(
            effect=r,
            seen=f"the values {seen}, r = {abs(r):.2f}",
            advice=advice,
            strength=self.strength(scores, residuals),
            share=r**2,
        )
