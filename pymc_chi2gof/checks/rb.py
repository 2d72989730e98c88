"""R^B: from a block of u values to their counts in bins."""

from dataclasses import dataclass, field, replace

import numpy as np

from pymc_chi2gof.checks import quantiles, recurrence
from pymc_chi2gof.checks.grouping import Groups
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import group_sums, tally
from pymc_chi2gof.core.statistic import expected_counts, pearson
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block


@dataclass(frozen=True)
class RB(Statistic):
    """Counts of u between probability edges, as (draws, groups, bins), and their R^B."""

    limits: Array
    groups: Groups | None = None
    #: With groups, the limits for R^B without them.
    pooled: Array | None = None
    notes: tuple[str, ...] = ()
    _orders: list[recurrence.Recurrence] = field(default_factory=list, init=False)

    @property
    def n_bins(self) -> int:
        return len(self.limits) - 1

    @property
    def n_groups(self) -> int:
        return len(self.groups.labels) if self.groups else 1

    def reduce(self, block: Block) -> Reduced:
        groups = self.groups.of(self.stream.likelihood, block) if self.groups else None
        rows = self._rows(block, groups)
        if self.pooled is not None:
            pooled = replace(self, limits=self.pooled, groups=None, pooled=None)
            rows["pooled"] = pooled._rows(block, None)["rb"]
        return Reduced(rows)

    def _rows(self, block: Block, groups: Array | None) -> dict[str, Array]:
        rows = self._count(block, groups)
        counts = np.broadcast_to(rows["counts"], (block.size, self.n_groups, self.n_bins))
        expected = rows["expected"] if "expected" in rows else expected_counts(counts, self.limits)
        rb = pearson(counts, expected).sum(axis=-1)
        return rows | {"counts": counts.astype("int32"), "rb": rb}

    def _count(self, block: Block, groups: Array | None) -> dict[str, Array]:
        likelihood, counts = self.stream.likelihood, None
        name, bins = likelihood.family_name, (self.limits, groups, self.n_groups)
        if name in quantiles.FAMILIES:
            counts = quantiles.count(name, likelihood.family(block), *bins)
        elif name in recurrence.FAMILIES and not likelihood.latent:
            family = likelihood.family(block)
            if not self._orders:  # it follows from the data alone, so one block's serves all
                self._orders.append(
                    recurrence.Recurrence(name, family.y[0], self.stream.block_size)
                )
            counts = self._orders[0].count(family, self.stream.uniforms(block), *bins)
        if counts is None:
            counts = tally(self.stream.u(block), self.limits[1:-1], groups, self.n_groups)
        return {"counts": counts}


class FixedRB(RB):
    """Equations 5 and 6: `limits` lie on the data's scale, and the expected counts vary."""

    @property
    def least_expected(self) -> float:
        """The smallest expected count that a difference of summed CDFs can resolve."""
        return 1e-15 * self.stream.likelihood.layout.n

    def _count(self, block: Block, groups: Array | None) -> dict[str, Array]:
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
        return {"counts": counts, "expected": np.maximum(expected, self.least_expected)}
