"""What the checks share that count some kind of value."""

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import count_score
from pymc_chi2gof.scan.check import Check, CheckResult, Scores
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary


class EventCount(Check):
    """The number of such values, against the binomial with its mean and variance."""

    def count(self, values: QuantileResiduals, chance: Array, hits: Array) -> dict[str, Array]:
        """Return the scores, from each value's chance of being one and those that are."""
        seen = hits.sum(axis=1)
        score, expected, sd = count_score(chance, seen, values.uniforms(self.name))
        scores = {"count": score, "seen": seen, "expected": expected, "sd": sd}
        return {name: np.broadcast_to(own, score.shape) for name, own in scores.items()}

    def freedom(self, scores: Scores) -> float:
        return float(scores["count"].freedom)

    def tally(self, result: CheckResult) -> tuple[float, str]:
        """Return the size of the excess, and the two counts in words."""
        seen, expected = (float(result.scores[name].mean) for name in ("seen", "expected"))
        n, about = result.subject.n, f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        effect = (seen - expected) / np.sqrt(n * max(expected * (1 - expected / n), 1))
        return effect, f"{seen:,.0f}, where {about} are expected"

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        row = {name: float(scores[name].mean) for name in ("seen", "expected", "sd")}
        row["sd"] *= min(1, float(scores["count"].error))
        return {f"{self.name} {self.along}".strip(): pd.DataFrame([row])}
