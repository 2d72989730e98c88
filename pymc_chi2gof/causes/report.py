"""Gathering the scans of all the variables into a `Diagnosis`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.causes.explain import Cause, Row, explain, joined
from pymc_chi2gof.report.diagnosis import COLUMNS, Diagnosis
from pymc_chi2gof.scan.check import CheckDescription, CheckResult
from pymc_chi2gof.scan.checks.prior import SHARE
from pymc_chi2gof.scan.fix import FixDescription
from pymc_chi2gof.scan.p_value import weighted_bonferroni
from pymc_chi2gof.scan.results import ScannedVariable, ScanResults

# The order of the rows gets a note below this p-value.
_REMARKABLE = 0.005
_ROW_ORDER = (
    "neighbouring rows are related, which may only show how the file is sorted. If the row order "
    'is time, pass time="rows"'
)
_SMALL = "It is real, but probably too small to matter."


def diagnosis_of(results: ScanResults, attrs: Mapping[str, Any]) -> Diagnosis:
    """Adjust the p-values, find the causes, and put the report together."""
    every = [
        (own.name, own.subject.latent, check) for own in results.scanned for check in own.checks
    ]
    sets = [own.p_values for own in results.scanned] or [np.empty((1, 2, 0))]
    p, adjusted, shares = weighted_bonferroni(every, np.concatenate(sets, axis=-1))
    overall = {"p_value": adjusted.min(initial=1.0), "alpha": float(results.alpha)}
    records: list[dict[str, Any]] = []
    causes: list[Cause] = []
    scanned: dict[int, Row] = {}
    for own in results.scanned:
        rows = []
        for at, (check, scores) in enumerate(zip(own.checks, own.outcome.scores, strict=True)):
            number, result = len(records), CheckResult(scores, own.outcome.residuals, own.subject)
            found = adjusted[number] <= results.alpha
            rows.append(Row(check, result, number, own.p_values[0, 0, at], shares[number], found))
            remarkable = not check.part and p[number] <= _REMARKABLE
            if remarkable:
                results.notes.append((own.name, _ROW_ORDER))
            reading = check.reading(result)
            named = own.name, check.name, (found and reading.along) or check.along
            records.append(
                _record(*named, p[number], adjusted[number], reading, found or remarkable)
            )
        _add_tables(results, own)
        scanned |= {row.number: row for row in rows}
        # Only the ranks allow for the error that predictions share, so nothing else proposes.
        rows = [row for row in rows if row.is_finding or not own.subject.modelled.out_of_sample]
        causes += explain(own.name, rows, own.working, results.alpha)
    for name, conflict in results.priors.items():
        own_p, reading = min(1, conflict.p * len(results.priors) / SHARE), conflict.reading
        if own_p <= results.alpha:
            words = FixDescription(reading.seen, reading.advice)
            causes.append(
                Cause(name, "prior", "", words, rows=[len(records)], urgent=conflict.distorts)
            )
        records.append(
            _record(name, "prior", "", conflict.p, own_p, reading, own_p <= results.alpha)
        )
    causes = joined(causes, results.above)
    for cause in causes:
        if cause.table is not None:
            results.tables[cause.variable, f"mend {cause.rows[0]}"] = cause.table
    for number in (number for cause in causes for number in cause.rows if number in scanned):
        if axes := scanned[number].check.axes(scanned[number].result):
            results.tables[records[number]["variable"], f"axes {number}"] = pd.DataFrame(axes)
    report = {
        "checks": _checks(records, causes, results.alpha),
        "causes": [_cause(cause) for cause in causes],
        "skipped": results.skipped,
        "notes": results.notes,
        "coverage": results.coverage,
        "variables": [_variable(own) for own in results.scanned],
    }
    frames = {role: pd.DataFrame(own, columns=COLUMNS[role]) for role, own in report.items()}
    return Diagnosis(frames, results.tables, {**attrs, **overall, "replicates": len(sets[0]) - 1})


def _add_tables(results: ScanResults, own: ScannedVariable) -> None:
    values = own.outcome.values.set_axis(own.subject.labels)
    if own.name != own.subject.modelled.name:  # one part of a level
        values["position"] = own.setting.known.layout.positions(None)
    tables = {"values": values} | own.setting.tables()
    for check, scores in zip(own.checks, own.outcome.scores, strict=True):
        tables |= check.tables(scores, own.outcome.residuals)
    results.tables |= {(own.name, role): table for role, table in tables.items()}


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _record(
    variable: str,
    check: str,
    along: str,
    p: float,
    adjusted: float,
    reading: CheckDescription,
    told: bool,
) -> dict[str, Any]:
    seen = _sentence(reading.seen) if told else "Nothing found."
    names = {"variable": variable, "check": check, "along": along}
    numbers = {"p": p, "p_adjusted": adjusted, "effect": float(reading.effect)}
    return names | numbers | {"reading": seen, "seen": seen, "rank": 0, "cause": 0}


def _checks(
    records: list[dict[str, Any]], causes: list[Cause], alpha: float
) -> list[dict[str, Any]]:
    """Rank the findings by their causes, and give each the advice of its own."""
    rank = 0
    for number, cause in enumerate(causes, 1):
        findings = [records[at] for at in cause.rows if records[at]["p_adjusted"] <= alpha]
        for record in findings:
            rank += 1
            follows = (
                [] if record is records[cause.rows[0]] else [f"It follows from cause {number}."]
            )
            parts = [
                record["seen"],
                *follows,
                *([_SMALL] if cause.words.small else []),
                cause.words.advice,
            ]
            record |= {"rank": rank, "cause": number, "reading": " ".join(parts)}
    return records


def _cause(cause: Cause) -> dict[str, Any]:
    reading = " ".join([_sentence(cause.words.reading), *([_SMALL] if cause.words.small else [])])
    names = {"variable": cause.variable, "cause": cause.cause, "along": cause.along}
    words = {"reading": reading, "advice": cause.words.advice}
    return names | words | {"gain": float(cause.gain), "row": cause.rows[0]}


def _variable(own: ScannedVariable) -> dict[str, str]:
    subject, time = own.subject, own.subject.time
    unnamed = [each.name for each in (*subject.covariates, *subject.factors) if each.unnamed]
    return {
        "variable": own.name,
        "alias": own.alias,
        "whole": subject.modelled.name,
        "time": time.name if time and time.stated else "",
        "series": time.series_name if time else "",
        "unnamed": ", ".join(unnamed),
    }
