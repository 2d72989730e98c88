"""Whether counts have too many zeros, or too few."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, CurveForm, Remark, Target
from pymc_chi2gof.advice.numbers import number
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.counts import EventCount
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import Parameter, Predictors
from pymc_chi2gof.working.terms import Term

_SLIGHT = 0.005  # a smaller share of extra zeros is too small to matter
_FEWEST_ZEROS = 8  # fewer cannot show how their chance changes along a covariate
_INFLATABLE = ("Poisson", "NegativeBinomial", "Binomial")  # PyMC has zero-inflated forms of these


class Zeros(EventCount):
    """Null hypothesis: each count is zero with the chance that the model gives it.

    Statistic: the number of zeros, against its distribution under those chances.
    Source: the same question as DHARMa's `testZeroInflation`, answered without simulation.
    """

    kind = Kind.ZEROS
    picture = Picture.ZEROS

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if response.counts_beyond_one:
            yield cls()

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        return self.count(residuals, residuals.cdf(0), residuals.y() == 0)

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["count"].z[..., None], *weights.ZEROS)

    def describe(self, result: CheckResult) -> CheckDescription:
        effect, counts = self.excess(result)
        seen = f"too {'many' if effect > 0 else 'few'} zeros: {counts}"
        return CheckDescription(effect, seen, Fault.ZEROS, _advice(result.response, effect > 0))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        response = result.response
        form = response.family.form

        def describe_extra(fitted: FittedFix) -> FixDescription:
            share = float(np.mean(_inflation(fitted.predictors)))
            before = float(np.mean(_inflation(fitted.model.predictors)))
            reading = f"about {number(100 * share)}% of the values are extra zeros"
            if form.zeros:
                reading += f", where the model has {number(100 * before)}%"
            return FixDescription(reading, _advice(response, True), abs(share - before) < _SLIGHT)

        def describe_fewer(_: FittedFix) -> FixDescription:
            return FixDescription(self.describe(result).seen, _advice(response, False))

        if result.scores["count"].z > 0 or form.zeros:
            terms = [Term(Parameter.LOGIT_INFLATION)]
            yield Fix(Fault.ZEROS, "", terms, describe_extra, topic=Fault.ZEROS)
        elif response.family.name in _INFLATABLE and not form.truncated:
            yield Fix(Fault.ZEROS, "", [Term(Parameter.HURDLE)], describe_fewer, topic=Fault.ZEROS)


def zeros_along(response: Response, covariate: Covariate) -> Iterator[Fix]:
    """Yield the fix in which the chance of an extra zero changes along a covariate."""
    family = response.family
    x = covariate.name
    can_inflate = response.counts_beyond_one or family.form.zeros
    if not can_inflate or np.count_nonzero(response.y == 0) < _FEWEST_ZEROS:
        return

    def describe(fitted: FittedFix) -> FixDescription:
        low, high = (number(100 * _inflation(fitted.predictors)[row]) for row in covariate.ends())
        reading = f"the share of extra zeros goes from {low}% to {high}% as {x} grows"
        advice: Advice = (changes.Curve(covariate, CurveForm.LINE, target=Target.ZEROS),)
        if not family.form.zeros:
            advice = (*_advice(response, too_many=True), *advice)
        return FixDescription(reading, advice)

    terms = [Term(Parameter.LOGIT_INFLATION, covariate.standardised()[:, None])]
    if not family.form.zeros:
        terms.append(Term(Parameter.LOGIT_INFLATION))
    yield Fix(Fault.ZEROS, x, terms, describe, picture=Picture.FIXED_MEAN, topic=Fault.ZEROS)


def _inflation(predictors: Predictors) -> Array:
    return special.expit(predictors.get(Parameter.LOGIT_INFLATION, -np.inf))


def _advice(response: Response, too_many: bool) -> Advice:
    family = response.family
    if family.form.zeros:
        text = "Let the data set psi: give it a wide prior. With too few zeros, use a hurdle."
        return (Remark(text),)
    if family.name not in _INFLATABLE:
        form = "zero-inflated" if too_many else "truncated or hurdle"
        return (Remark(f"Use a {form} form of the distribution."),)
    if too_many:
        return (changes.NewFamily(zeros="ZeroInflated"),)
    if response.y.min() > 0 or family.name == "Binomial":
        return (changes.Limit(value=1, is_upper=False, truncates=True),)
    hurdle = changes.NewFamily(zeros="Hurdle")
    # A hurdle takes all the zeros from the mean's terms, so their chance needs those too.
    return (hurdle, changes.WithMean(target=Target.ZEROS)) if response.fitted_bins else (hurdle,)
