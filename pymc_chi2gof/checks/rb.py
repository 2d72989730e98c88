"""One variable's check: from a block of draws to u values, counts and R^B."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pymc_chi2gof.checks import quantiles, recurrence
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import group_sums, tally, tally_index
from pymc_chi2gof.core.statistic import expected_counts, pearson
from pymc_chi2gof.engine.streams import derive, uniforms
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.base import Likelihood

# Values per block. Long blocks keep threads from queueing for the interpreter lock.
_BLOCK_VALUES = (60_000, 320_000)


def draws_per_block(width: int, draws: int) -> int:
    """Size a block by the largest array of one draw. It never depends on the number of workers."""
    return max(1, int(np.clip(width * draws // 100, *_BLOCK_VALUES)) // width)


@dataclass
class Groups:
    """A group number per observation. With `fitted`, they go to the observations by rank."""

    labels: list[str]
    codes: Array
    #: For by="fitted": a fixed random order that breaks ties without regard to the data.
    fitted: Array | None = None

    def of(self, likelihood: Likelihood, block: Block) -> Array:
        if self.fitted is None:
            return self.codes[None]
        centres = likelihood.centres(block)
        ranked = self.fitted[np.argsort(centres[:, self.fitted], axis=1, kind="stable")]
        codes = np.empty(centres.shape, dtype=np.intp)
        np.put_along_axis(codes, ranked, self.codes[None], axis=1)
        return codes


@dataclass
class Check:
    """A likelihood with its bins, groups and seed. `edges` or `cutpoints` is set for counting."""

    likelihood: Likelihood
    seed: int
    #: The size of the largest array that one draw gives rise to.
    width: int
    block_size: int
    edges: Array | None = None
    cutpoints: Array | None = None
    groups: Groups | None = None
    _recurrence: recurrence.OneTrial | recurrence.Recurrence | None = field(
        default=None, init=False
    )

    @property
    def n_bins(self) -> int:
        if self.cutpoints is not None:
            return len(self.cutpoints) + 1
        return 0 if self.edges is None else len(self.edges) - 1

    @property
    def n_groups(self) -> int:
        return len(self.groups.labels) if self.groups else 1

    @property
    def dof(self) -> int:
        return self.n_groups * (self.n_bins - 1)

    def reseeded(self, *labels: object, data: Mapping[str, Array] | None = None) -> "Check":
        """Return the same check with its own random numbers, and perhaps other data."""
        likelihood = self.likelihood.with_data(data or {})
        return replace(self, likelihood=likelihood, seed=derive(self.seed, *labels))

    def pit(self, block: Block) -> tuple[Array]:
        """Return u, (draws, n): uniform inside each interval, afresh for every draw."""
        low, high, has_width = self.likelihood.intervals(block)
        u = low + self._uniforms(block) * (high - low) if has_width else high
        return (np.broadcast_to(u, (block.size, u.shape[1])),)

    def count(self, block: Block) -> tuple[Array, ...]:
        """Return the counts, (draws, groups, bins), and with cutpoints their expectations too."""
        groups = self.groups.of(self.likelihood, block) if self.groups else None
        if self.cutpoints is not None:
            return self._count_fixed(block, self.cutpoints, groups)
        assert self.edges is not None
        counts = self._shortcut(block, self.edges, groups)
        if counts is None:
            counts = tally(self.pit(block)[0], self.edges[1:-1], groups, self.n_groups)
        return (np.broadcast_to(counts.astype("int32"), (block.size, *counts.shape[1:])),)

    def rb(self, counts: Array, expected: Array | None = None) -> Array:
        """Return R^B, summed over the groups, from the results of `count`."""
        if expected is None:
            assert self.edges is not None
            expected = expected_counts(counts, self.edges)
        return pearson(counts, expected).sum(axis=-1)

    def _uniforms(self, block: Block) -> Array:
        seed = derive(self.seed, self.likelihood.name)
        return uniforms(seed, block.start, block.size, self.likelihood.layout.n)

    def _shortcut(self, block: Block, edges: Array, groups: Array | None) -> Array | None:
        name = self.likelihood.family_name
        if name in quantiles.FAMILIES:
            return quantiles.count(
                name, self.likelihood.family(block), edges, groups, self.n_groups
            )
        if name not in recurrence.FAMILIES or self.likelihood.latent:
            return None
        family = self.likelihood.family(block)
        if self._recurrence is None:
            self._recurrence = recurrence.for_data(name, family.y[0], self.block_size)
        u = self._recurrence.pit(family, self._uniforms(block))
        if u is None:
            return None
        groups = None if groups is None else groups[:, self._recurrence.order]
        k = self.n_bins
        if not np.array_equal(edges, np.arange(k + 1) / k):
            return tally(u, edges[1:-1], groups, self.n_groups)
        u *= k * (1 - 1e-12)  # u = 1, or a rounding error more, belongs to the last bin
        return tally_index(np.minimum(u, k - 1, out=u).astype(np.intp), k, groups, self.n_groups)

    def _count_fixed(
        self, block: Block, cutpoints: Array, groups: Array | None
    ) -> tuple[Array, Array]:
        """Equations 5 and 6: the counts are fixed, and their expectations vary with the draw."""
        likelihood, shape = self.likelihood, (block.size, self.likelihood.layout.n)
        likelihood.intervals(block)  # it refuses impossible observations
        values = np.broadcast_to(likelihood.values(block), shape)
        counts = tally(values, cutpoints, groups, self.n_groups)
        below = [
            group_sums(np.broadcast_to(cdf, shape), groups, self.n_groups)
            for cdf in likelihood.cdf(block, cutpoints)
        ]
        sizes = counts.sum(axis=-1)
        expected = np.diff(np.stack([0 * sizes, *below, sizes], axis=-1))
        if expected.min() < -1e-6 * shape[1]:
            raise DrawError("its CDF decreases", int(expected.min(axis=(1, 2)).argmin()))
        return counts.astype("int32"), np.maximum(expected, self.least_expected)

    @property
    def least_expected(self) -> float:
        """The smallest expected count that a difference of summed CDFs can resolve."""
        return 1e-15 * self.likelihood.layout.n
