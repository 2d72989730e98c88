"""Whether the data contradict a parameter's prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.mixing import effective_draws
from pymc_chi2gof.core.scores import LARGEST_Z, Pooled, bonferroni_p
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import CheckDescription
from pymc_chi2gof.scan.checks.outliers import distance

# Near a bound, a flat prior's tail shrinks in step with the distance to it: σ = 1 is far out in
# HalfNormal(100), and no conflict. A tail must fall this many times faster to resist the data.
_STEEP = 1.5
#: Priors are judged apart from the rest, at this fraction of α.
SHARE = 0.2


class Conflict(NamedTuple):
    """The check of one element, and whether the prior has moved its posterior by much."""

    p: float
    reading: CheckDescription
    at: int
    distorts: bool


@dataclass(frozen=True)
class PriorScan(Statistic):
    """Each element's z under its prior. `bounded` says that it has a transform."""

    bounded: bool

    def reduce(self, block: Block) -> Reduced:
        z, x = self.stream.z(block), self.stream.likelihood.values(block)
        tables = {"z": z, "tail": special.log_ndtr(-np.abs(z)), "x": x}
        return Reduced({key: np.asarray(table, float) for key, table in tables.items()})

    def answer(self, reduced: Reduced, chains: int) -> Conflict:
        """Judge the element that is farthest out."""
        z, tail, x = (reduced.rows[key] for key in ("z", "tail", "x"))
        pooled = Pooled.of(
            z.mean(axis=0), z.var(axis=0), effective_draws(z.reshape(chains, -1, z.shape[1]))
        )
        score = pooled.z
        if self.bounded:
            steep = tail.std(axis=0) > _STEEP * _unbounded(x).std(axis=0)
            score = np.where(steep | (np.abs(pooled.mean) >= LARGEST_Z), score, 0.0)
        at, layout = int(np.abs(score).argmax()), self.stream.likelihood.shown
        which = f" for {label_text(layout.index()[at])}" if score.size > 1 else ""
        depth = abs(pooled.mean[at])
        seen = (
            f"the posterior{which}, near {np.median(x[:, at]):.3g}, lies "
            f"{distance(depth)} into the "
            f"{'upper' if pooled.mean[at] > 0 else 'lower'} tail of the prior"
        )
        advice = f"Look at the units of the prior of {self.stream.likelihood.name}, or widen it."
        # With normal shapes, this is how many of its own sd the prior has moved the posterior.
        pull = np.inf if depth > int(LARGEST_Z) else depth * np.sqrt(pooled.variance[at])
        return Conflict(
            bonferroni_p(score)[at],
            CheckDescription(pooled.mean[at], seen, "prior", advice),
            at,
            pull > 1,
        )

    def curve(self, reduced: Reduced, few: Block, at: int) -> pd.DataFrame:
        """Return the densities of one element's prior and posterior, in cells that cover both."""
        likelihood, x = self.stream.likelihood, reduced.rows["x"][:, at]
        ends = np.append(
            likelihood.quantiles(few, [0.005, 0.995])[..., at].mean(axis=1), [x.min(), x.max()]
        )
        edges = np.linspace(ends.min(), ends.max(), 121)
        prior = np.diff([cdf[:, at].mean() for cdf in likelihood.cdf(few, edges)])
        table = {"prior": prior, "posterior": np.histogram(x, edges)[0] / x.size}
        return (pd.DataFrame(table) / np.diff(edges)[0]).assign(x=(edges[1:] + edges[:-1]) / 2)


def _unbounded(x: Array) -> Array:
    """Return the log distance to the nearest of the usual bounds: 0, and 1 for a share."""
    size = np.maximum(np.abs(x), 1e-300)
    return np.where((size < 1).all(axis=0), special.logit(size), np.log(size))
