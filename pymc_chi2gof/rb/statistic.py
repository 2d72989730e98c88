"""R^B: from a block of u values to their counts in bins."""

from dataclasses import dataclass

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import group_sums, tally
from pymc_chi2gof.core.statistic import expected_counts, pearson
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.rb.counting import counter
from pymc_chi2gof.rb.grouping import Groups


@dataclass(frozen=True)
class RB(Statistic):
    """Counts of u between probability edges, as (draws, groups, bins), and their R^B."""

    limits: Array
    groups: Groups | None = None
    #: With groups, the limits for R^B without them.
    pooled: Array | None = None
    notes: tuple[str, ...] = ()

    @property
    def n_bins(self) -> int:
        return len(self.limits) - 1

    @property
    def n_groups(self) -> int:
        return len(self.groups.labels) if self.groups else 1

    def reduce(self, block: Block) -> Reduced:
        groups = self.groups.of(self.stream.likelihood, block) if self.groups else None
        count, rows = counter(self.stream, block), {}
        rows["counts"] = count(self.limits, groups, self.n_groups).astype("int32")
        rows["rb"] = _rb(rows["counts"], self.limits)
        if self.pooled is not None:
            rows["pooled"] = _rb(count(self.pooled, None, 1), self.pooled)
        return Reduced(rows)


def _rb(counts: Array, edges: Array) -> Array:
    return pearson(counts, expected_counts(counts, edges)).sum(axis=-1)


class FixedRB(RB):
    """Equations 5 and 6: `limits` lie on the data's scale, and the expected counts vary."""

    @property
    def least_expected(self) -> float:
        """The smallest expected count that a difference of summed CDFs can resolve."""
        return 1e-15 * self.stream.likelihood.layout.n

    def reduce(self, block: Block) -> Reduced:
        groups = self.groups.of(self.stream.likelihood, block) if self.groups else None
        likelihood, cutpoints = self.stream.likelihood, self.limits[1:-1]
        shape = (block.size, likelihood.layout.n)
        likelihood.intervals(block)  # it refuses impossible observations
        values = np.broadcast_to(likelihood.values(block), shape)
        counts = tally(values, cutpoints, groups, self.n_groups)
        below = [
            group_sums([np.broadcast_to(cdf, shape)], groups, self.n_groups)[0]
            for cdf in likelihood.cdf(block, cutpoints)
        ]
        sizes = counts.sum(axis=-1)
        expected = np.diff(np.stack([0 * sizes, *below, sizes], axis=-1))
        if expected.min() < -1e-6 * shape[1]:
            raise DrawError("its CDF decreases", int(expected.min(axis=(1, 2)).argmin()))
        expected = np.maximum(expected, self.least_expected)
        rows = {"counts": counts.astype("int32"), "expected": expected}
        rows["rb"] = pearson(counts, expected).sum(axis=-1)
        if self.pooled is not None:
            rows["pooled"] = pearson(counts.sum(axis=1), expected.sum(axis=1))
        return Reduced(rows)
