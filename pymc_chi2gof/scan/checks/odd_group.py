"""Whether one group of a factor stands apart from the rest."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MaximumStatistic,
)
from pymc_chi2gof.scan.statistics.one_way import winsorised_by_value
from pymc_chi2gof.working.terms import Term

# Among fewer groups than this, any difference is one of the groups as a whole.
_FEWEST_GROUPS = 5


class OddGroup(MaximumStatistic):
    """Each group's mean of z against the others'."""

    name, weight, needs_order = "odd group", 0.3, False

    def __init__(self, factor: Covariate) -> None:
        self._factor, self.along = factor, factor.name
        self._sums, norms = group_indicators(factor.categories.codes, np.ones(len(factor.values)))
        # A group of one is an outlier.
        self._scale = ((norms > 1) / np.sqrt(1 - norms**2 / len(factor.values))).astype("float32")

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield from (cls(own) for own in subject.factors if own.distinct >= _FEWEST_GROUPS)

    def project(self, values: QuantileResiduals) -> Array:
        return (self._sums @ values.shared(winsorised_by_value)).T * self._scale

    def _label(self, at: int) -> str:
        return label_text(self._factor.categories.categories[at])

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r = self.r(result, at)
        seen = (
            f"the values of {self.along} “{self._label(at)}” lie {'above' if r > 0 else 'below'} "
            f"the rest, r = {abs(r):.2f}"
        )
        return CheckDescription(r, seen, self.name, self._advice(result.subject.modelled, at))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def words(at: int, size: FittedFix) -> FixDescription:
            shift = size.coefficients[size.terms[0]][0]
            side = "above" if shift > 0 else "below"
            reading = (
                f"the values of {self.along} “{self._label(at)}” lie {side} the rest "
                f"{size.amount(shift)}"
            )
            return FixDescription(
                reading, self._advice(result.subject.modelled, at), size.is_small()
            )

        [at] = self.best(result)
        terms = [Term("shift", (self._factor.categories.codes == at)[:, None] * 1.0)]
        yield Fix(
            self.name,
            self.along,
            terms,
            partial(words, at),
            effective_tests=self.effective_tests(result),
        )

    def _advice(self, modelled: ResponseFamily, at: int) -> str:
        where = modelled.say(modelled.mean, "the formula")
        return (
            f"Look for what sets “{self._label(at)}” apart. If it is real, add a term for it "
            f"alone to {where}."
        )
