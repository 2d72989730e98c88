"""A fix: a wider model for a variable, and the words for it once it has been fitted."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.core import Array
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.working.dependence import Dependence
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term


class Fault(StrEnum):
    """The names in the column `cause` of a report."""

    FAMILY = "family"
    BIAS = "bias"
    TERM = "term"
    CURVE = "curve"
    INTERACTION = "interaction"
    GROUPS = "groups"
    ODD_GROUP = "odd group"
    SLOPES = "slopes"
    GROUP_MEAN = "group mean"
    CATEGORIES = "categories"
    DISPERSION = "dispersion"
    SKEW = "skew"
    TAILS = "tails"
    OUTLIERS = "outliers"
    ZEROS = "zeros"
    PILE = "pile"
    SPREAD = "spread"
    VOLATILITY = "volatility"
    STEP = "step"
    CYCLE = "cycle"
    DELAY = "delay"
    SERIAL = "serial"
    SPATIAL = "spatial"
    CORRELATION = "correlation"
    PRIOR = "prior"


class FixDescription(NamedTuple):
    """What is wrong and how large it is, and what to change."""

    reading: str
    advice: Advice
    small: bool = False
    #: The gain of the advice, where the terms that were fitted only stand in for it.
    gain: float | None = None


@dataclass(eq=False)
class Fix:
    """Terms to add. They may be a function of the fit so far, as a lagged residual is."""

    fault: Fault
    along: str
    terms: Sequence[Term] | Callable[[SoFar], Sequence[Term]]
    describe: Callable[[FittedFix], FixDescription]
    _: KW_ONLY
    #: Without one of its own, it gets that of the check that proposed it.
    picture: Picture | None = None
    #: What its picture runs along, if not the same as the check's. See `Check.axes`.
    axes: Callable[[], dict[str, Any]] | None = None
    #: Fixes with the same topic refine one another, and are one cause. By default, fault and along.
    topic: Hashable = None
    #: The effective number of tests in the search that found it.
    effective_tests: float = 1.0
    #: How many of its columns the model has already, and so cost no degree of freedom.
    free_columns: int = 0
    #: The sign that its first coefficient must have, if any.
    sign: float = 0
    #: Mean-shift outliers: rows that get a location each.
    outliers: Array = field(default_factory=lambda: np.empty(0, int))
    #: For errors that depend on earlier ones: how. The terms then hold those errors fixed.
    dependence: Dependence | None = None
    #: The terms of a family that allows for those rows, which is advised if no other fix has them.
    robust: Sequence[Term] = ()
    #: Whether it is a spline, which has to earn each degree of freedom.
    is_flexible: bool = False
    #: Whether the model has this term already, so that only a prior can have kept it from the data.
    within_model: bool = False
    #: The share of its gain by which it is ranked: less if it can mimic a fix that says more.
    credit: float = 1.0

    def __post_init__(self) -> None:
        if self.topic is None:
            self.topic = (self.fault, self.along)


class Recoding(NamedTuple):
    """A fix that says anew what some values stand for, as censoring does.

    The likelihoods before and after cannot be compared, so it has no gain.
    """

    fault: Fault
    #: It returns None if the model reads those values so already.
    recode: Callable[[WorkingModel], Observations | None]
    description: FixDescription


def mean_along(name: str) -> Hashable:
    """Return the topic of all the fixes of the mean along one covariate or factor."""
    return "mean", name


def pair_of(first: str, second: str) -> Hashable:
    """Return the topic of all the fixes in which two covariates or factors act together."""
    return frozenset([first, second])
