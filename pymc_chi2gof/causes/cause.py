"""A check as explaining sees it, and the cause that it may be laid to."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.advice.family import Magnitudes, ResponseFamily
from pymc_chi2gof.impact.step import Step
from pymc_chi2gof.impact.verdict import Verdict
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckResult
from pymc_chi2gof.scan.fix import Fault, FixDescription


class CheckRow(NamedTuple):
    """A check of one variable with its result."""

    check: Check
    result: CheckResult
    #: Its position in the report's table of checks.
    number: int
    p: float
    #: Its share of α.
    share: float
    is_finding: bool

    @property
    def weighted_p(self) -> float:
        """The adjusted p-value before it is capped at 1, or ranked among replicates."""
        return self.p / self.share if self.share else np.inf


@dataclass(eq=False, kw_only=True)
class Cause:
    """One row of `Diagnosis.causes`, and the rows of `checks` that it accounts for."""

    variable: str
    fault: Fault
    along: str
    description: FixDescription
    #: The variable's family and magnitudes, in whose terms the advice is written.
    family: ResponseFamily | None = None
    magnitudes: Magnitudes = field(default_factory=Magnitudes)
    gain: float = np.nan
    step: Step = field(default_factory=lambda: Step(obstacle="no fix could be fitted"))
    #: What its fix would change. It is set by the impact, unless the cause has its own.
    verdict: Verdict | None = None
    is_minor: bool = False
    #: The check that found it, which may have found another cause too.
    found_by: int
    #: The checks that it accounts for. No two causes share one.
    rows: list[int] = field(default_factory=list)
    #: Whether a prior that holds a parameter back would show as this.
    within_model: bool = False
    #: Whether it distorts the fit so that it must be fixed first, whatever its gain.
    urgent: bool = False
    #: The picture of its fix, with what that draws and runs along. Without one it is its check's.
    picture: Picture | None = None
    table: pd.DataFrame | None = None
    axes: dict[str, Any] | None = None
