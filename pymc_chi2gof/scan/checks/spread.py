"""Whether the noise changes along a covariate or the fitted value, or between groups."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice import distributions
from pymc_chi2gof.advice.curves import CurveForm
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.advice.numbers import ratio_text
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import wilson_hilferty
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.usable import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.display import label_text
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
from pymc_chi2gof.working.fitted_terms import SMALL_RATIO, FittedFix
from pymc_chi2gof.working.predictors import LOG_SCALE
from pymc_chi2gof.working.terms import Term

_SPLINE_DOF = (2, 5)
_VALUES_PER_COLUMN = 2 * VALUES_PER_COLUMN  # a scale takes more values to judge than a mean
_WITH_MEAN = 0.8  # noise that has this correlation with the mean grows with it
# The credit of groups' scales in a family that has none, where one for all does most of the work.
_WITH_SCALE = 0.8
_IN_PYMC = {
    CurveForm.LINE: "d * {}",
    CurveForm.LOG: "d * log({})",
    CurveForm.SPLINE: "a spline in {}",
}
_IN_BAMBI = {CurveForm.LINE: "{}", CurveForm.LOG: "np.log({})", CurveForm.SPLINE: "bs({}, df=6)"}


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
        curves = [(CurveForm.LINE, bases.powers(x, 1, predictor=LOG_SCALE))]
        if covariate.suits_logs:
            curves.append((CurveForm.LOG, bases.logarithm(x, LOG_SCALE)))
        for dof in _SPLINE_DOF:
            if dof < min(covariate.distinct, result.response.n / _VALUES_PER_COLUMN):
                curves.append((CurveForm.SPLINE, bases.spline(x, dof, LOG_SCALE)))

        for form, term in curves:
            terms = [term, *new_scale(family)]
            if family.lacks_scale and self.along_fitted:  # how the excess grows with the mean
                describe = partial(describe_dispersion, family)
                yield Fix(Fault.DISPERSION, "", terms, describe, picture=Picture.FIXED_QQ)
            else:
                yield Fix(
                    Fault.SPREAD,
                    self.along,
                    terms,
                    partial(self._describe_fix, result, form),
                    picture=Picture.FIXED_SPREAD,
                )

    def _describe_fix(
        self, result: CheckResult, form: CurveForm, fitted: FittedFix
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
        means = result.residuals.fitted
        with_mean = (
            means is not None and np.corrcoef(fitted.change(LOG_SCALE), means)[0, 1] > _WITH_MEAN
        )
        advice = self._advice(result.response.family, form, with_mean)
        return FixDescription(reading, advice, factor < SMALL_RATIO)

    def _advice(self, family: ResponseFamily, form: CurveForm, with_mean: bool = False) -> str:
        wider, scale = _scale_of(family)
        x = self.covariate.name if self.covariate else "the mean"
        model = f"{scale} = exp(c + {_IN_PYMC[form].format(x)})"
        if family.bambi and self.covariate and not family.latent:
            model = _second_formula(scale, _IN_BAMBI[form].format(family.number(x)))
        if with_mean and family.positive and family.name == "Normal" and not family.latent:
            model += f"; or {family.named('Gamma')}, since {family.variable} is positive"
        return f"Try {wider}{model}."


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

    def _advice(self, family: ResponseFamily) -> str:
        wider, scale = _scale_of(family)
        if family.bambi and not family.latent:
            return f"Try {wider}{_second_formula(scale, f'C({family.term(self.along)})')}."
        return f"Try {wider}a value of {scale} for each {self.along}."


def new_scale(family: ResponseFamily) -> list[Term]:
    """A family without a scale gets one, and that costs a degree of freedom."""
    return [Term(LOG_SCALE)] if family.lacks_scale else []


def _scale_of(family: ResponseFamily) -> tuple[str, str]:
    """Return the words for any wider family that it takes to have a scale, and its name."""
    if not family.lacks_scale:
        return "", family.scale
    scale = "kappa" if family.name == "Binomial" else "alpha"
    return f"{distributions.wider_family(family)}, with ", scale


def _second_formula(scale: str, term: str) -> str:
    return f'"{scale} ~ {term}" as a second formula in bmb.Formula'
