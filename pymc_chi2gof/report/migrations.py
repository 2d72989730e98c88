"""Bringing a diagnosis of an earlier format up to date, as it is read.

Those formats did not store what today's checks declare, so it is worked out from their names.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.report.pictures import Picture

Report = dict[str, pd.DataFrame]
Tables = dict[tuple[str, str], pd.DataFrame]

_CAUSES_IN_WORDS = {
    "Bias:": "bias",
    "dispersion:": "dispersion",
    "Skew:": "skew",
    "Try a term for": "term",
}
_CAUSES_OF_CHECKS = {"shape": "tails", "rb": "tails", "trend": "curve"}
# Any other check has the picture of a mean.
_PICTURES = {
    "rb": Picture.QQ,
    "shape": Picture.QQ,
    "outliers": Picture.QQ,
    "zeros": Picture.ZEROS,
    "pile": Picture.PILE,
    "categories": Picture.CATEGORIES,
    "spread": Picture.SPREAD,
    "groups": Picture.GROUP_MEANS,
    "odd group": Picture.GROUP_MEANS,
    "slopes": Picture.GROUP_SLOPES,
    "serial": Picture.AUTOCORRELATION,
    "volatility": Picture.AUTOCORRELATION_OF_SIZES,
    "spatial": Picture.NEIGHBOURS,
    "region": Picture.REGION,
    "prior": Picture.PRIOR,
}
_OVERVIEW = ("shape", "trend", "groups", "serial", "spatial")


def migrated(report: Report, tables: Tables, version: int) -> tuple[Report, Tables]:
    """Return the report's tables, and those of its plots, in the current format."""
    if version < 2:
        report = _with_causes(report)
    if version < 3:
        report, tables = _with_pictures(report, tables)
    return report, tables


def _with_causes(report: Report) -> Report:
    """From version 1: each finding stands as its own cause, with no gain."""
    checks = report["checks"].assign(cause=report["checks"]["rank"])
    causes = []
    for row, check in checks[checks["rank"] > 0].sort_values("rank").iterrows():
        in_words = (cause for word, cause in _CAUSES_IN_WORDS.items() if word in check["reading"])
        cause = {
            "variable": check["variable"],
            "cause": next(in_words, _CAUSES_OF_CHECKS.get(check["check"], check["check"])),
            "along": check["along"],
            "gain": np.nan,
            "reading": check["seen"],
            "advice": check["reading"].removeprefix(check["seen"]).strip(),
            "row": row,
        }
        causes.append(cause)
    return report | {"checks": checks, "causes": pd.DataFrame(causes)}


def _with_pictures(report: Report, old: Tables) -> tuple[Report, Tables]:
    """From version 2: name each picture, and store a fix's tables by its cause, not its check."""
    checks = report["checks"].astype({"variable": str, "check": str, "along": str})
    tables = {key: table for key, table in old.items() if not key[1].startswith("mend ")}
    pictures = []
    for row in checks.itertuples():
        key = (row.variable, f"axes {row.Index}")
        if row.check == "slopes" and key not in old:
            tables[key] = _axes_of_slopes(row, old)
        is_split = key in tables and tables[key].shape[1] > 1
        picture = Picture.GROUP_SLOPES if is_split else _PICTURES.get(row.check, Picture.MEAN)
        pictures.append(picture.value)

    # The order of the rows had no share of α, from version 2 on. No other share was stored.
    variables = report.get("variables", pd.DataFrame())
    untimed = variables["variable"][variables["time"] == ""] if "time" in variables else []
    row_order = (checks["check"] == "serial") & checks["variable"].isin(untimed)
    checks = checks.assign(
        picture=pictures,
        overview=checks["check"].isin(_OVERVIEW).astype(int),
        share=np.where(row_order, 0, np.nan),
    )

    causes = report.get("causes", pd.DataFrame())
    pictures = []
    for number, cause in enumerate(causes.itertuples(), 1):
        table = old.get((cause.variable, f"mend {cause.row}"))
        if table is None:
            pictures.append("")
            continue
        tables[cause.variable, f"fix {number}"] = table
        pictures.append(str(_picture_of_fix(cause, checks.loc[cause.row], table, old)))
    return report | {"checks": checks, "causes": causes.assign(picture=pictures)}, tables


def _axes_of_slopes(row: Any, tables: Tables) -> pd.DataFrame:
    """Find the two columns of "x by g". Either name may hold " by " itself."""
    columns = tables[row.variable, "covariates"]
    [pair, *_] = ([x, g] for x in columns for g in columns if f"{x} by {g}" == row.along)
    return columns[pair]


def _picture_of_fix(cause: Any, check: Mapping[str, Any], table: pd.DataFrame, old: Tables) -> str:
    if "normal" in table:
        return Picture.FIXED_QQ
    axes = old.get((cause.variable, f"axes {cause.row}"))
    covariates = old.get((cause.variable, "covariates"), pd.DataFrame())
    x = covariates.get(check["along"]) if axes is None else axes.iloc[:, 0]
    by_group = check["picture"] == Picture.GROUP_MEANS or (x is not None and x.dtype == "category")
    many_slopes = check["check"] == "slopes" and axes is None
    if many_slopes or cause.cause in ("spatial", "categories") or check["check"] == "zeros":
        return ""
    if cause.cause == "serial":
        return Picture.FIXED_DRIFT
    if cause.cause in ("spread", "volatility"):
        return "" if by_group else Picture.FIXED_SPREAD
    return Picture.FIXED_GROUPS if by_group else Picture.FIXED_MEAN
