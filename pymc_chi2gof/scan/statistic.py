"""The scan of one variable, as a statistic of its stream of u."""

from collections.abc import Mapping, Sequence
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

_MOSTLY_RANDOM = 0.3  # where a tenth of the z vary more between draws, most of z is random
_LEAST_PLOTTED_VARIANCE = 0.05  # a plot never takes the mean of a value's z to be surer
_SLOWER = 0.25  # single values mix about as well as this quantile of the scores that sum them
_SHOWN_LEVEL = 0.05  # a discrete value that lies out at this level is plotted at its own score


def replicate_ess(draws: int) -> float:
    """Return the effective draws that the data and every replicate are credited with alike."""
    return draws / 2


class PooledScan(NamedTuple):
    """Each check's scores over all the draws, and what is known of each value."""

    scores: Sequence[Scores]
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
        partners = {
            name: stream.reseeded(*labels, data=data) for name, stream in self.partners.items()
        }
        return replace(super().reseeded(*labels, data=data), partners=partners)

    def reduce(self, block: Block) -> Reduced:
        residuals = PosteriorResiduals(self.stream, block, self.partners)
        edges = default_edges(residuals.z.shape[1])
        counts = self.stream.tally(residuals.z, special.ndtri(edges[1:-1]))[:, 0]
        rows = {"rb": statistic.pearson(counts, statistic.expected_counts(counts, edges))}

        summed = {"z": residuals.z, "magnitudes": residuals.magnitudes}
        for position, check in enumerate(self.checks):
            for name, scores in check.scores(residuals).items():
                kept = summed if name in check.summed else rows
                kept[f"{position}/{name}"] = scores

        sums = {"winsorised": residuals.winsorised.sum(axis=0)}
        for key, table in summed.items():
            sums[key] = table.sum(axis=0)
            sums[f"{key}²"] = np.einsum("ij,ij->j", table, table)
        if self.with_fitted:
            fitted = residuals.fitted()
            sums["fitted"] = fitted.sum(axis=0) * (block.size / len(fitted))
        if not block.start:
            sums["first z"] = residuals.z[0].copy()
        return Reduced(rows, sums)

    def pool(self, reduced: Reduced, chains: int, most_ess: float | None = None) -> PooledScan:
        """Pool the draws. With no `chains`, every score has `most_ess` effective draws."""
        draws = len(reduced.rows["rb"])
        scores: list[dict[str, Pooled]] = [{} for _ in self.checks]
        all_ess: list[float] = []
        for key, rows in reduced.rows.items():
            if key == "rb":
                continue
            rows = rows.astype(float)
            ess = np.full(rows.shape[1:], most_ess or draws, float)
            if chains:
                mixing = effective_draws(rows.reshape(chains, draws // chains, -1))
                ess = np.minimum(ess, mixing.reshape(ess.shape))
            number, name = key.split("/")
            pooled = Pooled.of(rows.mean(axis=0), rows.var(axis=0), ess, self.least_variance)
            scores[int(number)][name] = pooled
            all_ess.extend(np.ravel(ess))
        typical_ess = float(np.quantile(all_ess or [draws], _SLOWER))

        def mean(key: str) -> Array:
            return reduced.sums[key].astype(float) / draws

        def from_sums(key: str, least: float = LEAST_VARIANCE) -> Pooled:
            variance = np.maximum(mean(f"{key}²") - mean(key) ** 2, 0)
            return Pooled.of(mean(key), variance, np.array(typical_ess), least)

        for position, check in enumerate(self.checks):
            for name in check.summed:
                scores[position][name] = from_sums(f"{position}/{name}", self.least_variance)
        z = from_sums("z")
        residuals = ResidualSummary(
            score=z.z,
            normal_score=self._normal_scores(z, reduced.sums["first z"]),
            mean_z=z.mean.astype("float32"),
            mean_square=mean("z²").astype("float32"),
            winsorised=mean("winsorised").astype("float32"),
            magnitudes=mean("magnitudes").astype("float32"),
            fitted=mean("fitted") if self.with_fitted else None,
            rb=reduced.rows["rb"],
        )
        variances = [
            _plotted_variance(score, typical_ess) for score in (z, from_sums("magnitudes"))
        ]
        return PooledScan(scores, residuals, table_of_values(residuals, *variances), typical_ess)

    def p_values(self, pooled: PooledScan) -> Array:
        """Return each check's p-value."""
        pairs = zip(self.checks, pooled.scores, strict=True)
        return np.array([check.p(scores, pooled.residuals) for check, scores in pairs])

    def digest(self, reduced: Reduced) -> Array:
        return self.p_values(self.pool(reduced, 0, replicate_ess(len(reduced.rows["rb"]))))

    def _normal_scores(self, z: Pooled, first_draw: Array) -> Array:
        """Where most of z is random, its mean is not normal, but any one draw's z is."""
        if self.stream.likelihood.discrete or np.quantile(z.variance, 0.9) > _MOSTLY_RANDOM:
            return np.where(bonferroni_p(z.z) > _SHOWN_LEVEL, first_draw, z.z)
        return z.z


def _plotted_variance(pooled: Pooled, ess: float) -> Array:
    null_variance = np.maximum(1 - pooled.variance, _LEAST_PLOTTED_VARIANCE)
    return (null_variance + pooled.variance / ess).astype("float32")


def table_of_values(
    residuals: ResidualSummary, mean_variance: Array | float, spread_variance: Array | float
) -> pd.DataFrame:
    """Return what is stored of each value.

    Unlike the scores, "mean" and "spread" are unbiased for discrete data, so plots average them.
    """
    table = {
        "score": residuals.score,
        "residual": residuals.normal_score,
        "mean": residuals.winsorised,
        "mean_variance": mean_variance,
        "spread": residuals.magnitudes,
        "spread_variance": spread_variance,
    }
    if residuals.fitted is not None:
        table["fitted"] = residuals.fitted
    return pd.DataFrame(table, copy=False)
