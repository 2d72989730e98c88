"""The scan of one variable, as a statistic of its stream of u."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array, statistic
from pymc_chi2gof.core.bins import default_bins, default_edges
from pymc_chi2gof.core.mixing import effective_draws
from pymc_chi2gof.core.scores import LEAST_VARIANCE, Pooled, value_p
from pymc_chi2gof.engine.run import Reduced, Statistic
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.scan.check import Answer, Each, Question, Values


def replicate_ess(draws: int) -> float:
    """Return the effective draws that the data and every replicate are credited with alike."""
    return draws / 2


@dataclass(frozen=True)
class Outcome:
    """A scan's answers, and what lies behind them."""

    answers: list[Answer]
    #: A row for each value, and the tables that the questions keep for their plots.
    values: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    ess: float


@dataclass(frozen=True)
class Scan(Statistic):
    """R^B, each question's scores at every draw, and the moments of each value's z."""

    arrays = 30

    questions: tuple[Question, ...]
    with_rb: bool = True
    with_fitted: bool = False
    #: See `Pooled.of`.
    least_variance: float = LEAST_VARIANCE

    def reduce(self, block: Block) -> Reduced:
        values = Values(self.stream, block)
        n = values.z.shape[1]
        edges = default_edges(n)
        counts = self.stream.tally(values.z, special.ndtri(edges[1:-1]))[:, 0]
        rows = {str(i): question.scores(values) for i, question in enumerate(self.questions)}
        rows["rb"] = statistic.pearson(counts, statistic.expected_counts(counts, edges))
        sums = {"signed": values.signed.sum(axis=0)}
        for key, table in (("z", values.z), ("magnitudes", values.magnitudes)):
            sums[key], sums[f"{key}²"] = table.sum(axis=0), np.einsum("ij,ij->j", table, table)
        if self.with_fitted:
            centres = self.stream.likelihood.centres(block)
            sums["fitted"] = centres.sum(axis=0) * (block.size / len(centres))
        if not block.start:
            sums["first z"] = values.z[0].copy()
        return Reduced(rows, sums)

    def outcome(self, reduced: Reduced, chains: int, most_ess: float | None = None) -> Outcome:
        """Answer the questions. With no `chains`, every score has `most_ess` effective draws."""
        rb, pooled = reduced.rows["rb"], []
        sizes: list[float] = []
        for i in range(len(self.questions)):
            rows = reduced.rows[str(i)].astype(float)
            ess = np.full(rows.shape[1], most_ess or len(rb), float)
            if chains:
                ess = np.minimum(ess, effective_draws(rows.reshape(chains, len(rb) // chains, -1)))
            pooled.append(Pooled.of(rows.mean(axis=0), rows.var(axis=0), ess, self.least_variance))
            sizes.extend(ess)
        # Single values mix about as well as the slower of the scores that sum over them.
        typical = float(np.quantile(sizes, 0.25)) if sizes else float(len(rb))
        means = {key: total.astype(float) / len(rb) for key, total in reduced.sums.items()}
        values = self._values(means, reduced.sums["first z"], typical)
        each = Each(
            values["score"].to_numpy(),
            values["residual"].to_numpy(),
            values.index,
            self.stream.likelihood.latent,
            means,
        )
        answers = list(self._rb(rb, len(values)))
        curves: dict[str, pd.DataFrame] = {}
        for question, scores in zip(self.questions, pooled, strict=True):
            answers += question.answers(scores, each)
            curves |= question.curves(scores, each)
        return Outcome(answers, values, curves, typical)

    def digest(self, reduced: Reduced) -> list[Answer]:
        return self.outcome(reduced, 0, replicate_ess(len(reduced.rows["rb"]))).answers

    def _values(self, means: Mapping[str, Array], first: Array, ess: float) -> pd.DataFrame:
        z, magnitude = (
            Pooled.of(means[key], np.maximum(means[f"{key}²"] - means[key] ** 2, 0), np.array(ess))
            for key in ("z", "magnitudes")
        )
        # Where most of z is random, its mean is not normal, but any one draw's z is.
        noisy = self.stream.likelihood.discrete or np.quantile(z.variance, 0.9) > 0.3
        table = {"score": z.z, "residual": np.where(noisy & (value_p(z.z) > 0.05), first, z.z)}
        # Unlike the scores, these are unbiased for discrete data too, so plots can average them.
        for key, own, pooled in (("mean", "signed", z), ("spread", "magnitudes", magnitude)):
            table[key] = means[own].astype("float32")
            table[f"{key}_variance"] = (
                np.maximum(1 - pooled.variance, 0.05) + pooled.variance / ess
            ).astype("float32")
        if self.with_fitted:
            table["fitted"] = means["fitted"]
        return pd.DataFrame(table, self.stream.likelihood.shown.index())

    def _rb(self, rb: Array, n: int) -> Iterator[Answer]:
        if self.with_rb:
            dof = default_bins(n) - 1
            p, effect = statistic.p_min(rb, dof), statistic.effect_size(rb, dof, n)
            seen = (
                f"the u values are not uniform, R^B = {rb.mean():.3g} on {dof} degrees of freedom"
            )
            yield Answer(
                "rb", "", p, 0.0, effect, seen, "See its shape with compute_rb and plot_rb_bins."
            )
