"""What the scans of all the variables have gathered."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.setting import Setting
from pymc_chi2gof.scan.check import Check
from pymc_chi2gof.scan.checks.prior import Conflict
from pymc_chi2gof.scan.response import Subject
from pymc_chi2gof.scan.statistic import Outcome
from pymc_chi2gof.working.terms import Working


class Scanned(NamedTuple):
    """One variable after its scan."""

    name: str
    #: The name of its random variable, which differs for a level in non-centred form.
    alias: str
    subject: Subject
    setting: Setting
    checks: Sequence[Check]
    outcome: Outcome
    #: The checks' p-values and their freedom, for the data and any replicates: (sets, 2, checks).
    p_values: Array
    working: Callable[[], Working]


class Report:
    """The variables, priors, tables and notes so far."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self.scanned: list[Scanned] = []
        self.priors: dict[str, Conflict] = {}
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}
        self.notes: list[tuple[str, str]] = []
        self.skipped: list[tuple[str, str, str, str]] = []
        self.coverage: list[tuple[str, int, float, float]] = []
        #: See `joined`.
        self.above: dict[str, dict[str, str]] = {}
