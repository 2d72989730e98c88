"""What the checks between the groups of a factor share."""

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import anova_score, group_indicators, harmonic_mean_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores
from pymc_chi2gof.scan.fix import FittedFix
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.working.terms import Term

# Fewer groups than this say too little of their own sd.
_FEWEST_FOR_POOLING = 6


class OneWayAnova(Check):
    """The variation among z's components along a unit vector for each group.

    With weights of 1 those are the groups' means, and with a centred covariate their slopes. What
    all groups share is left out, since other checks ask about it.
    """

    def __init__(self, factor: Covariate, weights: Array) -> None:
        self.factor, self.along = factor, factor.name
        self.matrix, norms = group_indicators(factor.categories.codes, weights)
        #: The groups that have a vector.
        self.groups = np.flatnonzero(norms)
        self._shared = norms[self.groups] / (np.linalg.norm(norms) or 1.0)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        return self.variation(values.shared(winsorised_by_value))

    def variation(self, by_value: Array) -> dict[str, Array]:
        """Return the score of (n, draws) values, and the share of their variance in excess."""
        parts = (self.matrix @ by_value).T.astype(float)
        dof, total = self.groups.size - 1, len(by_value) - 1
        share = ((parts**2).sum(axis=1) - (parts @ self._shared) ** 2) / total
        if dof == 1:  # a difference has a sign, which a square would throw away
            score = parts @ (self._shared[::-1] * [-1, 1])
        else:
            score = anova_score(share, np.array(dof), total)
        return {"between": score, "excess": (share * total - dof) / (total - dof)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["between"].z[..., None], 1.0, float(self.groups.size == 2))

    def freedom(self, scores: Scores) -> float:
        return float(scores["between"].freedom)

    def with_size(
        self, result: CheckResult, seen: str, cause: str, advice: str
    ) -> CheckDescription:
        r = max(0.0, float(result.scores["excess"].mean)) ** 0.5
        return CheckDescription(r, f"{seen}, r = {r:.2f}", cause, advice)

    @property
    def has_few_groups(self) -> bool:
        return self.factor.distinct < _FEWEST_FOR_POOLING

    def extremes(self, size: FittedFix) -> tuple[str, str, float]:
        """Return the groups that a mend shifts the least and the most, and the gap between them."""
        means = (
            pd.Series(size.change("shift")).groupby(self.factor.categories, observed=True).mean()
        )
        return label_text(means.idxmin()), label_text(means.idxmax()), means.max() - means.min()

    def effects(self, predictor: str, column: Array | None = None) -> Term:
        """Return an effect of `column` for each group: fixed if there are few, and else pooled."""
        codes = self.factor.categories.codes.astype(np.intp)
        column = np.ones(codes.size) if column is None else column
        if not self.has_few_groups:
            return Term(predictor, column[:, None], groups=codes)
        dummies = codes[:, None] == np.arange(1, self.factor.distinct)
        return Term(predictor, column[:, None] * (dummies - dummies.mean(axis=0)))


def winsorised_by_value(values: QuantileResiduals) -> Array:
    """Return z as (n, draws), as sparse products read it."""
    return np.ascontiguousarray(values.winsorised.T)
