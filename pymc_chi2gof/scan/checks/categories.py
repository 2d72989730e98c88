"""Whether a covariate acts on one category, or one cutpoint, in its own way."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, CurveForm, Remark
from pymc_chi2gof.advice.numbers import amount
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import standardised_column
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import MaximumStatistic
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import SMALL_RATIO, FittedFix
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import CategoryLogOdds, Cutpoint
from pymc_chi2gof.working.terms import Term

_MOST_CATEGORIES = 12  # each costs a CDF
_MOST_DUMMIES = 6  # a factor with no more groups is scanned by its dummies
_OUTERMOST = 0.05  # at each end, the share of the values that a size leaves out


class Categories(MaximumStatistic):
    """Null hypothesis: each category comes up with the model's chance, whatever the covariate.

    Statistic: for each category, whether it came up less its chance, summed along the covariate.
    For ordered categories the events are y ≤ k, beyond the slope that all the cutpoints share.
    Source: score tests in a multinomial logit, and of proportional odds, with Bonferroni's bound.
    """

    kind = Kind.CATEGORIES
    picture = Picture.CATEGORIES
    needs_order = False

    def __init__(self, response: Response, covariate: Covariate | None) -> None:
        """Without a covariate, it asks whether each category comes up often enough."""
        self._count = int(response.y.max()) + 1
        self._ordered = not response.family.unordered
        self._covariate = covariate
        if covariate:
            self.along = covariate.name
            self._columns = self._columns_of(covariate)
        else:
            self.summed = (*self.summed, "chances")
            self._columns = np.ones((response.n, 1))

    def _columns_of(self, covariate: Covariate) -> Array:
        if covariate.is_ordered:
            x = covariate.winsorised()
            # With no order there is no check of a trend, to which a curve could be left.
            if covariate.distinct > 2 and not self._ordered:
                square = np.where(np.isnan(covariate.numbers), np.nan, x * x)
                return np.column_stack([x, standardised_column(square)])
            return x[:, None]
        # Of two groups, either dummy says what the other does.
        groups = [1] if covariate.distinct == 2 else range(covariate.distinct)
        return np.column_stack([standardised_column(covariate.indicator(g)) for g in groups])

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if not response.family.categorical or response.family.latent or response.y.max() < 2:
            return
        if response.y.max() >= _MOST_CATEGORIES:
            names = [
                covariate.name for covariate in response.covariates if response.family.unordered
            ]
            for name in ["", *names]:
                yield cls.skipped(f"there are more than {_MOST_CATEGORIES}", name)
            return
        yield cls(response, None)
        yield from (cls(response, covariate) for covariate in response.covariates)
        for factor in response.factors:
            if not factor.is_ordered and factor.distinct <= _MOST_DUMMIES:
                yield cls(response, factor)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        scores = super().scores(residuals)
        if not self._covariate:
            chances = np.diff(residuals.shared(_cumulative, self._count), axis=0, prepend=0)
            chances = np.broadcast_to(chances, (self._count, *residuals.z.shape))
            scores["chances"] = np.hstack(list(chances))
        return scores

    def project(self, residuals: QuantileResiduals) -> Array:
        x = self._columns
        y = residuals.y()
        k = np.arange(self._count)[:, None, None]
        cumulative = residuals.shared(_cumulative, self._count)
        chances = np.diff(cumulative, axis=0, prepend=0)
        if self._ordered:
            sums = ((y <= k) - cumulative)[:-1] @ x
            variances = (cumulative * (1 - cumulative))[:-1] @ x**2
            # Take out the score of a shared slope, P(a lower category) − P(a higher one), whose
            # variance is (1 − Σ chance³) / 3.
            shared = (((y == k) * (2 * cumulative - chances)).sum(axis=0) - 1) @ x
            loading = variances / ((1 - (chances**3).sum(axis=0)) / 3 @ x**2)
            sums = sums + loading * shared
            variances = variances * (1 - loading)
        else:
            sums = ((y == k) - chances) @ x
            variances = chances * (1 - chances) @ x**2
        # The sum of a rare event is skewed, which one event's worth of variance allows for.
        scores = np.hstack(list(sums / np.sqrt(variances + np.mean(x**4, axis=0) / 2)))
        return np.broadcast_to(scores, (len(residuals.z), scores.shape[1]))

    def describe(self, result: CheckResult) -> CheckDescription:
        best = self.best(result)
        r = self.r(result, best)
        advice = self._advice(best)
        return CheckDescription(
            r, f"{self._seen(best)}, r = {abs(r):.2f}", Fault.CATEGORIES, advice
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def describe(score: int, fitted: FittedFix) -> FixDescription:
            change = fitted.change(fitted.terms[0].predictor)
            gap = np.abs(change).max()
            if self._covariate:
                gap = np.ptp(np.quantile(change, [_OUTERMOST, 1 - _OUTERMOST]))
            size = amount(gap, fitted.model.link if self._ordered else Link.LOGIT)
            advice = self._advice(score)
            return FixDescription(f"{self._seen(score)}, {size}", advice, gap < np.log(SMALL_RATIO))

        for score in self.best_few(result, 2):
            category, column = divmod(score, self._columns.shape[1])
            predictor = Cutpoint(category) if self._ordered else CategoryLogOdds(category)
            constants = [Term(predictor)] if self._covariate else []
            yield Fix(
                Fault.CATEGORIES,
                self.along,
                [Term(predictor, self._columns[:, [column]]), *constants],
                partial(describe, score),
                effective_tests=self.effective_tests(result),
                free_columns=len(constants),
            )

    def annotated(self, observations: Observations, result: CheckResult) -> Observations:
        if self._covariate:
            return observations
        chances = result.scores["chances"].mean.reshape(self._count, -1)
        return replace(observations, category=result.response.y, category_chances=chances)

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        z = scores["columns"].z.reshape(-1, self._columns.shape[1])
        largest = z[np.arange(len(z)), np.abs(z).argmax(axis=1)]
        label = "cutpoint above" if self._ordered else "category"
        return {self.title: pd.DataFrame({label: largest})}

    def _what(self, score: int) -> str:
        category = score // self._columns.shape[1]
        return (
            f"the cutpoint above category {category}" if self._ordered else f"category {category}"
        )

    def _seen(self, score: int) -> str:
        if self._covariate:
            return f"the effect of {self.along} on {self._what(score)} is its own"
        return f"{self._what(score)} is off"

    def _advice(self, score: int) -> Advice:
        covariate = self._covariate
        what = self._what(score)
        if not covariate:
            return (Remark(f"Give {what} a free parameter of its own, with a wide prior."),)
        if self._ordered:
            return (Remark(f"Let {what} depend on {covariate.name}: partial proportional odds."),)
        if not covariate.is_ordered:
            return (changes.Effects((covariate,), pooled=False),)
        is_square = score % self._columns.shape[1]
        return (changes.Curve(covariate, CurveForm.SQUARE if is_square else CurveForm.LINE),)


def _cumulative(residuals: QuantileResiduals, count: int) -> Array:
    """Return the chance of each category or a lower one, as (categories, rows, n)."""
    return np.array(np.broadcast_arrays(*(residuals.cdf(k) for k in range(count))))
