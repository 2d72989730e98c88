"""Whether z has the normal's mean, variance, symmetry and tails."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    joint_p,
)
from pymc_chi2gof.core.shapes import NAMES, shape_scores, shape_sums, weighted_dispersion
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

# The weights of a high and of a low score. They follow how often each fault is met: overdispersion
# and heavy tails, say, more often than their opposites.
_HIGH = {"bias": 0.5, "dispersion": 4.0, "skew": 0.8, "tails": 1.5, "far tails": 0.7}
_LOW = {"bias": 0.5, "dispersion": 2.0, "skew": 0.8, "tails": 0.6, "far tails": 0.6}
# A wrong mean or scale distorts all that comes after it, so it is named if its score is this near.
_PRECEDENCE = {"bias": 1.4, "dispersion": 1.4}
#: A score that varies more than this between draws is one that the model has a parameter for.
FITTED_VARIANCE = 0.5


class Shape(Check):
    """A sum over the values for each of `NAMES`."""

    name, weight = "shape", 3.5

    def __init__(self, subject: Subject) -> None:
        self._n, self._counts, self._latent = subject.n, subject.counts, subject.latent
        self._rounded = subject.rounded
        # In counts, any excess of variance grows with the mean.
        self._weighted = subject.counts_beyond_one and subject.fitted is not None

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        yield cls(subject)

    def scores(self, values: Values) -> dict[str, Array]:
        sums = shape_sums(values.z)
        scores = dict(zip(NAMES, shape_scores(sums, self._n).T, strict=True))
        if self._weighted:
            scores["dispersion"] = weighted_dispersion(values.z, values.fitted())
        return scores | {f"sum for {name}": own for name, own in zip(NAMES, sums.T, strict=True)}

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        high, low = (
            np.array([weights[name] * scores[name].freedom for name in NAMES])
            for weights in (_HIGH, _LOW)
        )
        return joint_p(np.stack(list(self._z(scores).values()), axis=-1), high, low)

    def _z(self, scores: Scores) -> dict[str, Array]:
        z = {name: scores[name].z for name in NAMES}
        # Bounds that the fit did not see widen a fitted scale.
        if self._rounded and scores["dispersion"].variance > FITTED_VARIANCE:
            z["dispersion"] = 0 * z["dispersion"]
        return z

    def lead(self, scores: Scores) -> str:
        z = self._z(scores)
        return max(NAMES, key=lambda name: abs(z[name]) * _PRECEDENCE.get(name, 1))

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        lead = self.lead(scores)
        z, size = self._z(scores)[lead], float(scores[f"sum for {lead}"].mean / np.sqrt(self._n))
        ratio = 1 + np.sqrt(2) * size
        seen, advice = self._words(lead, bool(z > 0), size, ratio)
        excess = 1 - 1 / ratio if lead == "dispersion" and ratio > 1 else 0.0
        return Reading(effect=size, seen=seen, advice=advice, strength=abs(z), share=excess)

    def _words(self, lead: str, high: bool, size: float, ratio: float) -> tuple[str, str]:
        if lead == "bias":
            side = "above" if high else "below"
            seen = f"bias: the values lie {abs(size):.2g} sd {side} their predictions"
            return seen, "Try an intercept, or a wider prior on it."
        if lead == "dispersion":
            kind = "overdispersion" if high else "underdispersion"
            seen = f"{kind}: the variance is {ratio:.2f} times the model's"
            if not self._counts:
                return seen, "Try a family with a free scale or shape, or wider priors on them."
            if high:
                return seen, "Try a negative binomial, a beta-binomial, or an effect for each row."
            return seen, "Try a binomial, or another distribution that is narrower."
        if lead == "skew":
            seen = f"skew: the {'upper' if high else 'lower'} tail is the longer one"
            if self._latent:
                return seen, "Try a skewed prior."
            return seen, f"Try {'a log scale, or ' if high else ''}a skewed distribution."
        if high:
            seen = "heavy tails: too many values lie far out, and too many near the centre"
            wider = "prior" if self._latent else "or another wider distribution"
            return seen, f"Try a Student-t {wider}."
        seen = "light tails: too few values lie far out, or they fall into two clusters"
        return seen, "Look for a missing grouping, or try a mixture or a bounded distribution."
