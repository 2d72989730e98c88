"""Gathering the scans of all the variables into a `Diagnosis`."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.setting import Setting
from pymc_chi2gof.report.diagnosis import COLUMNS, Diagnosis
from pymc_chi2gof.scan.causes.explain import Cause, Row, explain, joined
from pymc_chi2gof.scan.causes.mend import Words
from pymc_chi2gof.scan.causes.terms import Working
from pymc_chi2gof.scan.check import Check, Reading, Result
from pymc_chi2gof.scan.checks.prior import SHARE, Conflict
from pymc_chi2gof.scan.statistic import Outcome
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.verdict import verdict

# The order of the rows gets a note below this p-value.
_REMARKABLE = 0.005
_ROW_ORDER = (
    "neighbouring rows are related, which may only show how the file is sorted. If the row order "
    'is time, pass time="rows"'
)
_SMALL = "It is real, but probably too small to matter."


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
        self._alpha = alpha
        self.scanned: list[Scanned] = []
        self.priors: dict[str, Conflict] = {}
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}
        self.notes: list[tuple[str, str]] = []
        self.skipped: list[tuple[str, str, str, str]] = []
        self.coverage: list[tuple[str, int, float, float]] = []
        #: See `joined`.
        self.above: dict[str, dict[str, str]] = {}

    def diagnosis(self, attrs: Mapping[str, Any]) -> Diagnosis:
        every = [
            (own.name, own.subject.latent, check) for own in self.scanned for check in own.checks
        ]
        results = [own.p_values for own in self.scanned] or [np.empty((1, 2, 0))]
        p, adjusted, shares = verdict(every, np.concatenate(results, axis=-1))
        overall = {"p_value": adjusted.min(initial=1.0), "alpha": float(self._alpha)}
        records: list[dict[str, Any]] = []
        causes: list[Cause] = []
        scanned: dict[int, Row] = {}
        for own in self.scanned:
            rows = []
            for at, (check, scores) in enumerate(zip(own.checks, own.outcome.scores, strict=True)):
                number, result = len(records), Result(scores, own.outcome.residuals, own.subject)
                found = adjusted[number] <= self._alpha
                rows.append(
                    Row(check, result, number, own.p_values[0, 0, at], shares[number], found)
                )
                remarkable = not check.part and p[number] <= _REMARKABLE
                if remarkable:
                    self.notes.append((own.name, _ROW_ORDER))
                reading = check.reading(result)
                named = own.name, check.name, (found and reading.along) or check.along
                records.append(
                    _record(*named, p[number], adjusted[number], reading, found or remarkable)
                )
            self._add_tables(own)
            scanned |= {row.number: row for row in rows}
            # Only the ranks allow for the error that predictions share, so nothing else proposes.
            rows = [row for row in rows if row.is_finding or not own.subject.modelled.unseen]
            causes += explain(own.name, rows, own.working, self._alpha)
        for name, conflict in self.priors.items():
            own_p, reading = min(1, conflict.p * len(self.priors) / SHARE), conflict.reading
            if own_p <= self._alpha:
                words = Words(reading.seen, reading.advice)
                causes.append(
                    Cause(name, "prior", "", words, rows=[len(records)], urgent=conflict.distorts)
                )
            records.append(
                _record(name, "prior", "", conflict.p, own_p, reading, own_p <= self._alpha)
            )
        causes = joined(causes, self.above)
        for cause in causes:
            if cause.table is not None:
                self.tables[cause.variable, f"mend {cause.rows[0]}"] = cause.table
        for number in (number for cause in causes for number in cause.rows if number in scanned):
            if axes := scanned[number].check.axes(scanned[number].result):
                self.tables[records[number]["variable"], f"axes {number}"] = pd.DataFrame(axes)
        report = {
            "checks": _checks(records, causes, self._alpha),
            "causes": [_cause(cause) for cause in causes],
            "skipped": self.skipped,
            "notes": self.notes,
            "coverage": self.coverage,
            "variables": [_variable(own) for own in self.scanned],
        }
        frames = {role: pd.DataFrame(own, columns=COLUMNS[role]) for role, own in report.items()}
        return Diagnosis(
            frames, self.tables, {**attrs, **overall, "replicates": len(results[0]) - 1}
        )

    def _add_tables(self, own: Scanned) -> None:
        values = own.outcome.values.set_axis(own.subject.labels)
        if own.name != own.subject.modelled.name:  # one part of a level
            values["position"] = own.setting.known.layout.positions(None)
        tables = {"values": values} | own.setting.tables()
        for check, scores in zip(own.checks, own.outcome.scores, strict=True):
            tables |= check.tables(scores, own.outcome.residuals)
        self.tables |= {(own.name, role): table for role, table in tables.items()}


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _record(
    variable: str, check: str, along: str, p: float, adjusted: float, reading: Reading, told: bool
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


def _variable(own: Scanned) -> dict[str, str]:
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
