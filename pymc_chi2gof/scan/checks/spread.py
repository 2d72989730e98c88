"""Whether the noise changes along a covariate or the fitted value, or between groups."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice import distributions as advice
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    wilson_hilferty,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.checks.shape import dispersion_words
from pymc_chi2gof.scan.curves import VALUES_A_COLUMN, logarithm, powers, spline
from pymc_chi2gof.scan.fix import SMALL_RATIO, FittedFix, Fix, FixDescription, ratio_text
from pymc_chi2gof.scan.residuals import MAGNITUDE_SKEWNESS, QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.contrasts import PolynomialContrasts
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova
from pymc_chi2gof.working.terms import Term

_WEIGHT = 1.3
# The sizes of the splines that are tried.
_SPLINES = (2, 5)
# Noise that has this correlation with the mean grows with it.
_WITH_MEAN = 0.8
# The credit of groups' scales in a family that has none, where one for all may do most of the work.
_WITH_SCALE = 0.8


class Spread(PolynomialContrasts):
    """|z|^1.5 on polynomials of degree 1 and 2."""

    name, weight = "spread", _WEIGHT
    degrees = np.array([1.0, 0.2])

    def __init__(self, subject: Response, covariate: Covariate | None) -> None:
        super().__init__(subject, covariate)
        if covariate:
            self._skewness = MAGNITUDE_SKEWNESS * (self.basis * self.basis * self.basis).sum(axis=1)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.modelled.binary:
            return
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
            return
        yield from (cls(subject, covariate) for covariate in subject.covariates)
        if subject.fitted:
            yield cls(subject, None)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        if self.covariate:
            return {"spread": wilson_hilferty(values.magnitudes @ self.basis.T, self._skewness)}
        return self.along_fitted(values)

    def reading(self, result: CheckResult) -> CheckDescription:
        (degree, r), x = self.lead(result), self.x
        seen = {
            1: f"{'grows' if r > 0 else 'shrinks'} with {x}, beyond what the model allows",
            2: f"is {'largest' if r > 0 else 'smallest'} at both ends of {x}",
        }[degree]
        advice = _advice(result.subject.modelled, self.covariate, "line" if degree == 1 else "bent")
        return CheckDescription(r, f"the noise {seen}, r = {abs(r):.2f}", "spread", advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        if self.echoes(result):
            return
        own, subject, modelled = self.variable(result), result.subject, result.subject.modelled
        x, forms = own.numbers, [("line", powers(own.numbers, 1, predictor="scale"))]
        if own.suits_logs:
            forms.append(("log", logarithm(x, "scale")))
        for count in _SPLINES:  # a scale takes more values to judge than a mean
            if count < min(own.distinct, subject.n / (2 * VALUES_A_COLUMN)):
                forms.append(("bent", spline(x, count, "scale")))
        for form, term in forms:

            def words(size: FittedFix, form: str = form) -> FixDescription:
                # Tenths of the values, by their rank, each named by its middle row.
                tenths = np.nan_to_num(own.ranks, nan=-subject.n) * 10 // (own.values.count() + 1)
                noise = size.noises(tenths).loc[0:]
                ends = (
                    sorted([noise.idxmin(), noise.idxmax()])
                    if form == "bent"
                    else noise.index[[0, -1]]
                )
                ratio = noise[ends[1]] / noise[ends[0]]
                low, high = (own.middle(tenths == end) for end in ends)
                reading = (
                    f"the noise {'grows' if ratio > 1 else 'shrinks'} by "
                    f"{ratio_text(max(ratio, 1 / ratio))} as {own.name} goes from {own.text(low)} "
                    f"to {own.text(high)}"
                )
                grows = (
                    np.corrcoef(size.change("scale"), result.residuals.means.get("fitted", 0 * x))[
                        0, 1
                    ]
                    > _WITH_MEAN
                )
                small = max(ratio, 1 / ratio) < SMALL_RATIO
                return FixDescription(
                    reading, _advice(modelled, self.covariate, form, grows), small
                )

            terms = [*_level(modelled), term]
            if modelled.lacks_scale and not self.covariate:  # how the excess grows with the mean
                yield Fix(
                    "dispersion", "", terms, partial(dispersion_words, modelled), effective_tests=2
                )
            else:
                yield Fix(
                    "spread", self.along, terms, words, effective_tests=1 if form == "line" else 3
                )


class SpreadByGroup(OneWayAnova):
    """The groups' means of |z|^1.5."""

    name, weight = "spread", _WEIGHT

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        ordered = {covariate.name for covariate in subject.covariates}
        for factor in subject.factors:
            if (
                factor.name not in ordered and not subject.modelled.binary
            ):  # or the noise is checked along it
                yield cls(factor, np.ones(subject.n))

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        return self.variation(values.magnitudes.T)

    def reading(self, result: CheckResult) -> CheckDescription:
        seen, modelled = f"the noise differs by {self.along}", result.subject.modelled
        return self.with_size(result, seen, "spread", _advice(modelled, self.factor, "groups"))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        modelled, factor = result.subject.modelled, self.factor

        def words(size: FittedFix) -> FixDescription:
            noise = size.noises(factor.categories)
            low, high, ratio = (
                label_text(noise.idxmin()),
                label_text(noise.idxmax()),
                noise.max() / noise.min(),
            )
            reading = (
                f"the noise differs by {factor.name}: it is larger for “{high}” than for “{low}” "
                f"by {ratio_text(ratio)}"
            )
            return FixDescription(reading, _advice(modelled, factor, "groups"), ratio < SMALL_RATIO)

        terms, credit = (
            [*_level(modelled), self.effects("scale")],
            _WITH_SCALE if modelled.lacks_scale else 1,
        )
        yield Fix("spread", self.along, terms, words, credit=credit)


def _level(modelled: ResponseFamily) -> list[Term]:
    """A family without a scale gets one, and that costs a degree of freedom."""
    return [Term("scale")] if modelled.lacks_scale else []


def _advice(
    modelled: ResponseFamily, along: Covariate | None, form: str, with_mean: bool = False
) -> str:
    family, scale = "", modelled.scale
    if modelled.lacks_scale:
        family = f"{advice.wider_family(modelled)}, with "
        scale = "kappa" if modelled.family == "Binomial" else "alpha"
    x = along.name if along else "the mean"
    if form == "groups":
        written = f"{scale} ~ C({modelled.term(x)})"
        own = f"a value of {scale} for each {x}"
    else:
        forms = {"line": "{}", "log": "np.log({})", "bent": "bs({}, df=6)"}
        written = f"{scale} ~ {forms[form].format(modelled.term(x))}"
        shape = {"line": f"d * {x}", "log": f"d * log({x})", "bent": f"a spline in {x}"}[form]
        own = f"{scale} = exp(c + {shape})"
    if modelled.bambi and along and not modelled.latent:
        own = f'"{written}" as a second formula in bmb.Formula'
    if with_mean and modelled.positive and modelled.family == "Normal" and not modelled.latent:
        own += f"; or {modelled.named('Gamma')}, since {modelled.name} is positive"
    return f"Try {family}{own}."
