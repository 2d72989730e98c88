"""What every check of the scan offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled
from pymc_chi2gof.scan.fix import Fix
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response

Scores = Mapping[str, Pooled]


class Skipped(NamedTuple):
    """A check that cannot be made, what it would have run along, and why."""

    check: str
    along: str
    reason: str


class CheckDescription(NamedTuple):
    """What a check saw, and its cause and advice for when no mend can be fitted.

    `effect` is a correlation or the like, but a score for outliers.
    """

    effect: float
    seen: str
    cause: str
    advice: str
    #: What a search has picked, in place of the check's own `along`.
    along: str = ""


class CheckResult(NamedTuple):
    """A check's scores, with what is known of the variable and of each value."""

    scores: Scores
    residuals: ResidualSummary
    subject: Response


class Check(ABC):
    """One row of the report. It must be picklable."""

    name: ClassVar[str]
    #: The share of a variable's α that all the checks of this name get together.
    weight: ClassVar[float]
    #: This one's part of that share, beside the others of its name. With 0 it is only advice.
    part = 1.0
    #: Whether it asks only where the mean of z lies.
    about_mean = False
    #: Whether it reads the values as ordered, which categories may not be.
    needs_order = True
    #: The scores that are too many to keep for each draw. Only their moments are.
    summed: tuple[str, ...] = ()
    along = ""

    @classmethod
    @abstractmethod
    def of(cls, subject: Response) -> Iterator["Check | Skipped"]:
        """Yield the checks of this kind that apply to a variable."""

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        """Return arrays with a row for each draw. Those that `p` reads are standard normal."""
        return {}

    @abstractmethod
    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        """Return the p-value, from the scores over all the draws."""

    def freedom(self, scores: Scores) -> float:
        """Tell how far the fit leaves this check free to show a fault, from near 0 to 1."""
        return 1.0

    @abstractmethod
    def reading(self, result: CheckResult) -> CheckDescription: ...

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        """Yield the wider models that would account for a finding."""
        yield from ()

    def known(self, result: CheckResult) -> dict[str, Array]:
        """Return what its kind of mend needs to know of each value. See `PointwiseLikelihood`."""
        return {}

    def axes(self, result: CheckResult) -> dict[str, Any]:
        """Return by name a column to plot along, and perhaps one to split by, if not `along`."""
        return {}

    def tables(self, scores: Scores, residuals: ResidualSummary) -> dict[str, pd.DataFrame]:
        """Return what a plot needs beyond each value's score."""
        return {}
