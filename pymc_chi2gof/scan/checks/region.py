"""Whether one region of the map stands apart."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used
from scipy import sparse

from pymc_chi2gof.advice.changes import Remark
from pymc_chi2gof.advice.numbers import amount, side
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.space import Space
from pymc_chi2gof.report.labels import label_text
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import MaximumStatistic, residualised
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working import bases
from pymc_chi2gof.working.fitted_terms import FittedFix

_SHARES = (0.04, 0.08, 0.16, 0.3)  # of the values, that a region holds
_COVER = 12  # times that the regions of each size cover the map, so that one fits any disc well
_MOST_CENTRES = 400  # about which the sites are first gathered, since their distances are held
_ADVICE = (Remark("Look for what sets that region apart, and add a term for it."),)
_FEWEST_SITES = 20  # among fewer, the smallest region is less than one site


class Region(MaximumStatistic):
    """Null hypothesis: the mean of z is the same all over the map.

    Statistic: the largest contrast of the sites nearest to some centre with all the others.
    Source: Kulldorff's spatial scan statistic, with Hunter and Worsley's bound for simulation.
    """

    kind = Kind.REGION
    picture = Picture.REGION
    needs_order = False

    def __init__(self, space: Space, labels: pd.Index) -> None:
        assert space.linked
        self._sites, links = space.linked
        self._labels = labels
        self._places = space.tables.get("places")
        centres, nearest, distances = _centres(self._sites, links, self._places)
        #: The centre that each value is gathered about.
        self._codes = np.append(nearest, -1)[self._sites]
        self._indicators, norms = group_indicators(self._codes)
        sizes = norms**2

        # For each two centres: how many values lie nearer to the first than the second does.
        order = np.argsort(distances, axis=1, kind="stable")
        nearer = np.empty(order.shape)
        np.put_along_axis(nearer, order, np.cumsum(sizes[order], axis=1) - sizes[order], axis=1)
        discs = [
            (centre, share)
            for share in _SHARES
            for centre in range(min(centres.size, int(_COVER / share)))
        ]
        self._regions = np.array(
            [nearer[centre] < share * self._sites.size for centre, share in discs]
        )
        self._centres = centres[[centre for centre, _ in discs]]

        contrasts = residualised(self._regions * 1.0, np.empty((0, sizes.size)), sizes)
        self._columns = (contrasts * norms).astype("float32")
        # Each region is paid for as far as it differs from the earlier one that is most like it.
        self.correlations = np.tril(self._columns @ self._columns.T, -1).max(axis=1)[1:]

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        space = response.space
        if space and space.linked and space.linked[1].shape[0] >= _FEWEST_SITES:
            yield cls(space, response.labels)

    def project(self, residuals: QuantileResiduals) -> Array:
        return (self._indicators @ residuals.by_value()).T @ self._columns.T

    def describe(self, result: CheckResult) -> CheckDescription:
        region = self.best(result)
        r = self.r(result, region)
        seen = f"{self._seen(region, r)}, r = {abs(r):.2f}"
        return CheckDescription(r, seen, Fault.SPATIAL, _ADVICE)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        region = self.best(result)

        def describe(fitted: FittedFix) -> FixDescription:
            size = amount(fitted.coefficient, fitted.model.link)
            reading = f"{self._seen(region, fitted.coefficient)} {size}"
            return FixDescription(reading, _ADVICE, fitted.is_small())

        terms = [bases.linear(np.where(self._codes < 0, np.nan, self._inside(region)))]
        yield Fix(Fault.SPATIAL, "", terms, describe, effective_tests=self.effective_tests(result))

    def axes(self, result: CheckResult) -> dict[str, Any]:
        inside = self._inside(self.best(result))
        return {"region": pd.Categorical.from_codes(inside * 1, ["outside", "inside"])}

    def _inside(self, region: int) -> Array:
        return np.append(self._regions[region], False)[self._codes]

    def _seen(self, region: int, sign: float) -> str:
        inside = self._inside(region)
        if self._places is None:
            near = label_text(self._labels[int(np.argmax(self._sites == self._centres[region]))])
        else:
            near = ", ".join(f"{name} = {x:.4g}" for name, x in self._places[inside].mean().items())
        return f"the {inside.sum():,} values around {near} lie {side(sign)} the rest"


def _centres(
    sites: Array, links: sparse.csr_array, places: pd.DataFrame | None
) -> tuple[Array, Array, Array]:
    """Return some sites in a random order, the nearest one to each site, and their distances."""
    centres = np.random.default_rng(0).permutation(links.shape[0])[:_MOST_CENTRES]
    points = None
    if places is not None:
        points = places[sites >= 0].groupby(sites[sites >= 0]).mean().to_numpy()
    if points is not None and np.isfinite(points).all():
        nearest = scipy.spatial.KDTree(points[centres]).query(points)[1]
        distances = scipy.spatial.distance.cdist(points[centres], points[centres])
    else:
        walk = partial(sparse.csgraph.dijkstra, links, directed=False, unweighted=True)
        sources = walk(indices=centres, min_only=True, return_predecessors=True)[2]
        nearest = pd.Index(centres).get_indexer(sources)
        distances = np.array([walk(indices=centre)[centres] for centre in centres])
    nearest[centres] = np.arange(centres.size)
    return centres, nearest, distances
