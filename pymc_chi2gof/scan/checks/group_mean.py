"""Whether a level follows its groups' means of a covariate."""

from collections.abc import Iterator
from typing import Any

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.numbers import amount, trend
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.contrasts import PolynomialContrasts
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term


class GroupMean(PolynomialContrasts):
    """Null hypothesis: a level's effects do not depend on their groups' means of a covariate.

    If they do, its slopes within and between the groups differ.
    Statistic: the component of the level's z along the normal scores of those means.
    Source: Mundlak's form of the Hausman test.
    """

    kind = Kind.GROUP_MEAN
    picture = Picture.MEAN
    about_mean = True
    degree_weights = (1.0,)
    key = "slope"

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        yield from (cls(response, means) for means in response.group_means)

    def describe(self, result: CheckResult) -> CheckDescription:
        _, r = self.leading(result)
        seen = f"the values {trend(r)} with their groups' means of {self.along}, r = {abs(r):.2f}"
        return CheckDescription(r, seen, Fault.GROUP_MEAN, self._advice(result))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        means = self.variable(result)

        def describe(fitted: FittedFix) -> FixDescription:
            low, high = means.ends()
            change = fitted.change()
            rise = change[high] - change[low]
            reading = (
                f"the values {trend(rise)} {amount(rise, fitted.model.link)} as their groups' "
                f"means of {self.along} go from {means.text(low)} to {means.text(high)}, so its "
                "slopes within and between groups differ"
            )
            return FixDescription(reading, self._advice(result), fitted.is_small())

        terms = [Term(LOCATION, means.standardised()[:, None])]
        yield Fix(Fault.GROUP_MEAN, self.along, terms, describe, picture=Picture.FIXED_MEAN)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {f"groups' means of {self.along}": self.variable(result).values}

    def _advice(self, result: CheckResult) -> Advice:
        return (changes.MeanOfGroup(self.variable(result), result.response.grouping),)
