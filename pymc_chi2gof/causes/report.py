"""Putting the scans of all the variables together, with their causes, as a `Diagnosis`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.causes.cause import Cause, CheckRow
from pymc_chi2gof.causes.deciding import decide
from pymc_chi2gof.causes.explain import explain
from pymc_chi2gof.causes.levels import in_order, merged
from pymc_chi2gof.impact.parameters import Parameters
from pymc_chi2gof.impact.verdict import of_wider_prior
from pymc_chi2gof.report.diagnosis import COLUMNS, Diagnosis
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan import weights
from pymc_chi2gof.scan.check import CheckResult
from pymc_chi2gof.scan.checks.prior import Conflict
from pymc_chi2gof.scan.fix import Fault, FixDescription
from pymc_chi2gof.scan.p_value import Adjusted, Claim, weighted_bonferroni
from pymc_chi2gof.scan.results import ScannedVariable, ScanResults

_REMARKABLE = 0.005  # the order of the rows gets a note below this p-value
_ROW_ORDER = 'neighbouring rows are related. If their order is time, pass time="rows"'
_SMALL = "It is real, but probably too small to matter."
_NOTHING = "Nothing found."

#: A row of a stored table, by its columns.
Record = dict[str, Any]


def diagnosis_of(
    results: ScanResults,
    attrs: Mapping[str, Any],
    parameters: Parameters | None = None,
    progressbar: bool = False,
) -> Diagnosis:
    """Adjust the p-values, find the causes and what they do to the `parameters`, and report."""
    alpha = results.alpha
    adjusted = _adjusted(results.variables)
    records: list[Record] = []
    rows: list[CheckRow] = []
    causes: list[Cause] = []
    for variable in results.variables:
        its_rows = _rows(variable, adjusted, len(rows), alpha)
        rows += its_rows
        records += [_check_record(results, variable.name, row, adjusted) for row in its_rows]
        results.tables |= _tables(variable)
        explanation = explain(variable, its_rows, alpha, progressbar)
        causes += explanation.causes
        results.notes += [(variable.name, note) for note in explanation.notes]
    for name, conflict in results.priors.items():
        p_adjusted = min(1, conflict.p * len(results.priors) / weights.PRIOR_SHARE)
        if p_adjusted <= alpha:
            causes.append(_prior_cause(name, conflict, len(records)))
        records.append(_prior_record(name, conflict, p_adjusted, alpha))

    causes, impact = decide(
        results, list(in_order(merged(causes, results.above))), parameters, progressbar
    )
    advice = [
        results.writer.write(cause.description.advice, cause.family, cause.magnitudes)
        for cause in causes
    ]
    _rank_findings(records, causes, advice)
    for number, cause in enumerate(causes, 1):
        if cause.table is not None:
            results.tables[cause.variable, f"fix {number}"] = cause.table
        if cause.axes:
            results.tables[cause.variable, f"fix axes {number}"] = pd.DataFrame(cause.axes)
    explained = {number for cause in causes for number in (cause.found_by, *cause.rows)}
    for row in rows:
        if row.number in explained and (axes := row.check.axes(row.result)):
            name = records[row.number]["variable"]
            results.tables[name, f"axes {row.number}"] = pd.DataFrame(axes)

    report = {
        "checks": records,
        "causes": list(map(_cause_record, causes, advice)),
        "skipped": results.skipped,
        "notes": results.notes,
        "legend": _legend(results.variables),
        "coverage": results.coverage,
        "variables": [_variable_record(variable) for variable in results.variables],
    }
    frames = {role: pd.DataFrame(table, columns=COLUMNS[role]) for role, table in report.items()}
    frames["impact"] = impact.rename_axis("parameter").reset_index()
    overall = {
        "p_value": adjusted.p_adjusted.min(initial=1.0),
        "alpha": float(alpha),
        "replicates": len(results.variables[0].p) - 1 if results.variables else 0,
    }
    return Diagnosis(frames, results.tables, {**attrs, **overall})


def _adjusted(variables: Sequence[ScannedVariable]) -> Adjusted:
    if not variables:
        return Adjusted(*np.empty((3, 0)))
    claims = [
        Claim(variable.name, variable.response.family.latent, check.kind, check.part)
        for variable in variables
        for check in variable.checks
    ]
    p = np.hstack([variable.p for variable in variables])
    return weighted_bonferroni(claims, p)


def _rows(
    variable: ScannedVariable, adjusted: Adjusted, first: int, alpha: float
) -> list[CheckRow]:
    """Return a variable's checks, which are numbered from `first`."""
    rows = []
    for position, check in enumerate(variable.checks):
        number = first + position
        scores = variable.pooled.scores[position]
        row = CheckRow(
            check=check,
            result=CheckResult(scores, variable.pooled.residuals, variable.response, alpha),
            number=number,
            p=variable.p[0, position],
            share=adjusted.shares[number],
            is_finding=adjusted.p_adjusted[number] <= alpha,
        )
        rows.append(row)
    return rows


def _check_record(results: ScanResults, variable: str, row: CheckRow, adjusted: Adjusted) -> Record:
    description = row.check.describe(row.result)
    p = adjusted.p[row.number]
    remarkable = not row.share and p <= _REMARKABLE
    if remarkable:
        results.notes.append((variable, _ROW_ORDER))
    seen = _sentence(description.seen) if row.is_finding or remarkable else _NOTHING
    return {
        "variable": variable,
        "check": row.check.kind.label,
        "along": (row.is_finding and description.along) or row.check.along,
        "p": p,
        "p_adjusted": adjusted.p_adjusted[row.number],
        "effect": float(description.effect),
        "reading": seen,
        "seen": seen,
        "share": row.share,
        "picture": row.check.picture.value,
        "overview": int(row.check.in_overview),
    }


def _prior_record(variable: str, conflict: Conflict, p_adjusted: float, alpha: float) -> Record:
    seen = _sentence(conflict.description.seen) if p_adjusted <= alpha else _NOTHING
    return {
        "variable": variable,
        "check": "prior",
        "along": "",
        "p": conflict.p,
        "p_adjusted": p_adjusted,
        "effect": float(conflict.description.effect),
        "reading": seen,
        "seen": seen,
        "share": np.nan,
        "picture": Picture.PRIOR.value,
        "overview": 0,
    }


def _prior_cause(variable: str, conflict: Conflict, row: int) -> Cause:
    return Cause(
        variable=variable,
        fault=Fault.PRIOR,
        along="",
        description=FixDescription(conflict.description.seen, conflict.description.advice),
        found_by=row,
        rows=[row],
        urgent=conflict.distorts,
        verdict=of_wider_prior(variable, conflict.shift, conflict.ratio),
    )


def _rank_findings(records: list[Record], causes: Sequence[Cause], advice: Sequence[str]) -> None:
    """Order the findings by their causes, and give each the words of its cause's advice."""
    for record in records:
        record |= {"rank": 0, "cause": 0}
    rank = 0
    for number, cause in enumerate(causes, 1):
        for row in sorted(cause.rows, key=lambda row: row != cause.found_by):
            record = records[row]
            sentences = [record["seen"]]
            if row != cause.found_by:
                sentences.append(f"It follows from cause {number}.")
            if _seems_small(cause):
                sentences.append(_SMALL)
            sentences.append(advice[number - 1].partition("\n")[0])
            rank += 1
            record |= {"rank": rank, "cause": number, "reading": " ".join(sentences)}


def _cause_record(cause: Cause, advice: str) -> Record:
    matters, impact = cause.verdict or (None, "")
    reading = _sentence(cause.description.reading)
    return {
        "variable": cause.variable,
        "cause": cause.fault.value,
        "along": cause.along,
        "gain": float(cause.gain),
        "reading": f"{reading} {_SMALL}" if _seems_small(cause) else reading,
        "advice": advice,
        "matters": np.nan if matters is None else float(matters),
        "impact": impact,
        "minor": int(cause.is_minor),
        "row": cause.found_by,
        "picture": cause.picture.value if cause.picture else "",
    }


def _seems_small(cause: Cause) -> bool:
    """The size of a fault is only a guess at whether it matters, which the impact can overrule."""
    return cause.description.small and (cause.verdict is None or cause.is_minor)


def _variable_record(variable: ScannedVariable) -> Record:
    response = variable.response
    return {
        "variable": variable.name,
        "alias": variable.alias,
        "whole": response.family.variable,
        "time": response.stated_time.name if response.stated_time else "",
        "series": response.time.series_name if response.time else "",
        "n": 0 if response.family.latent else response.n,
        "rarer": int(min(response.y.sum(), (1 - response.y).sum()))
        if response.family.binary
        else 0,
    }


def _legend(variables: Sequence[ScannedVariable]) -> list[tuple[str, str]]:
    """Return each symbol with its meaning. A level may name the covariates below it."""
    known = [variable.setting.known for variable in variables]
    known += [link.below for covariates in known for link in covariates.links]
    meanings = {x.name: x.meaning for covariates in known for x in covariates.all if x.meaning}
    return list(meanings.items())


def _tables(variable: ScannedVariable) -> dict[tuple[str, str], pd.DataFrame]:
    """Return what the plots need of a variable."""
    values = variable.pooled.values.set_axis(variable.response.labels)
    if variable.name != variable.response.family.variable:  # one part of a level
        values["position"] = variable.setting.known.layout.positions(None)
    tables = {"values": values} | variable.setting.tables()
    for check, scores in zip(variable.checks, variable.pooled.scores, strict=True):
        tables |= check.tables(scores, variable.pooled.residuals)
    return {(variable.name, role): table for role, table in tables.items()}


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
