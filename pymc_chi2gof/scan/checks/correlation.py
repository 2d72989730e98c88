"""Whether two variables that the model takes as independent go together."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.terms import Term

# A smaller correlation is too small to matter.
_SLIGHT = 0.05
#: Pairs of variables grow with the square, so each is compared with only so many earlier ones.
MOST_PARTNERS = 6


class Correlation(Check):
    """The correlation of their z, draw by draw."""

    name, weight, about_mean = "correlation", 0.8, True
    summed = ("partner",)

    def __init__(self, partner: str) -> None:
        self.along = partner

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield from map(cls, subject.partners)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        other, n = values.partner(self.along).winsorised, values.winsorised.shape[1]
        r = np.clip(np.einsum("ij,ij->i", values.winsorised, other) / (n - 1), -0.9999, 0.9999)
        return {"Fisher's z": np.arctanh(r) * np.sqrt(max(n - 3, 1)), "r": r, "partner": other}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["Fisher's z"].z[..., None], 1.0, 1.0)

    def freedom(self, scores: Scores) -> float:
        return float(scores["Fisher's z"].freedom)

    def reading(self, result: CheckResult) -> CheckDescription:
        r = float(result.scores["r"].mean)
        seen = f"it goes {'with' if r > 0 else 'against'} {self.along}, r = {r:.2f}"
        return CheckDescription(r, seen, self.name, self._advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def words(size: FittedFix) -> FixDescription:
            slope = size.coefficients[size.terms[0]][0] / size.noise()
            r = (
                float(result.scores["r"].mean)
                if size.working.masses.discrete
                else slope / np.hypot(1, slope)
            )
            reading = f"it is correlated with {self.along}, r = {r:.2f}, which the model leaves out"
            return FixDescription(reading, self._advice(result.subject.modelled), abs(r) < _SLIGHT)

        yield Fix(
            self.name, self.along, [Term("shift", result.scores["partner"].mean[:, None])], words
        )

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {f"score of {self.along}": result.scores["partner"].mean}

    def _advice(self, modelled: ResponseFamily) -> str:
        if modelled.latent and modelled.bambi:
            return (
                "Bambi keeps group effects independent. Centre the covariate, or write the model "
                "in PyMC with pm.LKJCholeskyCov."
            )
        if modelled.latent or (modelled.family == "Normal" and not modelled.form.censored):
            return "Give the two one pm.MvNormal, with pm.LKJCholeskyCov for its covariance."
        return f"Add a shared effect for each row to both, or {self.along} to {modelled.mean}."
