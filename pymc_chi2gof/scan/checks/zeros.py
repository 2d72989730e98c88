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
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

# The weights of too many and of too few, which is the rarer fault.
_MANY, _FEW = 0.85, 0.15
# A tail probability underflows beyond this score.
_LARGEST_SCORE = 38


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

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        seen, expected = float(scores["seen"].mean), float(scores["expected"].mean)
        many = seen > expected
        about = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        return Reading(
            effect=(seen - expected)
            / np.sqrt(self._n * max(expected * (1 - expected / self._n), 1)),
            seen=f"too {'many' if many else 'few'} zeros: {seen:,.0f}, where {about} are expected",
            advice=f"Try a {'zero-inflated' if many else 'truncated'} or hurdle distribution.",
            strength=abs(float(scores["zeros"].z)),
        )

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        row = {name: float(scores[name].mean) for name in ("seen", "expected", "sd")}
        row["sd"] *= min(1, float(scores["zeros"].error))
        return {"zeros": pd.DataFrame([row])}
