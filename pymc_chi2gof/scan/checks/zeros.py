"""Whether counts have too many zeros, or too few."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    harmonic_mean_p,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription, number
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.counts import EventCount
from pymc_chi2gof.working.terms import Term, standard

# The weights of too many and of too few, which is the rarer fault.
_MANY, _FEW = 0.85, 0.15
# A smaller share of extra zeros is too small to matter.
_SLIGHT = 0.005
# Fewer zeros than this cannot show how their chance changes.
_FEWEST_ALONG = 8
_COUNTS = ("Poisson", "NegativeBinomial", "Binomial")


class Zeros(EventCount):
    """The number of zeros."""

    name, weight = "zeros", 0.8

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.counts_beyond_one:
            yield cls()

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        return self.count(values, values.cdf(0), values.y() == 0)

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["count"].z[..., None], _MANY, _FEW)

    def reading(self, result: CheckResult) -> CheckDescription:
        effect, counts = self.tally(result)
        seen = f"too {'many' if effect > 0 else 'few'} zeros: {counts}"
        return CheckDescription(effect, seen, self.name, _advice(result.subject, effect > 0))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject = result.subject

        def extra(size: FittedFix) -> FixDescription:
            share, before = (
                np.mean(special.expit(at.get("atom", -np.inf))) for at in (size.at, size.working.at)
            )
            reading = f"about {number(100 * share)}% of the values are extra zeros"
            if subject.modelled.form.zeros:
                reading += f", where the model has {number(100 * before)}%"
            return FixDescription(reading, _advice(subject, True), abs(share - before) < _SLIGHT)

        def fewer(size: FittedFix) -> FixDescription:
            return FixDescription(self.reading(result).seen, _advice(subject, False))

        if result.scores["count"].z > 0 or subject.modelled.form.zeros:
            yield Fix("zeros", "", [Term("atom")], extra, topic=("zeros",))
        elif subject.modelled.family in _COUNTS and not subject.modelled.form.truncated:
            yield Fix("zeros", "", [Term("hurdle")], fewer, topic=("zeros",))


def zeros_along(subject: Response, covariate: Covariate) -> Iterator[Fix]:
    """Yield the mend in which the chance of an extra zero changes along a covariate."""
    modelled, x = subject.modelled, covariate.name
    zeros = np.count_nonzero(subject.y == 0)
    if not (subject.counts_beyond_one or modelled.form.zeros) or zeros < _FEWEST_ALONG:
        return

    def words(size: FittedFix) -> FixDescription:
        share = special.expit(size.at["atom"])
        low, high = (number(100 * share[row]) for row in covariate.ends())
        reading = f"the share of extra zeros goes from {low}% to {high}% as {x} grows"
        link = modelled.say(
            f"psi = pm.math.sigmoid(c + d * {x})", f'the formula "psi ~ {modelled.term(x)}"'
        )
        if modelled.form.zeros:
            return FixDescription(reading, f"Let the chance of a zero depend on {x}, with {link}.")
        if modelled.family not in _COUNTS:
            return FixDescription(reading, f"Try extra zeros, with a chance that depends on {x}.")
        return FixDescription(
            reading, f"Try {modelled.named(modelled.family, 'ZeroInflated')}, with {link}."
        )

    terms = [Term("atom"), Term("atom", standard(covariate.numbers)[:, None])]
    yield Fix("zeros", x, terms[bool(modelled.form.zeros) :], words, topic=("zeros",))


def _advice(subject: Response, many: bool) -> str:
    modelled, family = subject.modelled, subject.modelled.family
    if modelled.form.zeros:
        return (
            "Let the data set psi: give it a wide prior. If there are too few zeros, try a hurdle."
        )
    if family not in _COUNTS:
        return (
            f"Try a {'zero-inflated' if many else 'truncated or hurdle'} form of the distribution."
        )
    if many:
        return f"Try {modelled.named(family, 'ZeroInflated')}."
    if subject.y.min() > 0 or family == "Binomial":
        truncated = f"truncated({modelled.term(modelled.name)}, lb=1) as the response"
        return (
            f"Try {modelled.say('pm.Truncated with lower=1', truncated)}, if zeros go unrecorded."
        )
    return f"Try {modelled.named(family, 'Hurdle')}."
