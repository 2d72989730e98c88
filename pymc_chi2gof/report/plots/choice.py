"""Which picture a check or a cause gets."""

from typing import Any

import pandas as pd

from pymc_chi2gof.report.plots import distribution, mended, neighbours, patterns
from pymc_chi2gof.report.plots.panel import Panel
from pymc_chi2gof.report.plots.scanned import StoredTables

_BY_GROUP = ("groups", "odd group")


def of_check(panel: Panel, scanned: StoredTables, row: Any) -> None:
    """Draw a row of the checks, in scores."""
    check, (x, by) = row.check, _axes(scanned, row)
    role = f"{check} {row.along}".strip()
    if check in ("serial", "volatility"):
        neighbours.autocorrelation(panel, scanned, row.along, of_sizes=check == "volatility")
    elif check == "spatial" or (check == "region" and "places" in scanned.tables):
        neighbours.spatial(panel, scanned, row.along, x if check == "region" else None)
    elif check in ("zeros", "pile"):
        distribution.count(panel, scanned, role)
    elif check == "categories":
        distribution.categories(panel, scanned, role)
    elif check == "prior":
        distribution.prior(panel, scanned)
    elif x is None:
        distribution.normal_qq(panel, scanned)
    elif by is not None:
        patterns.groups(panel, scanned, by, "mean", slopes=x)
    elif check in _BY_GROUP:
        patterns.groups(panel, scanned, x, "mean")
    else:
        patterns.along(panel, scanned, x, "spread" if check == "spread" else "mean")


def of_cause(panel: Panel, scanned: StoredTables, cause: str, row: Any) -> None:
    """Draw a cause with its mend, or else as the check that found it."""
    table, (x, by) = scanned.tables.get(f"mend {row.Index}"), _axes(scanned, row)
    if table is not None and "normal" in table:
        distribution.normal_qq(panel, scanned)
        return mended.quantiles(panel, scanned, table)
    many_slopes = by is not None and f"axes {row.Index}" not in scanned.tables
    if table is None or x is None or many_slopes or cause in ("spatial", "categories"):
        return of_check(panel, scanned, row)
    if cause == "serial" and not _drifts(scanned, x):
        return of_check(panel, scanned, row)
    grouped = row.check in _BY_GROUP or isinstance(x.dtype, pd.CategoricalDtype)
    if cause in ("spread", "volatility"):
        return of_check(panel, scanned, row) if grouped else mended.spread(panel, scanned, table, x)
    if grouped:
        return mended.groups(panel, scanned, table, x)
    mended.mean(panel, scanned, table, x, by)


def _drifts(scanned: StoredTables, time: pd.Series) -> bool:
    """Tell whether dependence is slow enough to show in the means along time."""
    if isinstance(time.dtype, pd.CategoricalDtype):
        return False
    curve = patterns.curve_of(scanned._replace(is_finding=False), time, "mean")
    return not curve["y"].between(curve["low"], curve["high"]).all()


def _axes(scanned: StoredTables, row: Any) -> tuple[pd.Series | None, pd.Series | None]:
    """Return what a check's picture runs along, and what splits it."""
    if (table := scanned.tables.get(f"axes {row.Index}")) is not None:
        x, *by = (table[name] for name in table)
        return x, next(iter(by), None)
    known = scanned.covariates() if "values" in scanned.tables else {}
    if row.check == "slopes":  # either name may hold " by " itself
        return next(
            (known[x], known[g]) for x in known for g in known if f"{x} by {g}" == row.along
        )
    return known.get(row.along) if row.along else None, None
