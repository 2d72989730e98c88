"""Whether the data contradict a parameter's prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.advice.changes import Remark
from pymc_chi2gof.advice.numbers import distance
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.mixing import effective_draws
from pymc_chi2gof.core.scores import CLIPPED_Z, LARGEST_Z, Pooled, bonferroni_p
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.report.labels import label_text
from pymc_chi2gof.scan.check import CheckDescription
from pymc_chi2gof.scan.fix import Fault

# Near a bound, a flat prior's tail shrinks in step with the distance to it: σ = 1 is far out in
# HalfNormal(100), and no conflict. A tail must fall this many times faster to resist the data.
_STEEP = 1.5
_MOST_VARIANCE = 0.99  # of a posterior, as a share of its prior's
_PLOTTED_QUANTILES = [0.005, 0.995]
_PLOTTED_CELLS = 120


class Conflict(NamedTuple):
    """The check of the element that is farthest out."""

    p: float
    description: CheckDescription
    element: int
    #: How far the prior has moved its posterior, in that posterior's sd, and narrowed it.
    shift: float
    ratio: float

    @property
    def distorts(self) -> bool:
        return self.shift > 1


@dataclass(frozen=True)
class PriorScan(Statistic):
    """Null hypothesis: the parameter was drawn from its prior.

    Statistic: each element's z under its prior, with Bonferroni's bound over the elements.
    Source: Johnson's (2007) pivotal quantities, applied to a prior.
    """

    #: Whether the parameter has a transform, and so a bound.
    bounded: bool

    def reduce(self, block: Block) -> Reduced:
        z = self.stream.z(block)
        x = self.stream.likelihood.values(block)
        tables = {"z": z, "log tail": special.log_ndtr(-np.abs(z)), "x": x}
        return Reduced({key: np.asarray(table, float) for key, table in tables.items()})

    def conflict(self, reduced: Reduced, chains: int) -> Conflict:
        """Judge the element that is farthest out."""
        z = reduced.rows["z"]
        x = reduced.rows["x"]
        ess = effective_draws(z.reshape(chains, -1, z.shape[1]))
        pooled = Pooled.of(z.mean(axis=0), z.var(axis=0), ess)
        scores = pooled.z
        if self.bounded:
            steep = reduced.rows["log tail"].std(axis=0) > _STEEP * _unbounded(x).std(axis=0)
            scores = np.where(steep | (np.abs(pooled.mean) >= LARGEST_Z), scores, 0.0)

        element = int(np.abs(scores).argmax())
        mean = pooled.mean[element]
        likelihood = self.stream.likelihood
        which = f" for {label_text(likelihood.shown.index()[element])}" if scores.size > 1 else ""
        seen = (
            f"the posterior{which}, near {np.median(x[:, element]):.3g}, lies {distance(mean)} "
            f"into the {'upper' if mean > 0 else 'lower'} tail of the prior"
        )
        advice = f"Look at the units of the prior of {likelihood.name}, or widen it."
        # With normal shapes, the prior has moved the posterior by |m| √v of its own sd.
        variance = min(pooled.variance[element], _MOST_VARIANCE)
        shift = np.inf if abs(mean) > CLIPPED_Z else abs(mean) * np.sqrt(variance)
        description = CheckDescription(mean, seen, Fault.PRIOR, (Remark(advice),))
        return Conflict(
            bonferroni_p(scores)[element], description, element, shift, (1 - variance) ** -0.5
        )

    def densities(self, reduced: Reduced, few: Block, element: int) -> pd.DataFrame:
        """Return those of one element's prior and posterior, in cells that cover both."""
        likelihood = self.stream.likelihood
        x = reduced.rows["x"][:, element]
        of_prior = likelihood.quantiles(few, _PLOTTED_QUANTILES)[..., element].mean(axis=1)
        ends = np.append(of_prior, [x.min(), x.max()])
        edges = np.linspace(ends.min(), ends.max(), _PLOTTED_CELLS + 1)
        prior = np.diff([cdf[:, element].mean() for cdf in likelihood.cdf(few, edges)])
        table = pd.DataFrame({"prior": prior, "posterior": np.histogram(x, edges)[0] / x.size})
        return (table / (edges[1] - edges[0])).assign(x=(edges[1:] + edges[:-1]) / 2)


def _unbounded(x: Array) -> Array:
    """Return the log distance to the nearest of the usual bounds: 0, and 1 for a share."""
    size = np.maximum(np.abs(x), np.finfo(float).tiny)
    return np.where((size < 1).all(axis=0), special.logit(size), np.log(size))
