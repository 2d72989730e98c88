"""Whether one region of the map stands apart."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used
from scipy import sparse

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.space import Space
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MaximumStatistic,
    residualised,
)
from pymc_chi2gof.scan.statistics.one_way import winsorised_by_value
from pymc_chi2gof.working.terms import Term

# The shares of the values that a region holds. Regions of each size cover the map this many times.
_SHARES, _COVER = (0.04, 0.08, 0.16, 0.3), 12
# Places are first gathered about no more centres than this.
_MOST_CENTRES = 400
_FEWEST_SITES = 20


class Region(MaximumStatistic):
    """The mean of z among the sites nearest to each of some centres, against the rest."""

    name, weight, needs_order = "region", 0.6, False

    def __init__(self, space: Space, labels: pd.Index) -> None:
        assert space.linked
        sites, weights = space.linked
        self._labels, self._places = labels, space.tables.get("places")
        centres, nearest, distances = _centres(sites, weights, self._places)
        self._codes = np.append(nearest, -1)[sites]
        self._sums, norms = group_indicators(self._codes, np.ones(sites.size))
        order = np.argsort(distances, axis=1, kind="stable")
        held = np.empty(order.shape)
        np.put_along_axis(
            held, order, np.cumsum(norms[order] ** 2, axis=1) - norms[order] ** 2, axis=1
        )
        picks = [
            (at, share) for share in _SHARES for at in range(min(centres.size, int(_COVER / share)))
        ]
        self._regions = np.array([held[at] < share * sites.size for at, share in picks])
        self._centres = centres[[at for at, _ in picks]]
        self._columns = (
            residualised(self._regions * 1.0, np.empty((0, norms.size)), norms**2) * norms
        ).astype("float32")
        self._sites = sites
        # Each region is paid for as far as it differs from the earlier one that is most like it.
        self.chain = np.tril(self._columns @ self._columns.T, -1).max(axis=1)[1:]

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        space = subject.space
        if space and space.linked and space.linked[1].shape[0] >= _FEWEST_SITES:
            yield cls(space, subject.labels)

    def project(self, values: QuantileResiduals) -> Array:
        return (self._sums @ values.shared(winsorised_by_value)).T @ self._columns.T

    def _inside(self, at: int) -> Array:
        return np.append(self._regions[at], False)[self._codes]

    def _where(self, at: int) -> str:
        inside = self._inside(at)
        near = label_text(self._labels[int(np.argmax(self._sites == self._centres[at]))])
        if self._places is not None:
            near = ", ".join(f"{name} = {x:.4g}" for name, x in self._places[inside].mean().items())
        return f"the {inside.sum():,} values around {near}"

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r = self.r(result, at)
        seen = f"{self._where(at)} lie {'above' if r > 0 else 'below'} the rest, r = {abs(r):.2f}"
        return CheckDescription(r, seen, "spatial", _advice(result.subject.modelled))

    def axes(self, result: CheckResult) -> dict[str, Any]:
        inside = self._inside(self.best(result)[0])
        return {"region": pd.Categorical.from_codes(inside * 1, ["outside", "inside"])}

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        [at] = self.best(result)

        def words(size: FittedFix) -> FixDescription:
            shift = size.coefficients[size.terms[0]][0]
            reading = (
                f"{self._where(at)} lie {'above' if shift > 0 else 'below'} the rest "
                f"{size.amount(shift)}"
            )
            return FixDescription(reading, _advice(result.subject.modelled), size.is_small())

        terms = [Term("shift", self._inside(at)[:, None] * 1.0)]
        yield Fix("spatial", "", terms, words, effective_tests=self.effective_tests(result))


def _centres(
    sites: Array, weights: sparse.csr_array, places: pd.DataFrame | None
) -> tuple[Array, Array, Array]:
    """Return some sites in a random order, the nearest one to each site, and their distances."""
    count = weights.shape[0]
    centres = np.random.default_rng(0).permutation(count)[:_MOST_CENTRES]
    points = (
        None if places is None else places[sites >= 0].groupby(sites[sites >= 0]).mean().to_numpy()
    )
    if points is not None and np.isfinite(points).all():
        nearest = scipy.spatial.KDTree(points[centres]).query(points)[1]
        distances = scipy.spatial.distance.cdist(points[centres], points[centres])
    else:
        walk = partial(sparse.csgraph.dijkstra, weights, directed=False, unweighted=True)
        sources = walk(indices=centres, min_only=True, return_predecessors=True)[2]
        nearest = pd.Index(centres).get_indexer(sources)
        distances = np.array([walk(indices=centre)[centres] for centre in centres])
    nearest[centres] = np.arange(centres.size)
    return centres, nearest, distances


def _advice(modelled: ResponseFamily) -> str:
    where = modelled.say(modelled.mean, "the data and the formula")
    return f"Look for what sets that region apart, and add a term for it to {where}."
