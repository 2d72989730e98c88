"""Scores along each draw's own conditional mean, in bins between fixed knots.

The fit pulls a mean toward its value, so along posterior means a true hierarchical model shows a
trend. Draw by draw it does not, but then many parameters under vague priors show the opposite one.
Only what both ways show is counted.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import bin_index, group_sums
from pymc_chi2gof.core.scores import Pooled, polynomials, wilson_hilferty
from pymc_chi2gof.scan.residuals import MAGNITUDE_SKEWNESS, QuantileResiduals, ResidualSummary

# The fitted values are cut where their normal scores pass these.
_EDGES = np.linspace(-2.2, 2.2, 12)
_MIDDLES = np.linspace(-2.4, 2.4, 13)


class FittedBins:
    """The knots, from the conditional means at a few draws."""

    def __init__(self, fitted: Array) -> None:
        self._knots = np.quantile(fitted, special.ndtr(_EDGES))

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        """Return the polynomials' scores for the trend and the spread, and each bin's own."""
        fitted = np.broadcast_to(values.fitted(), values.z.shape)
        return self._scores(fitted, values.winsorised, values.magnitudes)

    def agreed(self, scores: Mapping[str, Pooled], residuals: ResidualSummary, key: str) -> Pooled:
        """Take whichever of the two ways is nearer to zero, and zero if their signs differ."""
        means = (residuals.means[name][None] for name in ("fitted", "signed", "magnitudes"))
        by_draw, of_means = scores[key].mean, self._scores(*means)[key][0]
        return scores[key]._replace(mean=np.median([0 * by_draw, by_draw, of_means], axis=0))

    def table(self, scores: Mapping[str, Pooled], residuals: ResidualSummary) -> pd.DataFrame:
        """Return the mean and the spread of z in each bin, for the plots."""
        sizes = scores["bin sizes"].mean
        root = np.sqrt(np.maximum(sizes, 1))
        table = pd.DataFrame(
            {"x": scores["bin sums"].mean / np.maximum(sizes, 1e-9), "size": sizes}
        )
        for column, key in (("mean", "bin means"), ("spread", "bin spreads")):
            pooled = self.agreed(scores, residuals, key)
            table[column], table[f"{column}_error"] = pooled.mean / root, pooled.error / root
        return table[sizes >= 1].reset_index(drop=True)

    def _scores(self, fitted: Array, signed: Array, magnitudes: Array) -> dict[str, Array]:
        bins = bin_index(fitted, self._knots[None])
        sizes, places, signed, magnitudes = group_sums(
            [np.ones(bins.shape), fitted, signed, magnitudes], bins, _MIDDLES.size
        )
        root = np.sqrt(np.maximum(sizes, 1))
        signed, magnitudes = signed / root, magnitudes / root
        cubic = polynomials(_MIDDLES, sizes, 3)
        quadratic = cubic[..., :2]
        skewness = MAGNITUDE_SKEWNESS * (quadratic**3 / root[..., None]).sum(axis=1)
        return {
            "trend": np.einsum("dk,dkj->dj", signed, cubic),
            "spread": wilson_hilferty(np.einsum("dk,dkj->dj", magnitudes, quadratic), skewness),
            "bin means": signed,
            "bin spreads": wilson_hilferty(magnitudes, MAGNITUDE_SKEWNESS / root) * (sizes > 0),
            "bin sizes": sizes,
            "bin sums": places,
        }


class FixedBins(FittedBins):
    """For predictions, whose means no new value has pulled on."""

    def agreed(self, scores: Mapping[str, Pooled], residuals: ResidualSummary, key: str) -> Pooled:
        return scores[key]
