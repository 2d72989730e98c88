"""Whether one group of a factor stands apart from the rest."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice.family import Modelled
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import unit_rows
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, Reading, Result, Skipped
from pymc_chi2gof.scan.fix import Mend, Size, Words
from pymc_chi2gof.scan.residuals import Values
from pymc_chi2gof.scan.response import Subject
from pymc_chi2gof.scan.statistics.maximum import (
    Search,
)
from pymc_chi2gof.scan.statistics.one_way import signed_by_value
from pymc_chi2gof.working.terms import Term

# Among fewer groups than this, any difference is one of the groups as a whole.
_FEWEST_GROUPS = 5


class OddGroup(Search):
    """Each group's mean of z against the others'."""

    name, weight, needs_order = "odd group", 0.3, False

    def __init__(self, factor: Covariate) -> None:
        self._factor, self.along = factor, factor.name
        self._sums, norms = unit_rows(factor.categories.codes, np.ones(len(factor.values)))
        # A group of one is an outlier.
        self._scale = ((norms > 1) / np.sqrt(1 - norms**2 / len(factor.values))).astype("float32")

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        yield from (cls(own) for own in subject.factors if own.distinct >= _FEWEST_GROUPS)

    def project(self, values: Values) -> Array:
        return (self._sums @ values.shared(signed_by_value)).T * self._scale

    def _label(self, at: int) -> str:
        return label_text(self._factor.categories.categories[at])

    def reading(self, result: Result) -> Reading:
        [at] = self.best(result)
        r = self.r(result, at)
        seen = (
            f"the values of {self.along} “{self._label(at)}” lie {'above' if r > 0 else 'below'} "
            f"the rest, r = {abs(r):.2f}"
        )
        return Reading(r, seen, self.name, self._advice(result.subject.modelled, at))

    def mends(self, result: Result) -> Iterator[Mend]:
        def words(at: int, size: Size) -> Words:
            shift = size.coefficients[size.terms[0]][0]
            side = "above" if shift > 0 else "below"
            reading = (
                f"the values of {self.along} “{self._label(at)}” lie {side} the rest "
                f"{size.amount(shift)}"
            )
            return Words(reading, self._advice(result.subject.modelled, at), size.is_small())

        [at] = self.best(result)
        terms = [Term("shift", (self._factor.categories.codes == at)[:, None] * 1.0)]
        yield Mend(self.name, self.along, terms, partial(words, at), searched=self.searched(result))

    def _advice(self, modelled: Modelled, at: int) -> str:
        where = modelled.say(modelled.mean, "the formula")
        return (
            f"Look for what sets “{self._label(at)}” apart. If it is real, add a term for it "
            f"alone to {where}."
        )
