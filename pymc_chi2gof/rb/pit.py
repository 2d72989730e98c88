"""The u values themselves."""

from dataclasses import dataclass

from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.fit.draws import Block


@dataclass(frozen=True)
class Pit(Statistic):
    """Every u, in the variable's own shape."""

    notes: tuple[str, ...] = ()

    def reduce(self, block: Block) -> Reduced:
        return Reduced({"u": self.stream.likelihood.shown.restore(self.stream.u(block))})
