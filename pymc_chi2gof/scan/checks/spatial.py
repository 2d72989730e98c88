"""Whether neighbours in space are alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    joint_p,
    pair_moments,
    unskewed,
)
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.sites import Sites
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals, Values

# The weights of neighbours that are alike and opposed, which is rare.
_ALIKE, _OPPOSED = 0.95, 0.05
# The rows of a sparse product that are held at a time.
_CHUNK = 20_000


class Spatial(Check):
    """Moran's I, for symmetric weights between the sites."""

    name, weight = "spatial", 1.2
    about_mean = True

    def __init__(self, sites: Array, weights: sparse.csr_array) -> None:
        self._sites, self._upper = Sites(sites), sparse.triu(weights, 1, "csr").astype("float32")
        entries = self._upper.data.astype(float)
        self._mean, self._sd = pair_moments(weights.shape[0], entries, weights.sum(axis=1))
        # Neighbours of neighbours skew the statistic: its third cumulant is the trace of W³.
        chunks = (weights[start : start + _CHUNK] for start in range(0, weights.shape[0], _CHUNK))
        cubed = sum((rows @ weights).multiply(rows).sum() for rows in chunks)
        self._skewness, self._total = np.array(cubed / (entries**2).sum() ** 1.5), entries.sum()

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if subject.space and subject.space.linked:
            yield cls(*subject.space.linked)
        elif subject.space:
            yield Skipped(cls.name, "", "too few sites or neighbours")

    def scores(self, values: Values) -> dict[str, Array]:
        x = np.ascontiguousarray(self._sites.of(values).T)
        excess = np.einsum("ij,ij->j", x, self._upper @ x, dtype=float) - self._mean
        return {"moran": unskewed(excess / self._sd, self._skewness), "I": excess / self._total}

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        return joint_p(scores["moran"].z[..., None], _ALIKE, _OPPOSED)

    def freedom(self, scores: Scores) -> float:
        return float(scores["moran"].freedom)

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        moran = float(scores["I"].mean)
        how = "alike" if moran > 0 else "opposed"
        return Reading(
            effect=moran,
            seen=f"neighbours in space are {how}, Moran's I = {moran:.2f}",
            advice="Try a spatial effect, such as an ICAR prior or a Gaussian process.",
            strength=abs(float(scores["moran"].z)),
            share=abs(moran),
        )

    def tables(self, scores: Scores, residuals: Residuals) -> dict[str, pd.DataFrame]:
        error = scores["moran"].error * self._sd / self._total
        row = {"I": scores["I"].mean, "error": error, "skewness": self._skewness}
        return {"moran": pd.DataFrame([row], dtype=float)}
