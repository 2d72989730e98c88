"""Whether a covariate acts on one category, or one cutpoint, in its own way."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import SMALL_RATIO, FittedFix, Fix, FixDescription, number
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MaximumStatistic,
    winsorised,
)
from pymc_chi2gof.working.terms import Term, standard

_MOST_CATEGORIES = 12
# A factor with no more groups than this is scanned by its dummies.
_MOST_DUMMIES = 6


class Categories(MaximumStatistic):
    """For each category, whether it came up less its chance, summed along the covariate.

    For ordered categories the events are y ≤ k, beyond the slope that all the cutpoints share.
    """

    name, weight, needs_order = "categories", 2.0, False

    def __init__(self, subject: Response, covariate: Covariate | None) -> None:
        self._count, self._ordered = int(subject.y.max()) + 1, not subject.modelled.unordered
        self.along, self._covariate = covariate.name if covariate else "", covariate
        if not covariate:
            columns = np.ones((1, subject.n))
            self.summed = (*MaximumStatistic.summed, "chances")
        elif covariate.is_ordered:
            x = winsorised(covariate.numbers)
            # With no order there is no check of a trend, to which a curve could be left.
            curved = covariate.distinct > 2 and not self._ordered
            columns = np.array([x, standard(x * x)][: 1 + curved])
        else:
            codes = covariate.categories.codes
            groups = range(covariate.distinct == 2, covariate.distinct)
            columns = np.array([standard((codes == group) * 1.0) for group in groups])
        self._columns = columns.T

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if not subject.modelled.categorical or subject.latent or subject.y.max() < 2:
            return
        if subject.y.max() >= _MOST_CATEGORIES:
            yield Skipped(cls.name, "", f"there are more than {_MOST_CATEGORIES}")
            return
        few = [
            own for own in subject.factors if not own.is_ordered and own.distinct <= _MOST_DUMMIES
        ]
        yield from (cls(subject, own) for own in (None, *subject.covariates, *few))

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        if self._covariate:
            return super().scores(values)
        chances = np.diff(values.shared(_cumulative, self._count), axis=0, prepend=0)
        chances = np.broadcast_to(chances, (self._count, *values.z.shape))
        return super().scores(values) | {"chances": np.hstack(list(chances))}

    def project(self, values: QuantileResiduals) -> Array:
        x, y, below = self._columns, values.y(), values.shared(_cumulative, self._count)
        k = np.arange(self._count)[:, None, None]
        chances = np.diff(below, axis=0, prepend=0)
        if not self._ordered:
            sums, variances = ((y == k) - chances) @ x, chances * (1 - chances) @ x**2
        else:
            sums, variances = ((y <= k) - below)[:-1] @ x, (below * (1 - below))[:-1] @ x**2
            # Take out the score of a shared slope: the chance of a lower value less that of a
            # higher.
            shared = (((y == k) * (2 * below - chances)).sum(axis=0) - 1) @ x
            loading = variances / ((1 - (chances**3).sum(axis=0)) / 3 @ x**2)
            sums, variances = sums + loading * shared, variances * (1 - loading)
        # The sum of a rare event is skewed, which one event's worth of variance allows for.
        scores = np.hstack(list(sums / np.sqrt(variances + np.mean(x**4, axis=0) / 2)))
        return np.broadcast_to(scores, (len(values.z), scores.shape[1]))

    def _what(self, at: int) -> str:
        k = at // self._columns.shape[1]
        return f"the cutpoint above category {k}" if self._ordered else f"category {k}"

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r, what = self.r(result, at), self._what(at)
        seen = (
            f"the effect of {self.along} on {what} is its own" if self.along else f"{what} is off"
        )
        return CheckDescription(
            r, f"{seen}, r = {abs(r):.2f}", self.name, self._advice(result.subject.modelled, at)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject, width = result.subject, self._columns.shape[1]

        def words(at: int, predictor: str, size: FittedFix) -> FixDescription:
            change, what = size.change(predictor), self._what(at)
            gap = np.ptp(np.quantile(change, [0.05, 0.95])) if self.along else np.abs(change).max()
            how = (
                f"the effect of {self.along} on {what} is its own"
                if self.along
                else f"{what} is off"
            )
            amount = (
                size.amount(gap) if self._ordered else f"by an odds ratio of {number(np.exp(gap))}"
            )
            return FixDescription(
                f"{how}, {amount}", self._advice(subject.modelled, at), gap < np.log(SMALL_RATIO)
            )

        for at in self.best(result, 2):
            predictor = f"{'cut' if self._ordered else 'tilt'} {at // width}"
            constant = [Term(predictor)] if self.along else []
            terms = [Term(predictor, self._columns[:, [at % width]]), *constant]
            told, effective_tests = partial(words, at, predictor), self.effective_tests(result)
            yield Fix(
                self.name,
                self.along,
                terms,
                told,
                effective_tests=effective_tests,
                free=len(constant),
            )

    def known(self, result: CheckResult) -> dict[str, Array]:
        if self._covariate:
            return {}
        chances = result.scores["chances"].mean.reshape(self._count, -1)
        return {"category": result.subject.y} | {
            f"chance {k}": own for k, own in enumerate(chances)
        }

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        z = scores["columns"].z.reshape(-1, self._columns.shape[1])
        largest = z[np.arange(len(z)), np.abs(z).argmax(axis=1)]
        kind = "cutpoint above" if self._ordered else "category"
        return {f"{self.name} {self.along}".strip(): pd.DataFrame({kind: largest})}

    def _advice(self, modelled: ResponseFamily, at: int) -> str:
        own, what = self._covariate, self._what(at)
        if not own:
            return f"Give {what} a free parameter of its own, with a wide prior."
        if self._ordered:
            unordered = modelled.say("pm.Categorical with a softmax", 'family="categorical"')
            return f"Let {what} depend on {own.name}, or try {unordered}."
        term = f"{own.symbol}**2" if own.is_ordered and at % self._columns.shape[1] else own.name
        written = modelled.term(own.name) if term == own.name else f"I({term})"
        return modelled.say(
            f"Give {what} its own coefficient for {term}.", f"Add {written} to the formula."
        )


def _cumulative(values: QuantileResiduals, count: int) -> Array:
    """Return the chance of each category or a lower one, as (categories, rows, n)."""
    return np.array(np.broadcast_arrays(*(values.cdf(k) for k in range(count))))
