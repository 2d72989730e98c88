"""Whether a level follows its groups' means of a covariate, as Mundlak (1978) asked."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.contrasts import PolynomialContrasts
from pymc_chi2gof.working.terms import Term, standard


class GroupMean(PolynomialContrasts):
    """A level's z on the means. If it follows them, the slopes within and between groups differ."""

    name, weight, about_mean = "group mean", 0.8, True
    degrees = np.ones(1)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield from (cls(subject, means) for means in subject.group_means)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        return {self.name: values.winsorised @ self.basis.T}

    def reading(self, result: CheckResult) -> CheckDescription:
        r = self.lead(result)[1]
        seen = (
            f"the values {'rise' if r > 0 else 'fall'} with their groups' means of {self.along}, "
            f"r = {abs(r):.2f}"
        )
        return CheckDescription(r, seen, self.name, self._advice(result.subject))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        means = self.variable(result)

        def words(size: FittedFix) -> FixDescription:
            shift, (low, high) = size.change("shift"), means.ends()
            change = shift[high] - shift[low]
            reading = (
                f"the values {'rise' if change > 0 else 'fall'} {size.amount(change)} as their "
                f"groups' means of {self.along} go from {means.text(low)} to {means.text(high)}, "
                "so its slopes within and between groups differ"
            )
            return FixDescription(reading, self._advice(result.subject), size.is_small())

        yield Fix(self.name, self.along, [Term("shift", standard(means.numbers)[:, None])], words)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        return {f"groups' means of {self.along}": self.variable(result).values}

    def _advice(self, subject: Response) -> str:
        where = subject.modelled.say(subject.modelled.mean, "the data and the formula")
        return f"Add the mean of {self.along} for each {subject.grouping} to {where}."
