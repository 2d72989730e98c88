"""The number of values of some kind, against the model's chances of them."""

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import count_score
from pymc_chi2gof.scan.check import Check, CheckResult, Scores
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary


class EventCount(Check):
    """A sum of independent events with unequal chances. See `count_score`."""

    def count(
        self, residuals: QuantileResiduals, chances: Array, happened: Array
    ) -> dict[str, Array]:
        """Return the scores, from each value's chance of being such an event and those that are."""
        seen = happened.sum(axis=1)
        score, expected, sd = count_score(chances, seen, residuals.uniforms(self.kind.label))
        scores = {"count": score, "seen": seen, "expected": expected, "sd": sd}
        return {name: np.broadcast_to(rows, score.shape) for name, rows in scores.items()}

    def excess(self, result: CheckResult) -> tuple[float, str]:
        """Return the excess for each value, in its sd, and the two counts in words."""
        n = result.response.n
        seen = float(result.scores["seen"].mean)
        expected = float(result.scores["expected"].mean)
        effect = (seen - expected) / np.sqrt(n * max(expected * (1 - expected / n), 1))
        about = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        return effect, f"{seen:,.0f}, where {about} are expected"

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        row = {name: float(scores[name].mean) for name in ("seen", "expected", "sd")}
        row["sd"] *= min(1, float(scores["count"].error))
        return {self.title: pd.DataFrame([row])}
