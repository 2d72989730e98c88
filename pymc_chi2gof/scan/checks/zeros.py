"""Whether counts have too many zeros, or too few."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    LARGEST_Z,
    joint_p,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.causes.mend import Mend, Size, Words, number
from pymc_chi2gof.scan.causes.terms import Term, standard
from pymc_chi2gof.scan.check import Check, Reading, Result, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

# The weights of too many and of too few, which is the rarer fault.
_MANY, _FEW = 0.85, 0.15
# A tail probability underflows beyond this score.
_LARGEST_SCORE = 38
# A smaller share of extra zeros is too small to matter.
_SLIGHT = 0.005
# Fewer zeros than this cannot show how their chance changes.
_FEWEST_ALONG = 8
_COUNTS = ("Poisson", "NegativeBinomial", "Binomial")


class Zeros(Check):
    """The number of zeros, against the binomial with its mean and variance."""

    name, weight = "zeros", 0.8

    def __init__(self, n: int) -> None:
        self._n = n

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if subject.counts_beyond_one:
            yield cls(subject.n)

    def scores(self, values: Values) -> dict[str, Array]:
        chance, seen = values.cdf(0), (values.y() == 0).sum(axis=1)
        expected = np.maximum(chance.sum(axis=1), 1e-100)
        p = np.clip(np.einsum("ij,ij->i", chance, chance) / expected, 1e-12, 1 - 1e-12)
        # The matching binomial may have too few trials for the zeros that are possible.
        trials = np.maximum(expected / p, seen + 1e-6)
        p = expected / trials

        def at_least(k: Array) -> Array:
            return np.where(k <= 0, 1.0, np.nan_to_num(special.betainc(k, trials - k + 1, p)))

        more = at_least(seen + 1)
        above = more + values.uniforms("zeros") * (at_least(seen) - more)
        score = np.clip(-special.ndtri(above), -LARGEST_Z, _LARGEST_SCORE)
        scores = {"zeros": score, "seen": seen, "expected": expected}
        scores["sd"] = np.sqrt(expected * (1 - p))
        return {name: np.broadcast_to(own, score.shape) for name, own in scores.items()}

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        return joint_p(scores["zeros"].z[..., None], _MANY, _FEW)

    def freedom(self, scores: Scores) -> float:
        return float(scores["zeros"].freedom)

    def reading(self, result: Result) -> Reading:
        seen, expected = (float(result.scores[name].mean) for name in ("seen", "expected"))
        many, about = seen > expected, f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        return Reading(
            effect=(seen - expected)
            / np.sqrt(self._n * max(expected * (1 - expected / self._n), 1)),
            seen=f"too {'many' if many else 'few'} zeros: {seen:,.0f}, where {about} are expected",
            cause="zeros",
            advice=_advice(result.subject, many),
        )

    def mends(self, result: Result) -> Iterator[Mend]:
        subject = result.subject

        def extra(size: Size) -> Words:
            share, before = (
                np.mean(special.expit(at.get("atom", -np.inf))) for at in (size.at, size.working.at)
            )
            reading = f"about {number(100 * share)}% of the values are extra zeros"
            if subject.modelled.form.zeros:
                reading += f", where the model has {number(100 * before)}%"
            return Words(reading, _advice(subject, True), abs(share - before) < _SLIGHT)

        def fewer(size: Size) -> Words:
            return Words(self.reading(result).seen, _advice(subject, False))

        if result.scores["zeros"].z > 0 or subject.modelled.form.zeros:
            yield Mend("zeros", "", [Term("atom")], extra, topic=("zeros",))
        elif subject.modelled.family in _COUNTS and not subject.modelled.form.truncated:
            yield Mend("zeros", "", [Term("hurdle")], fewer, topic=("zeros",))

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        row = {name: float(scores[name].mean) for name in ("seen", "expected", "sd")}
        row["sd"] *= min(1, float(scores["zeros"].error))
        return {"zeros": pd.DataFrame([row])}


def zeros_along(subject: Subject, covariate: Covariate) -> Iterator[Mend]:
    """Yield the mend in which the chance of an extra zero changes along a covariate."""
    modelled, x = subject.modelled, covariate.name
    zeros = np.count_nonzero(subject.y == 0)
    if not (subject.counts_beyond_one or modelled.form.zeros) or zeros < _FEWEST_ALONG:
        return

    def words(size: Size) -> Words:
        share = special.expit(size.at["atom"])
        low, high = (number(100 * share[row]) for row in covariate.ends())
        reading = f"the share of extra zeros goes from {low}% to {high}% as {x} grows"
        link = modelled.say(
            f"psi = pm.math.sigmoid(c + d * {x})", f'the formula "psi ~ {modelled.term(x)}"'
        )
        if modelled.form.zeros:
            return Words(reading, f"Let the chance of a zero depend on {x}, with {link}.")
        if modelled.family not in _COUNTS:
            return Words(reading, f"Try extra zeros, with a chance that depends on {x}.")
        return Words(
            reading, f"Try {modelled.named(modelled.family, 'ZeroInflated')}, with {link}."
        )

    terms = [Term("atom"), Term("atom", standard(covariate.numbers)[:, None])]
    yield Mend("zeros", x, terms[bool(modelled.form.zeros) :], words, topic=("zeros",))


def _advice(subject: Subject, many: bool) -> str:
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
