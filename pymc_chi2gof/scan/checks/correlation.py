"""Whether two variables that the model takes as independent go together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.terms import Term

#: Pairs of variables grow with the square, so each is compared with only so many earlier ones.
MOST_PARTNERS = 6
_SLIGHT = 0.05  # a smaller correlation is too small to matter
_LARGEST_R = 0.9999  # Fisher's transform of 1 is infinite


class Correlation(Check):
    """Null hypothesis: the z of two variables with a value for each of the same rows are unrelated.

    Statistic: their correlation r, draw by draw.
    Source: Fisher's transform, by which √(n − 3) artanh r is close to standard normal.
    """

    kind = Kind.CORRELATION
    picture = Picture.MEAN
    about_mean = True
    summed = ("partner",)

    def __init__(self, partner: str) -> None:
        self.along = partner

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        yield from map(cls, response.partners)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        partner = residuals.partner(self.along).winsorised
        n = partner.shape[1]
        r = np.einsum("ij,ij->i", residuals.winsorised, partner) / (n - 1)
        r = np.clip(r, -_LARGEST_R, _LARGEST_R)
        return {"Fisher's z": np.arctanh(r) * np.sqrt(n - 3), "r": r, "partner": partner}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["Fisher's z"].z[..., None], *weights.EITHER_SIDE)

    def describe(self, result: CheckResult) -> CheckDescription:
        r = float(result.scores["r"].mean)
        seen = f"it goes {'with' if r > 0 else 'against'} {self.along}, r = {r:.2f}"
        return CheckDescription(r, seen, Fault.CORRELATION, self._advice(result.response.family))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def describe(fitted: FittedFix) -> FixDescription:
            r = float(result.scores["r"].mean)
            if not fitted.model.likelihood.discrete:
                slope = fitted.coefficient / fitted.noise()
                r = slope / np.hypot(1, slope)
            reading = f"it is correlated with {self.along}, r = {r:.2f}, which the model leaves out"
            return FixDescription(reading, self._advice(result.response.family), abs(r) < _SLIGHT)

        terms = [Term(LOCATION, result.scores["partner"].mean[:, None])]
        # Given its partner, a value varies less, also where the model fixes its scale.
        scale = [] if result.response.family.discrete else [Term(LOG_SCALE)]
        yield Fix(
            Fault.CORRELATION,
            self.along,
            [*terms, *scale],
            describe,
            picture=Picture.FIXED_MEAN,
            free_columns=len(scale),
        )

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {f"score of {self.along}": result.scores["partner"].mean}

    def _advice(self, family: ResponseFamily) -> Advice:
        if family.latent or (family.name == "Normal" and not family.form.censored):
            text = "Give the two one pm.MvNormal, with pm.LKJCholeskyCov for its covariance."
        else:
            text = "Add a shared normal effect for each row to the predictors of both."
        return (Remark(text),)
