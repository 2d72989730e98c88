"""Whether the mean of z changes along a covariate, or along the fitted value."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.checks.zeros import zeros_along
from pymc_chi2gof.scan.curves import VALUES_A_COLUMN, curve, curve_advice, logarithm, powers, spline
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.contrasts import PolynomialContrasts

# The sizes of the splines that are tried, and how much rarer each step beyond the plainest form is.
_SPLINES, _RARER = (4, 8), 2
# So few whole numbers may be labels. An effect for each does all that a curve would.
_MOST_LABELS = 5


class Trend(PolynomialContrasts):
    """z on polynomials of degree 1 to 3."""

    name, weight = "trend", 2.0
    about_mean = True
    degrees = np.array([1.0, 1.0, 0.25])

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
            return
        yield from (cls(subject, covariate) for covariate in subject.covariates)
        if not subject.covariates and not subject.latent:
            yield Skipped(cls.name, "", "no covariate was found: pass data=")
        if subject.fitted and subject.joint:
            yield Skipped(cls.name, "fitted", "it follows the earlier values")
        elif subject.fitted:
            yield cls(subject, None)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        if self.covariate:
            return {"trend": values.winsorised @ self.basis.T}
        return self.along_fitted(values)

    def reading(self, result: CheckResult) -> CheckDescription:
        (degree, r), x, modelled = self.lead(result), self.x, result.subject.modelled
        seen = {
            1: f"{'rise above' if r > 0 else 'fall below'} their predictions as {x} grows",
            2: f"lie {'above' if r > 0 else 'below'} their predictions at both ends of {x}",
            3: f"wind about their predictions along {x}",
        }[degree]
        seen = f"the values {seen}, r = {abs(r):.2f}"
        if self.covariate and degree == 1 and not self.covariate.used:
            return CheckDescription(r, seen, "term", _term_advice(modelled, self.covariate))
        return CheckDescription(r, seen, "curve", curve_advice(modelled, self.covariate, "spline"))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject, own = result.subject, self.variable(result)
        x, modelled = own.numbers, subject.modelled
        if self.echoes(result):
            return
        if not self.covariate:
            # A wrong link shows as a curve in the linear predictor.
            # Only a fit takes out the line.
            term = powers(_on_link_scale(x, subject), 3, 1 if modelled.out_of_sample else 2)
            yield curve(subject, own, term, "link", along="fitted", effective_tests=_RARER)
            return
        if not own.curved:
            exposure = own.offset and own.suits_logs and modelled.family != "Normal"
            yield Fix(
                "curve"
                if own.is_term and own.distinct > 2 and not modelled.out_of_sample
                else "term",
                own.name,
                [logarithm(x) if exposure else powers(x, 1)],
                partial(_term_words, modelled, own),
                topic=("mean", own.name),
                within_model=own.is_term,
            )
        if own.is_factor and not own.used and own.distinct <= _MOST_LABELS:
            return
        # The model's own linear term follows the mend, and so costs no degree of freedom.
        free = int(own.is_term)
        if own.distinct > 2 and not own.offset:
            yield curve(
                subject, own, powers(x, 2), "square", free=free, effective_tests=_RARER - free
            )
        if own.distinct > 3 and own.suits_logs and not own.offset:
            yield curve(subject, own, logarithm(x), "log", effective_tests=_RARER)
        for count in _SPLINES:
            if count < min(own.distinct, subject.n / VALUES_A_COLUMN):
                yield curve(
                    subject, own, spline(x, count), "spline", free=free, effective_tests=2 * _RARER
                )
        yield from zeros_along(subject, own)


def _on_link_scale(mean: Array, subject: Response) -> Array:
    if subject.modelled.binary or subject.modelled.family == "Beta":
        return special.logit(np.clip(mean, 1e-9, 1 - 1e-9))
    logged = subject.counts or subject.modelled.family in (
        "LogNormal",
        "Gamma",
        "Weibull",
        "Exponential",
    )
    return np.log(mean) if logged and mean.min() > 0 else mean


def _term_words(modelled: ResponseFamily, covariate: Covariate, size: FittedFix) -> FixDescription:
    shift, (low, high), x = size.change("shift"), covariate.ends(), covariate.name
    change = shift[high] - shift[low]
    reading = (
        f"the values {'rise' if change > 0 else 'fall'} {size.amount(change)} beyond their "
        f"predictions as {x} goes from {covariate.text(low)} to {covariate.text(high)}"
    )
    return FixDescription(reading, _term_advice(modelled, covariate), size.is_small())


def _term_advice(modelled: ResponseFamily, covariate: Covariate) -> str:
    x = covariate.name
    if modelled.out_of_sample:
        return (
            f"Add {x} if the model lacks it. Otherwise its effect has changed: refit with the new "
            "data."
        )
    if covariate.offset:
        return (
            f"The model fixes the coefficient of {x}. Add a free one for it, on the link's scale."
        )
    if covariate.used:
        return (
            f"The model has {x}, so widen the prior of its coefficient, or try another form of it."
        )
    codes = covariate.is_factor and np.ptp(covariate.numbers) == covariate.distinct - 1
    labels = " If its numbers are only labels, give each an effect of its own."
    term = modelled.say(
        f"Add a term for {x} to {modelled.mean}.", f"Add {modelled.term(x)} to the formula."
    )
    return term + labels if codes else term
