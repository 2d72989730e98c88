"""What the scans of all the variables have gathered."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from pymc_chi2gof.advice.writing import Writer
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.setting import TimeAndPlace
from pymc_chi2gof.scan.check import Check
from pymc_chi2gof.scan.checks.prior import Conflict
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistic import PooledScan
from pymc_chi2gof.working.of_draws import DrawnModel


class ScannedVariable(NamedTuple):
    """One variable after its scan."""

    name: str
    #: The name of its random variable, which differs for a level in non-centred form.
    alias: str
    response: Response
    setting: TimeAndPlace
    checks: Sequence[Check]
    pooled: PooledScan
    #: The checks' p-values, for the data and any replicates: (sets, checks).
    p: Array
    #: It is built only if there is a finding to explain.
    working_model: Callable[[], DrawnModel]


@dataclass
class ScanResults:
    """The variables, priors, tables and notes so far."""

    alpha: float
    writer: Writer = field(default_factory=Writer)
    variables: list[ScannedVariable] = field(default_factory=list)
    priors: dict[str, Conflict] = field(default_factory=dict)
    #: For the plots, by variable and role.
    tables: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    # The rows of the report's tables of these names.
    notes: list[tuple[str, str]] = field(default_factory=list)
    skipped: list[tuple[str, str, str, str]] = field(default_factory=list)
    coverage: list[tuple[str, int, float, float]] = field(default_factory=list)
    #: The levels and parameters over each variable, with the name of a level's groups.
    above: dict[str, dict[str, str]] = field(default_factory=dict)
