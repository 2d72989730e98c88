"""Whether neighbours in space are alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    harmonic_mean_p,
    moran_moments,
    wilson_hilferty,
)
from pymc_chi2gof.covariates.space import at_each_time
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.sites import Sites, dependence

# The weights of neighbours that are alike and opposed, which is rare.
_ALIKE, _OPPOSED = 0.95, 0.05
# The rows of a sparse product that are held at a time.
_CHUNK = 20_000
# With more links than this, a mend looks no further than the neighbours.
_MOST_LINKS = 500_000
# The weight of each path to a neighbour's neighbour.
_SECOND_RING = 0.25
# A smaller Moran's I is too small to matter.
_SLIGHT = 0.03


class Spatial(Check):
    """Moran's I, for symmetric weights between the sites. Along a time, within each one."""

    name, weight = "spatial", 1.2
    about_mean, needs_order = True, False

    def __init__(self, sites: Array, weights: sparse.csr_array, along: str = "") -> None:
        self.along, self._linked = along, (sites, weights)
        self._sites, self._upper = Sites(sites), sparse.triu(weights, 1, "csr").astype("float32")
        entries = self._upper.data.astype(float)
        self._mean, self._sd = moran_moments(weights.shape[0], entries, weights.sum(axis=1))
        # Neighbours of neighbours skew the statistic: its third cumulant is the trace of W³.
        chunks = (weights[start : start + _CHUNK] for start in range(0, weights.shape[0], _CHUNK))
        cubed = sum((rows @ weights).multiply(rows).sum() for rows in chunks)
        self._skewness, self._total = np.array(cubed / (entries**2).sum() ** 1.5), entries.sum()

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if subject.space and subject.space.linked:
            yield cls(*subject.space.linked)
            time = subject.stated_time
            if time and (apart := at_each_time(subject.space, time.covariate)):
                yield cls(*apart, time.name)
        elif subject.space:
            yield Skipped(cls.name, "", "too few sites or neighbours")

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        x = np.ascontiguousarray(self._sites.of(values.winsorised).T)
        excess = np.einsum("ij,ij->j", x, self._upper @ x, dtype=float) - self._mean
        return {
            "moran": wilson_hilferty(excess / self._sd, self._skewness),
            "I": excess / self._total,
        }

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["moran"].z[..., None], _ALIKE, _OPPOSED)

    def freedom(self, scores: Scores) -> float:
        return float(scores["moran"].freedom)

    def reading(self, result: CheckResult) -> CheckDescription:
        moran = float(result.scores["I"].mean)
        return CheckDescription(
            moran, _seen(moran, self.along), "spatial", _advice(result.subject, self.along)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject = result.subject
        sites, weights = self._linked

        def words(size: FittedFix, z: Array) -> FixDescription:
            z = z - z.mean()
            moran = z @ (self._upper @ z) / self._total / z.var()
            return FixDescription(
                _seen(moran, self.along), _advice(subject, self.along), abs(moran) < _SLIGHT
            )

        # Each site is taken given its earlier neighbours, and theirs, in a random order.
        rank = np.random.default_rng(0).permutation(weights.shape[0])
        sign = float(result.scores["I"].mean)
        if weights.nnz < _MOST_LINKS and sign > 0:
            weights = weights / weights.data.mean()
            weights = weights + _SECOND_RING * weights @ weights
        yield dependence(
            "spatial", self.along, subject, sites, _earlier(weights, rank), words, sign
        )

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        error = scores["moran"].error * self._sd / self._total
        row = {"I": scores["I"].mean, "error": error, "skewness": self._skewness}
        tables = {"moran": pd.DataFrame([row], dtype=float)}
        if self.along:  # a place is a site of its own at each time
            links = self._upper.tocoo()
            tables["sites"] = pd.DataFrame({"site": self._linked[0]})
            tables["links"] = pd.DataFrame({"a": links.row, "b": links.col})
        return {f"{role} {self.along}".strip(): table for role, table in tables.items()}


def _earlier(weights: sparse.csr_array, rank: Array) -> sparse.csr_array:
    """Return the mean over each site's earlier neighbours, shrunk a little where they are few."""
    links = weights.tocoo()
    kept = rank[links.col] < rank[links.row]
    earlier = sparse.csr_array((links.data[kept], (links.row[kept], links.col[kept])), links.shape)
    return sparse.diags_array(1 / (earlier.sum(axis=1) + links.data.mean())) @ earlier


def _seen(moran: float, time: str) -> str:
    how, when = "alike" if moran > 0 else "opposed", f" within each {time}" if time else ""
    return f"neighbours in space are {how}{when}, Moran's I = {moran:.2f}"


def _advice(subject: Response, time: str) -> str:
    modelled, places = subject.modelled, subject.space and subject.space.tables.get("places")
    each, by = f" for each {time}" if time else "", f", by={modelled.term(time)}" if time else ""
    if subject.joint:
        return "Give its covariance a second range, or a rougher kernel."
    if places is None:
        return f"Add a pm.ICAR effect over the neighbours{each} to {modelled.mean}."
    columns = ", ".join(map(modelled.term, places.columns))
    return modelled.say(
        f"Add a Gaussian process over the locations, such as pm.gp.HSGP,{each} to {modelled.mean}.",
        f"Add hsgp({columns}{by}, m=15, c=1.5) to the formula.",
    )
