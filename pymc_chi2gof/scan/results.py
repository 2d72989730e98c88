"""What the scans of all the variables have gathered."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.setting import TimeAndPlace
from pymc_chi2gof.scan.check import Check
from pymc_chi2gof.scan.checks.prior import Conflict
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistic import PooledScan
from pymc_chi2gof.working.terms import WorkingModel


class ScannedVariable(NamedTuple):
    """One variable after its scan."""

    name: str
    #: The name of its random variable, which differs for a level in non-centred form.
    alias: str
    subject: Response
    setting: TimeAndPlace
    checks: Sequence[Check]
    outcome: PooledScan
    #: The checks' p-values and their freedom, for the data and any replicates: (sets, 2, checks).
    p_values: Array
    working: Callable[[], WorkingModel]


class ScanResults:
    """The variables, priors, tables and notes so far."""

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha
        self.scanned: list[ScannedVariable] = []
        self.priors: dict[str, Conflict] = {}
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}
        self.notes: list[tuple[str, str]] = []
        self.skipped: list[tuple[str, str, str, str]] = []
        self.coverage: list[tuple[str, int, float, float]] = []
        #: See `joined`.
        self.above: dict[str, dict[str, str]] = {}
