"""Whether neighbours in space are alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import harmonic_mean_p, moran_moments, wilson_hilferty
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.space import at_each_time
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.sites import Sites, autoregression
from pymc_chi2gof.scan.weights import Kind

_CHUNK = 20_000  # rows of a sparse product that are held at a time
_MOST_LINKS = 500_000  # with more, a fix looks no further than the neighbours, to save memory
_SECOND_RING = 0.25  # in a fix, the weight of each path to a neighbour's neighbour
_SLIGHT = 0.03  # a smaller Moran's I is too small to matter


class Spatial(Check):
    """Null hypothesis: z is independent between sites. Along a time, that holds within each one.

    Statistic: Moran's I, made normal by its first three moments.
    Source: Cliff and Ord's moments of I under normality.
    """

    kind = Kind.SPATIAL
    picture = Picture.NEIGHBOURS
    in_overview = True
    about_mean = True
    needs_order = False

    def __init__(self, sites: Array, links: sparse.csr_array, along: str = "") -> None:
        """`links` holds symmetric weights between the sites."""
        self.along = along
        self._codes = sites
        self._sites = Sites(sites)
        self._links = links
        self._upper = sparse.triu(links, 1, "csr").astype("float32")
        entries = self._upper.data.astype(float)
        self._total = entries.sum()
        self._mean, self._sd = moran_moments(links.shape[0], entries, links.sum(axis=1))
        # Neighbours of neighbours skew the statistic: its third cumulant is the trace of W³.
        chunks = (links[start : start + _CHUNK] for start in range(0, links.shape[0], _CHUNK))
        third = sum((rows @ links).multiply(rows).sum() for rows in chunks)
        self._skewness = np.array(third / (entries**2).sum() ** 1.5)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if not response.space:
            return
        if not response.space.linked:
            yield cls.skipped("too few sites or neighbours")
            return
        yield cls(*response.space.linked)
        time = response.stated_time
        if time and (within_times := at_each_time(response.space, time.covariate)):
            yield cls(*within_times, time.name)

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        x = np.ascontiguousarray(self._sites.of(residuals.winsorised).T)
        excess = np.einsum("ij,ij->j", x, self._upper @ x, dtype=float) - self._mean
        return {
            "moran": wilson_hilferty(excess / self._sd, self._skewness),
            "I": excess / self._total,
        }

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["moran"].z[..., None], *weights.MORAN)

    def describe(self, result: CheckResult) -> CheckDescription:
        moran = float(result.scores["I"].mean)
        return CheckDescription(moran, self._seen(moran), Fault.SPATIAL, self._advice(result))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        """Take each site given its earlier neighbours and theirs, as in Vecchia's method."""

        def describe(residuals: Array) -> FixDescription:
            z = residuals - residuals.mean()
            moran = z @ (self._upper @ z) / self._total / z.var()
            return FixDescription(self._seen(moran), self._advice(result), abs(moran) < _SLIGHT)

        sign = float(result.scores["I"].mean)
        links = self._links
        if links.nnz < _MOST_LINKS and sign > 0:
            links = links / links.data.mean()
            links = links + _SECOND_RING * links @ links
        yield autoregression(
            Fault.SPATIAL,
            self.along,
            result.response,
            sites=self._codes,
            operator=_earlier_neighbours(links),
            describe=describe,
            sign=sign,
        )

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        error = scores["moran"].error * self._sd / self._total
        row = {"I": scores["I"].mean, "error": error, "skewness": self._skewness}
        tables = {"moran": pd.DataFrame([row], dtype=float)}
        if self.along:  # a place is a site of its own at each time
            pairs = self._upper.tocoo()
            tables["sites"] = pd.DataFrame({"site": self._codes})
            tables["links"] = pd.DataFrame({"a": pairs.row, "b": pairs.col})
        return {f"{role} {self.along}".strip(): table for role, table in tables.items()}

    def _seen(self, moran: float) -> str:
        how = "alike" if moran > 0 else "opposed"
        when = f" within each {self.along}" if self.along else ""
        return f"neighbours in space are {how}{when}, Moran's I = {moran:.2f}"

    def _advice(self, result: CheckResult) -> Advice:
        response = result.response
        assert response.space
        if response.joint:
            return (Remark("Give its covariance a second range, or a rougher kernel."),)
        places = response.space.tables.get("places", pd.DataFrame())
        coordinates = tuple(Covariate(str(name), column) for name, column in places.items())
        return (changes.Field(coordinates, self.along),)


def _earlier_neighbours(links: sparse.csr_array) -> sparse.csr_array:
    """Return the mean over those before each site in a random order, shrunk where they are few."""
    rank = np.random.default_rng(0).permutation(links.shape[0])
    pairs = links.tocoo()
    kept = rank[pairs.col] < rank[pairs.row]
    earlier = sparse.csr_array((pairs.data[kept], (pairs.row[kept], pairs.col[kept])), pairs.shape)
    return sparse.diags_array(1 / (earlier.sum(axis=1) + pairs.data.mean())) @ earlier
