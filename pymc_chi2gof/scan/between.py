"""What the checks between the groups of a factor share."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import joint_p, share_score, unit_rows
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, Reading, Scores
from pymc_chi2gof.scan.values import Residuals, Values


class Between(Check):
    """The variation among z's components along a unit vector for each group.

    With weights of 1 those are the groups' means, and with a centred covariate their slopes. What
    all groups share is left out, since other checks ask about it.
    """

    def __init__(self, factor: Covariate, weights: Array) -> None:
        self.factor, self.along = factor, factor.name
        self.matrix, norms = unit_rows(factor.categories.codes, weights)
        #: The groups that have a vector.
        self.groups = np.flatnonzero(norms)
        self._shared = norms[self.groups] / (np.linalg.norm(norms) or 1.0)

    def scores(self, values: Values) -> dict[str, Array]:
        return self.variation(values.shared(signed_by_value))

    def variation(self, by_value: Array) -> dict[str, Array]:
        """Return the score of (n, draws) values, and the share of their variance in excess."""
        parts = (self.matrix @ by_value).T.astype(float)
        dof, total = self.groups.size - 1, len(by_value) - 1
        share = ((parts**2).sum(axis=1) - (parts @ self._shared) ** 2) / total
        if dof == 1:  # a difference has a sign, which a square would throw away
            score = parts @ (self._shared[::-1] * [-1, 1])
        else:
            score = share_score(share, np.array(dof), total)
        return {"between": score, "excess": (share * total - dof) / (total - dof)}

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        return joint_p(scores["between"].z[..., None], 1.0, float(self.groups.size == 2))

    def freedom(self, scores: Scores) -> float:
        return float(scores["between"].freedom)

    def with_size(self, scores: Scores, seen: str, advice: str) -> Reading:
        z, share = float(scores["between"].z), max(0.0, float(scores["excess"].mean))
        return Reading(
            effect=share**0.5,
            seen=f"{seen}, r = {share**0.5:.2f}",
            advice=advice,
            strength=abs(z) if self.groups.size == 2 else z,
            share=share,
        )


def signed_by_value(values: Values) -> Array:
    """Return z as (n, draws), as sparse products read it."""
    return np.ascontiguousarray(values.signed.T)
