"""One variable's stream of u values, of which every statistic is a reduction."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array, bins
from pymc_chi2gof.core.scores import LARGEST_Z
from pymc_chi2gof.engine.seeds import derive, uniforms
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.laws.base import Interval, Pace
from pymc_chi2gof.likelihood.base import Likelihood

# Values per block. Long blocks keep threads from queueing for the interpreter lock.
_BLOCK_VALUES = (60_000, 320_000)
# Loading Numba and its cache takes about as long as NumPy needs for this many values.
_COMPILED_FROM = 2_000_000


@dataclass(frozen=True)
class Stream:
    """A likelihood with its seed. The size of a block never depends on the number of workers."""

    likelihood: Likelihood
    seed: int
    #: The size of the largest array that one draw gives rise to.
    width: int
    block_size: int

    @classmethod
    def of(cls, likelihood: Likelihood, seed: int, probe: Block, draws: int) -> "Stream":
        width = likelihood.width(probe)
        values = int(np.clip(width * draws // 100, *_BLOCK_VALUES))
        return cls(likelihood, seed, width, max(1, values // width))

    def with_fast_cdfs(self, draws: int) -> "Stream":
        """Return the stream with quick CDFs, which are compiled if so many draws repay it."""
        large = self.likelihood.layout.n * draws >= _COMPILED_FROM
        return replace(
            self, likelihood=replace(self.likelihood, pace=Pace.COMPILED if large else Pace.QUICK)
        )

    def reseeded(self, *labels: object, data: Mapping[str, Array] | None = None) -> "Stream":
        """Return the same stream with its own random numbers, and perhaps other data."""
        likelihood = self.likelihood.with_data(data or {})
        return replace(self, likelihood=likelihood, seed=derive(self.seed, *labels))

    def u(self, block: Block, ends: Interval | None = None) -> Array:
        """Return u, (draws, n): uniform inside each interval, afresh for every draw."""
        low, high, has_width = self.likelihood.intervals(block, ends=ends)
        u = low + self.uniforms(block) * (high - low) if has_width else high
        return np.broadcast_to(u, (block.size, u.shape[1]))

    def z(self, block: Block) -> Array:
        """Return Φ⁻¹(u)."""
        z = special.ndtri(self.u(block))
        return np.clip(z, -LARGEST_Z, LARGEST_Z, out=z)

    def tally(
        self, values: Array, limits: Array, groups: Array | None = None, n_groups: int = 1
    ) -> Array:
        """Count values into bins, by a compiled loop if the job repays it."""
        if self.likelihood.pace is not Pace.COMPILED:
            return bins.tally(values, limits, groups, n_groups)
        from pymc_chi2gof.laws.fast import counting

        return counting.tally(values, limits, groups, n_groups)

    def uniforms(self, block: Block) -> Array:
        """Return the random numbers that place u inside its intervals."""
        seed = derive(self.seed, self.likelihood.name)
        return uniforms(seed, block.start, block.size, self.likelihood.layout.n)
