"""Whether the noise changes along a covariate or the fitted value, or between groups."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice import changes, distributions
from pymc_chi2gof.advice.changes import Advice, CurveForm, Remark, Target
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.advice.numbers import ratio_text
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import wilson_hilferty
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.usable import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.labels import label_text
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.checks.shape import describe_dispersion
from pymc_chi2gof.scan.curves import VALUES_PER_COLUMN
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import MAGNITUDE_KURTOSIS, MAGNITUDE_SKEWNESS, QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.contrasts import PolynomialContrasts
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working import bases
from pymc_chi2gof.working.bases import Knots
from pymc_chi2gof.working.fitted_terms import SMALL_RATIO, FittedFix
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term

_SPLINE_DOF = (3, 6)
_VALUES_PER_COLUMN = 2 * VALUES_PER_COLUMN  # a scale takes more values to judge than a mean
_RARER = 2  # the price, in tests, of a form that is not the textbook's
_LEAST_MEAN = 0.01  # as a share of the median, so that a mean near 0 has a log
# The credit of groups' scales in a family that has none, where one for all does most of the work.
_WITH_SCALE = 0.8


class Spread(PolynomialContrasts):
    """Null hypothesis: the scale of z does not depend on the covariate.

    Statistic: the components of |z|^1.5 along polynomials of degree 1 and 2.
    Source: Koenker's studentised form of the Breusch–Pagan test, with a power below the square.
    """

    kind = Kind.SPREAD
    picture = Picture.SPREAD
    degree_weights = weights.SPREAD_DEGREES
    key = "spread"

    def __init__(self, response: Response, covariate: Covariate | None) -> None:
        super().__init__(response, covariate)
        if covariate:
            self._skewness = MAGNITUDE_SKEWNESS * (self.basis * self.basis * self.basis).sum(axis=1)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if response.family.binary:
            return
        if response.n < FEWEST_FOR_PATTERNS:
            yield cls.skipped("too few values")
            return
        yield from (cls(response, covariate) for covariate in response.covariates)
        if response.fitted_bins:
            yield cls(response, None)

    def contrasts(self, residuals: QuantileResiduals) -> Array:
        return wilson_hilferty(residuals.magnitudes @ self.basis.T, self._skewness)

    def describe(self, result: CheckResult) -> CheckDescription:
        degree, r = self.leading(result)
        if degree == 1:
            verb = "grows" if r > 0 else "shrinks"
            how = f"{verb} with {self.subject}, beyond what the model allows"
        else:
            how = f"is {'largest' if r > 0 else 'smallest'} at both ends of {self.subject}"
        form = CurveForm.LINE if degree == 1 else CurveForm.SPLINE
        advice = self._advice(result.response.family, form)
        return CheckDescription(r, f"the noise {how}, r = {abs(r):.2f}", Fault.SPREAD, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        family = result.response.family
        covariate = self.variable(result)
        x = covariate.numbers
        fix = partial(Fix, Fault.SPREAD, self.along, picture=Picture.FIXED_SPREAD)
        describe = partial(self._describe_fix, result)
        if self.along_fitted:
            yield from self._fixes_with_mean(result)
        else:
            line = bases.powers(x, 1, predictor=LOG_SCALE)
            yield fix([line, *new_scale(family)], partial(describe, CurveForm.LINE, None))
        if covariate.suits_logs and not self.along_fitted:
            log = bases.logarithm(x, LOG_SCALE)
            yield fix([log, *new_scale(family)], partial(describe, CurveForm.LOG, None))
        if family.lacks_scale and self.along_fitted:
            return
        for dof in _SPLINE_DOF:
            has_room = dof < min(covariate.distinct, result.response.n / _VALUES_PER_COLUMN)
            if has_room and (knots := Knots.of(x, dof)):
                terms = [bases.spline(x, knots, LOG_SCALE), *new_scale(family)]
                yield fix(terms, partial(describe, CurveForm.SPLINE, knots), is_flexible=True)

    def _fixes_with_mean(self, result: CheckResult) -> Iterator[Fix]:
        """Let the scale follow the mean as it is after any earlier fixes."""
        family = result.response.family
        fitted = self.variable(result).numbers

        def terms(form: CurveForm, so_far: SoFar) -> list[Term]:
            link = so_far.model.link
            x = fitted if link is Link.Z else so_far.predictors[LOCATION]
            if form is CurveForm.LOG and link in (Link.IDENTITY, Link.Z):
                x = np.log(np.maximum(x, _LEAST_MEAN * np.median(x)))
            return [bases.powers(x, 1, predictor=LOG_SCALE), *new_scale(family)]

        def describe_excess(fitted: FittedFix) -> FixDescription:
            description = describe_dispersion(family, fitted)
            return description._replace(advice=self._advice(family, CurveForm.LOG))

        # Under a log link, a line in the predictor is a power of the mean.
        has_power = fitted.min() > 0 and not family.categorical
        forms = [CurveForm.LOG] if has_power else []
        if not (has_power and (family.is_linked or family.name == "LogNormal")):
            forms.append(CurveForm.LINE)
        for rank, form in enumerate(forms):
            if family.lacks_scale:  # how the excess grows with the mean
                fix = partial(Fix, Fault.DISPERSION, "", picture=Picture.FIXED_QQ)
                describe = describe_excess
            else:
                fix = partial(Fix, Fault.SPREAD, self.along, picture=Picture.FIXED_SPREAD)
                describe = partial(self._describe_fix, result, form, None)
            yield fix(partial(terms, form), describe, effective_tests=_RARER**rank)

    def _describe_fix(
        self, result: CheckResult, form: CurveForm, knots: Knots | None, fitted: FittedFix
    ) -> FixDescription:
        """Compare two tenths of the values, each named by its middle row."""
        covariate = self.variable(result)
        tenths = covariate.ranks * 10 // (covariate.values.count() + 1)
        noise = fitted.noise_by(tenths)
        ends = noise.index[[0, -1]]
        if form is CurveForm.SPLINE:
            ends = sorted([noise.idxmin(), noise.idxmax()])
        ratio = noise[ends[1]] / noise[ends[0]]
        factor = max(ratio, 1 / ratio)
        low, high = (covariate.text(covariate.middle(tenths == end)) for end in ends)
        reading = (
            f"the noise {'grows' if ratio > 1 else 'shrinks'} by {ratio_text(factor)} as "
            f"{covariate.name} goes from {low} to {high}"
        )
        advice = self._advice(result.response.family, form, knots)
        return FixDescription(reading, advice, factor < SMALL_RATIO)

    def _advice(
        self, family: ResponseFamily, form: CurveForm, knots: Knots | None = None
    ) -> Advice:
        change: changes.Change
        if self.covariate:
            change = changes.Curve(self.covariate, form, knots, target=Target.SCALE)
        elif form is CurveForm.SPLINE:
            change = Remark("Let the scale be a curve in the mean.")
        else:
            change = changes.WithMean(form is CurveForm.LOG, target=Target.SCALE)
        return *distributions.with_scale(family), change


class SpreadByGroup(OneWayAnova):
    """Null hypothesis: z has the same scale in all the groups of a factor.

    Statistic: the analysis of variance of |z|^1.5.
    Source: Levene's test, with the model's predictions as the centres. Groups of unequal size get
    fewer degrees of freedom, as in Box and Watson's correction for values that are not normal.
    """

    kind = Kind.SPREAD
    picture = Picture.SPREAD

    def __init__(self, factor: Covariate) -> None:
        n = len(factor.values)
        super().__init__(factor, np.ones(n))
        sizes = factor.categories.value_counts().to_numpy()
        # The mean of a small group is far from normal, which matters if others are large.
        leverages = 1 / sizes - 1 / n
        imbalance = sizes @ (leverages - self.dof / n) ** 2 / (self.dof * (1 - self.dof / n))
        # A χ² that is scaled by s has the third cumulant 8 s² for each degree of freedom.
        excess = 12 * MAGNITUDE_KURTOSIS + 10 * MAGNITUDE_SKEWNESS**2
        self._scale = np.sqrt(1 + excess * imbalance / 8)
        if self.dof == 1:
            self._skewness = MAGNITUDE_SKEWNESS * (sizes[0] - sizes[1]) / np.sqrt(sizes.prod() * n)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if response.family.binary:
            return
        ordered = {covariate.name for covariate in response.covariates}
        for factor in response.factors:
            if factor.name not in ordered:  # or the noise is checked along it
                yield cls(factor)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        by_value = residuals.magnitudes.T
        scores = self.between_groups(self.components(by_value), len(by_value) - 1)
        if self.dof == 1:
            scores["anova"] = wilson_hilferty(scores["anova"], self._skewness)
        return scores

    def describe(self, result: CheckResult) -> CheckDescription:
        advice = self._advice(result.response.family)
        return self.described(result, f"the noise differs by {self.along}", Fault.SPREAD, advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        family = result.response.family

        def describe(fitted: FittedFix) -> FixDescription:
            noise = fitted.noise_by(self.factor.categories)
            ratio = noise.max() / noise.min()
            reading = (
                f"the noise differs by {self.along}: it is larger for "
                f"“{label_text(noise.idxmax())}” than for “{label_text(noise.idxmin())}” by "
                f"{ratio_text(ratio)}"
            )
            return FixDescription(reading, self._advice(family), ratio < SMALL_RATIO)

        terms = [self.effects(LOG_SCALE), *new_scale(family)]
        credit = _WITH_SCALE if family.lacks_scale else 1
        yield Fix(Fault.SPREAD, self.along, terms, describe, credit=credit)

    def _advice(self, family: ResponseFamily) -> Advice:
        pooled = not self.has_few_groups
        effects = changes.Effects((self.factor,), pooled=pooled, target=Target.SCALE)
        return *distributions.with_scale(family), effects


def new_scale(family: ResponseFamily) -> list[Term]:
    """A family without a scale gets one, and that costs a degree of freedom."""
    return [Term(LOG_SCALE)] if family.lacks_scale else []
