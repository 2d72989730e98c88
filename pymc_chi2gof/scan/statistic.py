"""The scan of one variable, as a statistic of its stream of u."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array, statistic
from pymc_chi2gof.core.bins import default_edges
from pymc_chi2gof.core.mixing import effective_draws
from pymc_chi2gof.core.scores import LEAST_VARIANCE, Pooled, bonferroni_p
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.scan.check import Check, Scores
from pymc_chi2gof.scan.residuals import PosteriorResiduals, ResidualSummary

# Where a tenth of the values' z vary more than this between draws, most of z is random.
_MOSTLY_RANDOM = 0.3
# A plot never takes the mean of a value's z to be surer than this.
_LEAST_PLOTTED_VARIANCE = 0.05


def replicate_ess(draws: int) -> float:
    """Return the effective draws that the data and every replicate are credited with alike."""
    return draws / 2


class PooledScan(NamedTuple):
    """Each check's scores over all the draws, and what is known of each value."""

    scores: list[Scores]
    residuals: ResidualSummary
    #: A row for each value, as it is stored.
    values: pd.DataFrame
    ess: float


@dataclass(frozen=True)
class Scan(Statistic):
    """R^B, each check's scores at every draw, and the moments of each value's z."""

    arrays = 30

    checks: tuple[Check, ...]
    with_fitted: bool = False
    #: See `Pooled.of`.
    least_variance: float = LEAST_VARIANCE
    #: The streams of other variables that the checks compare this one with, by name.
    partners: Mapping[str, Stream] = field(default_factory=dict)

    def reseeded(self, *labels: object, data: Mapping[str, Array] | None = None) -> Self:
        partners = {name: own.reseeded(*labels, data=data) for name, own in self.partners.items()}
        return replace(super().reseeded(*labels, data=data), partners=partners)

    def reduce(self, block: Block) -> Reduced:
        values = PosteriorResiduals(self.stream, block, self.partners)
        edges = default_edges(values.z.shape[1])
        counts = self.stream.tally(values.z, special.ndtri(edges[1:-1]))[:, 0]
        rows = {"rb": statistic.pearson(counts, statistic.expected_counts(counts, edges))}
        summed = {"z": values.z, "magnitudes": values.magnitudes}
        for position, check in enumerate(self.checks):
            for name, own in check.scores(values).items():
                (summed if name in check.summed else rows)[f"{position}/{name}"] = own
        sums = {"signed": values.winsorised.sum(axis=0)}
        for key, table in summed.items():
            sums[key], sums[f"{key}²"] = table.sum(axis=0), np.einsum("ij,ij->j", table, table)
        if self.with_fitted:
            fitted = values.fitted()
            sums["fitted"] = fitted.sum(axis=0) * (block.size / len(fitted))
        if not block.start:
            sums["first z"] = values.z[0].copy()
        return Reduced(rows, sums)

    def outcome(self, reduced: Reduced, chains: int, most_ess: float | None = None) -> PooledScan:
        """Pool the draws. With no `chains`, every score has `most_ess` effective draws."""
        rb, sizes = reduced.rows["rb"], []
        scores: list[dict[str, Pooled]] = [{} for _ in self.checks]
        for key in [key for key in reduced.rows if key != "rb"]:
            rows, (number, name) = reduced.rows[key].astype(float), key.split("/")
            ess = np.full(rows.shape[1:], most_ess or len(rb), float)
            if chains:
                mixing = effective_draws(rows.reshape(chains, len(rb) // chains, -1))
                ess = np.minimum(ess, mixing.reshape(ess.shape))
            pooled = Pooled.of(rows.mean(axis=0), rows.var(axis=0), ess, self.least_variance)
            scores[int(number)][name] = pooled
            sizes.append(np.ravel(ess))
        # Single values mix about as well as the slower of the scores that sum over them.
        typical = float(np.quantile(np.concatenate(sizes or [np.array([len(rb)])]), 0.25))
        means = {key: total.astype(float) / len(rb) for key, total in reduced.sums.items()}
        for position, check in enumerate(self.checks):
            for name in check.summed:
                mean, square = (means.pop(f"{position}/{name}{power}") for power in ("", "²"))
                variance = np.maximum(square - mean**2, 0)
                scores[position][name] = Pooled.of(
                    mean, variance, np.array(typical), self.least_variance
                )
        values = self._values(means, reduced.sums["first z"], typical)
        kept = ("z", "z²", "signed", "magnitudes", "fitted")
        means = {
            key: means[key].astype(float if key == "fitted" else "float32")
            for key in kept
            if key in means
        }
        residuals = ResidualSummary(
            values["score"].to_numpy(), values["residual"].to_numpy(), means, rb
        )
        return PooledScan([*scores], residuals, values, typical)

    def p_values(self, outcome: PooledScan) -> Array:
        """Return each check's p-value and its freedom, as two rows."""
        pairs = zip(self.checks, outcome.scores, strict=True)
        return np.array([(c.p(own, outcome.residuals), c.freedom(own)) for c, own in pairs]).T

    def digest(self, reduced: Reduced) -> Array:
        return self.p_values(self.outcome(reduced, 0, replicate_ess(len(reduced.rows["rb"]))))

    def _values(self, means: Mapping[str, Array], first: Array, ess: float) -> pd.DataFrame:
        z, magnitude = (
            Pooled.of(means[key], np.maximum(means[f"{key}²"] - means[key] ** 2, 0), np.array(ess))
            for key in ("z", "magnitudes")
        )
        # Where most of z is random, its mean is not normal, but any one draw's z is.
        noisy = self.stream.likelihood.discrete or np.quantile(z.variance, 0.9) > _MOSTLY_RANDOM
        table = {"score": z.z, "residual": np.where(noisy & (bonferroni_p(z.z) > 0.05), first, z.z)}
        # Unlike the scores, these are unbiased for discrete data too, so plots can average them.
        for key, own, pooled in (("mean", "signed", z), ("spread", "magnitudes", magnitude)):
            table[key] = means[own].astype("float32")
            table[f"{key}_variance"] = (
                np.maximum(1 - pooled.variance, _LEAST_PLOTTED_VARIANCE) + pooled.variance / ess
            ).astype("float32")
        if self.with_fitted:
            table["fitted"] = means["fitted"]
        return pd.DataFrame(table, copy=False)
