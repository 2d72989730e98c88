"""Whether groups differ in their mean, their noise or a slope, beyond what the model allows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, centred_within, joint_p, share_score
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Answer, Each, Question, Values


class Contrasts:
    """A unit vector for each group, and the variation among z's components along them.

    With weights of 1 those are the groups' means, and with a centred covariate their slopes. What
    all groups share is left out, since other checks ask about it.
    """

    def __init__(self, codes: Array, weights: Array) -> None:
        rows = np.flatnonzero((codes >= 0) & (weights != 0))
        norms = np.sqrt(np.bincount(codes[rows], weights[rows] ** 2))
        #: The groups that have a vector.
        self.groups = np.flatnonzero(norms)
        position, self._n = np.cumsum(norms > 0) - 1, codes.size
        entries = (weights[rows] / norms[codes[rows]]).astype("float32")
        places = position[codes[rows]].astype("int32"), rows.astype("int32")
        self.matrix = sparse.csc_array((entries, places), (self.groups.size, codes.size))
        self._shared = norms[self.groups] / (np.linalg.norm(norms) or 1.0)

    def scores(self, values: Array) -> Array:
        """Return the score, and the share of the variance that is in excess, as (draws, 2)."""
        parts = (self.matrix @ values.T).T.astype(float)
        dof, total = self.groups.size - 1, self._n - 1
        share = ((parts**2).sum(axis=1) - (parts @ self._shared) ** 2) / total
        if dof == 1:  # a difference has a sign, which a square would throw away
            score = parts @ (self._shared[::-1] * [-1, 1])
        else:
            score = share_score(share, np.array(dof), total)
        return np.stack([score, (share * total - dof) / (total - dof)], axis=1)

    def answer(self, check: str, along: str, scores: Pooled, seen: str, advice: str) -> Answer:
        z, share = scores.z[:1], max(0.0, scores.mean[1])
        lower = float(self.groups.size == 2)
        p = joint_p(z, np.ones(1), np.array([lower]))
        strength, seen = abs(z[0]) if lower else z[0], f"{seen}, r = {share**0.5:.2f}"
        return Answer(check, along, p, strength, share**0.5, seen, advice, scores.freedom[0], share)


class Groups(Question):
    """The means and the noise of a factor's groups, and their slopes along some covariates."""

    def __init__(self, factor: Covariate, covariates: Sequence[Covariate], spread: bool) -> None:
        self._name, self._spread = factor.name, spread
        self._labels: pd.Index = factor.categories.categories
        codes = factor.categories.codes.astype(np.intp)
        self._means, self._slopes = Contrasts(codes, np.ones(codes.size)), {}
        for covariate in covariates:
            slopes = Contrasts(codes, centred_within(covariate.numbers, codes))
            if slopes.groups.size > 1:
                self._slopes[covariate.name] = slopes

    def scores(self, values: Values) -> Array:
        signed = np.asfortranarray(values.signed)  # as the sparse products read it
        slopes = [contrasts.scores(signed) for contrasts in self._slopes.values()]
        return np.hstack(
            [self._means.scores(signed), self._means.scores(values.magnitudes), *slopes]
        )

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        name = self._name
        means, spread, *slopes = (
            scores.pick(slice(i, i + 2)) for i in range(0, scores.mean.size, 2)
        )
        sums = self._means.matrix @ each.score
        high, low = self._labels[self._means.groups[[sums.argmax(), sums.argmin()]]]
        seen = f"the groups of {name} differ, with “{low}” lowest and “{high}” highest"
        found = [self._means.answer("groups", name, means, seen, f"Try an effect for each {name}.")]
        if self._spread:
            seen, advice = (
                f"the noise differs between the groups of {name}",
                f"Try a scale for each {name}.",
            )
            found.append(self._means.answer("spread", name, spread, seen, advice))
        for (x, contrasts), own in zip(self._slopes.items(), slopes, strict=True):
            seen = f"the slope along {x} differs between the groups of {name}"
            advice = f"Try a slope for each {name}."
            found.append(contrasts.answer("slopes", f"{x} by {name}", own, seen, advice))
        return found
