"""Questions about the distribution of the values: its shape, its zeros and its outliers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import LARGEST_Z, Pooled, joint_p, value_p
from pymc_chi2gof.core.shapes import NAMES, shape_scores, shape_sums, weighted_dispersion
from pymc_chi2gof.engine.seeds import derive, uniforms
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Answer, Each, Question, Values

# The weights of a high and of a low score, in the order of NAMES. They follow how often each
# fault is met: overdispersion and heavy tails, say, more often than their opposites.
_UPPER = np.array([0.5, 4.0, 0.8, 1.5, 0.7])
_LOWER = np.array([0.5, 2.0, 0.8, 0.6, 0.6])
_BIAS, _DISPERSION = NAMES.index("bias"), NAMES.index("dispersion")


@dataclass(frozen=True)
class Shape(Question):
    """Bias, dispersion, skew and tails; and outliers, which must be told from heavy tails."""

    n: int
    counts: bool
    #: Whether u is spread over bounds that the fit did not see, which widens a fitted scale.
    widened: bool = False
    #: Whether to weigh dispersion by the fitted mean: in counts, any excess grows with it.
    weighted: bool = False

    def scores(self, values: Values) -> Array:
        sums = shape_sums(values.z)
        scores = shape_scores(sums, self.n)
        if self.weighted:
            scores[:, _DISPERSION] = weighted_dispersion(
                values.z, values.stream.likelihood.centres(values.block)
            )
        return np.hstack([scores, sums])

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        sizes, scores = scores.mean[len(NAMES) :] / np.sqrt(self.n), scores.pick(slice(len(NAMES)))
        z, freedom = scores.z, scores.freedom
        if self.widened and scores.variance[_DISPERSION] > 0.5:
            z[_DISPERSION] = 0
        # A wrong mean or scale distorts all that comes after it, so it is named if it is near.
        lead = int(np.argmax(np.abs(z) * np.where(np.arange(z.size) <= _DISPERSION, 1.4, 1)))
        seen, advice = self._reading(NAMES[lead], sizes, bool(z[lead] > 0), each.latent)
        ratio = _variance_ratio(sizes)
        excess = 1 - 1 / ratio if lead == _DISPERSION and ratio > 1 else 0.0
        p = joint_p(z, _UPPER * freedom, _LOWER * freedom)
        outliers = _outliers(each, self._is_plain_without(each, lead, scores))
        return [
            Answer("shape", "", p, abs(z[lead]), sizes[lead], seen, advice, share=excess),
            outliers,
        ]

    def _is_plain_without(self, each: Each, lead: int, scores: Pooled) -> bool:
        """Take a second look at the leading score, without the outliers."""
        rest = each.residual[value_p(each.score) > 0.05]
        if rest.size < max(3, self.n - 3):
            return False
        if scores.variance[_DISPERSION] > 0.5:  # the fitted scale would follow them
            rest = (rest - rest.mean()) / (rest.std() or 1.0)
        again = shape_scores(shape_sums(rest[None]), rest.size)[0, lead] / scores.error[lead]
        return bool(abs(again) < (1 if lead == _DISPERSION else 2))

    def _reading(self, name: str, sizes: Array, high: bool, latent: bool) -> tuple[str, str]:
        if name == "bias":
            side = "above" if high else "below"
            seen = f"bias: the values lie {abs(sizes[_BIAS]):.2g} sd {side} their predictions"
            return seen, "Try an intercept, or a wider prior on it."
        if name == "dispersion":
            kind = "overdispersion" if high else "underdispersion"
            seen = f"{kind}: the variance is {_variance_ratio(sizes):.2f} times the model's"
            if not self.counts:
                return seen, "Try a family with a free scale or shape, or wider priors on them."
            if high:
                return seen, "Try a negative binomial, a beta-binomial, or an effect for each row."
            return seen, "Try a binomial, or another distribution that is narrower."
        if name == "skew":
            seen = f"skew: the {'upper' if high else 'lower'} tail is the longer one"
            if latent:
                return seen, "Try a skewed prior."
            return seen, f"Try {'a log scale, or ' if high else ''}a skewed distribution."
        if high:
            seen = "heavy tails: too many values lie far out, and too many near the centre"
            return (
                seen,
                f"Try a Student-t {'prior' if latent else 'or another wider distribution'}.",
            )
        seen = "light tails: too few values lie far out, or they fall into two clusters"
        return seen, "Look for a missing grouping, or try a mixture or a bounded distribution."


@dataclass(frozen=True)
class Zeros(Question):
    """The number of zeros, against the binomial with its mean and variance."""

    n: int

    def scores(self, values: Values) -> Array:
        stream, block = values.stream, values.block
        [chance] = stream.likelihood.cdf(block, np.zeros(1))
        seen = (stream.likelihood.values(block) == 0).sum(axis=1)
        expected = np.maximum(chance.sum(axis=1), 1e-100)
        p = np.clip(np.einsum("ij,ij->i", chance, chance) / expected, 1e-12, 1 - 1e-12)
        # The matching binomial may have too few trials for the zeros that are possible.
        trials = np.maximum(expected / p, seen + 1e-6)
        p = expected / trials

        def at_least(k: Array) -> Array:
            return np.where(k <= 0, 1.0, np.nan_to_num(special.betainc(k, trials - k + 1, p)))

        v = uniforms(
            derive(stream.seed, stream.likelihood.name, "zeros"), block.start, block.size, 1
        )[:, 0]
        above = at_least(seen + 1) + v * (at_least(seen) - at_least(seen + 1))
        score = np.clip(-special.ndtri(above), -LARGEST_Z, 38)
        return np.stack(
            np.broadcast_arrays(score, seen, expected, np.sqrt(expected * (1 - p))), axis=1
        )

    def answers(self, scores: Pooled, each: Each) -> list[Answer]:
        z, (_, seen, expected, _) = scores.z[:1], scores.mean
        many = seen > expected
        about = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
        return [
            Answer(
                "zeros",
                "",
                joint_p(z, np.array([0.85]), np.array([0.15])),
                abs(z[0]),
                (seen - expected) / np.sqrt(self.n * max(expected * (1 - expected / self.n), 1)),
                f"too {'many' if many else 'few'} zeros: {seen:,.0f}, where {about} are expected",
                f"Try a {'zero-inflated' if many else 'truncated'} or hurdle distribution.",
                scores.freedom[0],
            )
        ]

    def curves(self, scores: Pooled, each: Each) -> dict[str, pd.DataFrame]:
        return {
            "zeros": pd.DataFrame(
                {
                    "seen": scores.mean[[1]],
                    "expected": scores.mean[2],
                    "sd": scores.mean[3] * min(1, scores.error[0]),
                }
            )
        }


def _variance_ratio(sizes: Array) -> float:
    return float(1 + np.sqrt(2) * sizes[_DISPERSION])


def _outliers(each: Each, leads: bool) -> Answer:
    p, worst = value_p(each.score), int(np.abs(each.score).argmax())
    score, others = each.score[worst], int((p <= 0.05).sum()) - 1
    distance = f"{'at least ' * bool(abs(score) > 8)}{abs(score):.1f}"
    seen = (
        f"{'value' if each.latent else 'row'} {label_text(each.labels[worst])} lies {distance} sd "
    )
    seen += f"{'above' if score > 0 else 'below'} its prediction"
    if others > 0:
        seen += f", and {others} more {'are' if others > 1 else 'is'} too far out"
    advice = "Look for an error in the data, or try heavier tails."
    return Answer("outliers", "", p[worst], abs(score), score, seen, advice, leads=leads)
