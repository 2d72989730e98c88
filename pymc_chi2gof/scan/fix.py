"""A mend: a wider model for a variable, and the words for it once it has been fitted."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.families import distribution
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.terms import Term, WorkingModel

# A shift is too small to matter below these shares of the noise: on average, and anywhere.
_SMALL, _SMALL_AT_MOST = 0.05, 0.7
#: So is a change of scale by less than this factor.
SMALL_RATIO = 1.05


class FixDescription(NamedTuple):
    """What is wrong and how large it is, and what to change."""

    reading: str
    advice: str
    small: bool = False


@dataclass(eq=False)
class Fix:
    """`terms` may be a function of the standardised residuals, as a lagged residual is."""

    cause: str
    along: str
    terms: Sequence[Term] | Callable[[Array], Sequence[Term]]
    words: Callable[["FittedFix"], FixDescription]
    _: KW_ONLY
    #: Mends with the same topic refine one another, and are one cause. By default, cause and along.
    topic: tuple[str, ...] = ()
    #: The number of places in which it was sought.
    effective_tests: float = 1.0
    #: How many of its columns the model has already.
    free: int = 0
    #: The sign that its first coefficient must have, if any.
    sign: float = 0
    #: In place of terms, it may say anew what some values stand for, in `WorkingModel.at`. The
    #: likelihoods before and after cannot then be compared, so it has no gain.
    recode: Callable[[WorkingModel], dict[str, Array]] | None = None
    #: Rows that get a shift each.
    aside: Array = field(default_factory=lambda: np.empty(0, int))
    #: Whether the model has this term already, so that only a prior can have kept it from the data.
    within_model: bool = False
    #: The share of its gain by which it is ranked: less if it can mimic a mend that says more.
    credit: float = 1.0

    def __post_init__(self) -> None:
        self.topic = self.topic or (self.cause, self.along)


class FittedFix(NamedTuple):
    """One mend as it was fitted, together with the causes before it."""

    working: WorkingModel
    terms: Sequence[Term]
    coefficients: dict[Term, Array]
    sds: dict[Term, float]
    #: The predictors with those mends.
    at: dict[str, Array]

    def change(self, predictor: str) -> Array:
        """Return what the mend's own columns add to a predictor, for each value."""
        return self._sum(self.terms, predictor)

    def followed(self, predictor: str) -> Array:
        """Return how far the model's own fit has moved a predictor."""
        return self._sum(self.working.follow, predictor)

    def _sum(self, terms: Sequence[Term], predictor: str) -> Array:
        total = np.zeros(self.working.n)
        for term in terms:
            if term.predictor == predictor and term in self.coefficients:
                total += term.times(self.coefficients[term])
        return total

    def noise(self) -> float:
        """Return the usual noise in the units of a shift. Discrete data have none of their own."""
        if self.working.masses.discrete or "scale" not in self.at:
            return 1.0
        return float(np.exp(np.median(self.at["scale"])))

    def variance_ratios(self) -> Array:
        """Return each value's mended variance over that under the model's own scale."""
        masses, before = self.working.masses, self.working.at
        ratio = np.exp(2 * self.at.get("narrow", 0)) * np.ones(self.working.n)
        if not isinstance(masses, CensoredLikelihood) or masses.family.located:
            return ratio * np.exp(2 * (self.at["scale"] - before["scale"]))
        # Only the scale is taken back, so that other mends of the mean do not count.
        unmended = {key: own for key, own in self.at.items() if key != "scale"}
        unmended |= {"scale": before["scale"]} if "scale" in before else {}
        (new, widened), (old, original) = (
            distribution(masses.family, at) for at in (self.at, unmended)
        )
        return ratio * np.nan_to_num(new.var(*widened) / old.var(*original), nan=1)

    def noises(self, groups: Any) -> pd.Series:
        """Return the relative noise in some groups of values, as far as this mend changes it."""
        logs = (
            np.log(self.variance_ratios()) / 2
            if self.working.masses.discrete
            else self.change("scale")
        )
        return np.exp(pd.Series(logs).groupby(groups, observed=True).mean())

    def is_small(self, centred: bool = True) -> bool:
        """Tell whether the mend's shift is too small to matter."""
        shift = self.change("shift")
        shift = np.abs(shift - np.median(shift) * centred) / self.noise()
        return bool(np.sqrt(np.mean(shift**2)) < _SMALL and shift.max() < _SMALL_AT_MOST)

    def amount(self, shift: float) -> str:
        """Write the size of a shift as a modeller would: "by 3.2", or "by a factor of 1.4"."""
        link, shift = self.working.link, abs(shift)
        if link == "log":
            return f"by {ratio_text(np.exp(min(shift, 50)))}"
        if link == "logit":
            return f"by an odds ratio of {number(np.exp(min(shift, 50)), near_one=True)}"
        return f"by {number(shift)}{' sd' if link == 'sd' else ''}"

    def sd(self, sd: float) -> str:
        """Write the sd of some effects, with its scale."""
        scales = {"log": " on the log scale", "logit": " in log odds", "sd": " times the noise's"}
        return number(sd) + scales.get(self.working.link, "")


def number(value: float, near_one: bool = False) -> str:
    """Write a number to two digits, or to three where it is a ratio near 1."""
    digits = 3 if near_one and 0.8 < value < 2 else 2
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def ratio_text(ratio: float) -> str:
    """Write a ratio above 1: as a percentage if it is small, and else as a factor."""
    return f"{number(100 * (ratio - 1))}%" if ratio < 1.5 else f"a factor of {number(ratio)}"
