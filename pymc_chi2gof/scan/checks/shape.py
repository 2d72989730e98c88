"""Whether z has the normal's mean, variance, symmetry and tails."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pymc_chi2gof.advice import distributions as advice
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    harmonic_mean_p,
)
from pymc_chi2gof.core.shapes import NAMES, REACH, shape_scores, shape_sums, weighted_dispersion
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import SMALL_RATIO, FittedFix, Fix, FixDescription, number, ratio_text
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.shapes import degrees_of_freedom
from pymc_chi2gof.working.terms import Term

# The weights of a high and of a low score. They follow how often each fault is met: overdispersion
# and heavy tails, say, more often than their opposites.
_HIGH = {"bias": 0.5, "dispersion": 4.0, "skew": 0.8, "tails": 1.5, "far tails": 0.7}
_LOW = {"bias": 0.5, "dispersion": 2.0, "skew": 0.8, "tails": 0.6, "far tails": 0.6}
# A wrong mean or scale distorts all that comes after it, so it is named if its score is this near.
_PRECEDENCE = {"bias": 1.4, "dispersion": 1.4}
# A score that varies more than this between draws is one that the model has a parameter for.
_FITTED_VARIANCE = 0.5
# A mend is worth fitting from this score on. A first mend can bring out a second shape.
_HINT = 1.0
# For new values it takes this score.
_CLEAR = 2.8
# With more degrees of freedom than this, or less of a skew, the shape is too near the normal's to
# matter.
_NEARLY_NORMAL, _SLIGHT = 40, 0.04
_LIGHT = "light tails: too few values lie far out, or they fall into two clusters"


class Shape(Check):
    """A sum over the values for each of `NAMES`."""

    name, weight = "shape", 3.5

    def __init__(self, subject: Response) -> None:
        self._n, self._rounded = subject.n, subject.rounded
        # In counts, any excess of variance grows with the mean.
        self._weighted = subject.counts_beyond_one and subject.fitted is not None

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield cls(subject)

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        sums = shape_sums(values.z)
        scores = dict(zip(NAMES, shape_scores(sums, self._n).T, strict=True))
        if self._weighted:
            scores["dispersion"] = weighted_dispersion(values.z, values.fitted())
        return scores | {f"sum for {name}": own for name, own in zip(NAMES, sums.T, strict=True)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        high, low = (
            np.array([weights[name] * scores[name].freedom for name in NAMES])
            for weights in (_HIGH, _LOW)
        )
        return harmonic_mean_p(np.stack(list(self._z(scores).values()), axis=-1), high, low)

    def _z(self, scores: Scores) -> dict[str, Array]:
        z = {name: scores[name].z for name in NAMES}
        # Bounds that the fit did not see widen a fitted scale.
        if self._rounded and scores["dispersion"].variance > _FITTED_VARIANCE:
            z["dispersion"] = 0 * z["dispersion"]
        return z

    def reading(self, result: CheckResult) -> CheckDescription:
        z, modelled = self._z(result.scores), result.subject.modelled
        ratio = float(result.residuals.means["z²"].mean())
        # The score sees z cut off, and in counts by their size. It leads only if the plain ratio
        # agrees.
        cut_off = np.abs(result.residuals.means["z"]).max() > REACH
        if (z["dispersion"] > 0) != (ratio > 1) or (cut_off and ratio < 1):
            del z["dispersion"]
        lead = max(z, key=lambda name: abs(z[name]) * _PRECEDENCE.get(name, 1))
        high, size = (
            bool(z[lead] > 0),
            float(result.scores[f"sum for {lead}"].mean / np.sqrt(self._n)),
        )
        if lead == "bias" or modelled.binary or modelled.categorical:
            side = "above" if z["bias"] > 0 else "below"
            seen = f"bias: the values lie {abs(size):.2g} sd {side} their predictions"
            seen = seen if lead == "bias" else "the outcomes do not follow their predicted chances"
            return CheckDescription(size, seen, "bias", advice.for_bias(modelled))
        if lead == "dispersion":
            return CheckDescription(
                size, _dispersion(ratio), lead, advice.for_dispersion(modelled, high)
            )
        if lead == "skew":
            return CheckDescription(
                size, f"skew: {_longer_tail(high)}", lead, advice.for_skew(modelled, high)
            )
        seen = "heavy tails: too many values lie far out, and too many near the centre"
        return CheckDescription(
            size, seen if high else _LIGHT, "tails", advice.for_tails(modelled, high)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        z, modelled = self._z(result.scores), result.subject.modelled
        if (
            modelled.out_of_sample
        ):  # a mend's likelihood does not know the error that predictions share
            least = min(_CLEAR, max(abs(float(own)) for own in z.values()))
            z = {name: own * (abs(own) >= least) for name, own in z.items()}

        def mend(cause: str, words: Callable[..., FixDescription], *predictors: str) -> Fix:
            terms, topic = (
                [Term(name) for name in predictors],
                ("shape",) if cause in ("skew", "tails") else (),
            )
            within = cause == "bias" or (cause == "dispersion" and not modelled.lacks_scale)
            weight = _HIGH[cause] / sum(_HIGH.values())
            return Fix(
                cause,
                "",
                terms,
                partial(words, modelled),
                topic=topic,
                effective_tests=1 / weight,
                within_model=within,
            )

        if abs(z["bias"]) > _HINT:
            yield mend("bias", _bias, "shift")
        if modelled.binary or modelled.categorical:
            return
        known_counts = modelled.family in (
            "Poisson",
            "NegativeBinomial",
            "Binomial",
            "BetaBinomial",
        )
        if z["dispersion"] > _HINT or (z["dispersion"] < -_HINT and not known_counts):
            yield mend("dispersion", dispersion_words, "scale")
        if known_counts:
            if z["dispersion"] < -_HINT:
                yield mend(
                    "dispersion",
                    dispersion_words,
                    "scale" if modelled.family == "BetaBinomial" else "narrow",
                )
            return
        # A new shape needs a scale to go with it.
        scale = ["scale"] if result.scores["dispersion"].variance < _FITTED_VARIANCE else []
        if abs(z["skew"]) > _HINT:
            yield mend("skew", _skewed, "skew", *scale)
            if z["far tails"] > _HINT:  # a long tail is mostly a heavy one too
                yield mend("skew", _skewed, "skew", "light", *scale)
        if max(z["tails"], z["far tails"]) > _HINT:
            yield mend("tails", _heavy, "heavy", *scale)
        if min(z["tails"], z["far tails"]) < -_HINT:
            yield mend("tails", _light, "light", *scale)


def _dispersion(ratio: float) -> str:
    kind = "overdispersion" if ratio > 1 else "underdispersion"
    return f"{kind}: the variance is {number(ratio, near_one=True)} times the model's"


def _longer_tail(upper: bool) -> str:
    return f"the {'upper' if upper else 'lower'} tail is the longer one"


def _bias(modelled: ResponseFamily, size: FittedFix) -> FixDescription:
    shift = float(np.mean(size.at["shift"] - size.working.at["shift"]))
    reading = (
        f"the values lie {'above' if shift > 0 else 'below'} their predictions, "
        f"{size.amount(shift)}"
    )
    return FixDescription(reading, advice.for_bias(modelled), size.is_small(centred=False))


def dispersion_words(modelled: ResponseFamily, size: FittedFix) -> FixDescription:
    """Read a mend of the scale."""
    ratio = float(size.variance_ratios().mean())
    small = 1 / SMALL_RATIO**2 < ratio < SMALL_RATIO**2
    return FixDescription(_dispersion(ratio), advice.for_dispersion(modelled, ratio > 1), small)


def _skewed(modelled: ResponseFamily, size: FittedFix) -> FixDescription:
    skew = float(size.at["skew"].mean())
    # The sinh-arcsinh transform stretches one tail by e^skew, and shrinks the other as much.
    reading = (
        f"the noise is skewed: {_longer_tail(skew > 0)}, by "
        f"{ratio_text(np.exp(2 * min(abs(skew), 1.5)))}"
    )
    return FixDescription(reading, advice.for_skew(modelled, skew > 0), abs(skew) < _SLIGHT)


def _heavy(modelled: ResponseFamily, size: FittedFix) -> FixDescription:
    nu = float(np.median(degrees_of_freedom(size.at["heavy"])))
    heavier = "heavy" not in size.working.at or bool(size.change("heavy").mean() < 0)
    reading = (
        f"the tails are {'heavy' if heavier else 'light'}, like a Student-t's with nu = "
        f"{number(nu)}"
    )
    return FixDescription(
        reading, advice.for_tails(modelled, heavier), heavier and nu > _NEARLY_NORMAL
    )


def _light(modelled: ResponseFamily, size: FittedFix) -> FixDescription:
    power = float(size.at["light"].mean())
    reading = _LIGHT if power > 0 else "heavy tails: too many values lie far out"
    return FixDescription(reading, advice.for_tails(modelled, power < 0), abs(power) < _SLIGHT)
