"""Gathering the scans of all the variables into a `Diagnosis`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.run import Reduced
from pymc_chi2gof.errors import UnsupportedLikelihoodError
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.report.diagnosis import COLUMNS, Diagnosis
from pymc_chi2gof.scan import verdict
from pymc_chi2gof.scan.check import Answer
from pymc_chi2gof.scan.checks.prior import PriorScan
from pymc_chi2gof.scan.plan import Plan
from pymc_chi2gof.scan.statistic import Scan, replicate_ess
from pymc_chi2gof.scan.verdict import Row

_FEW_EFFECTIVE_DRAWS = 50
# What a note of the likelihood means for the scan. One that is not here does not concern it.
_NOTES = {
    "trace not verified": "the trace is not verified, and may belong to other data",
    "Potential not checked": "a Potential is not checked, and can cause findings in a true model",
}


class Report:
    """The answers, tables and notes so far."""

    def __init__(self, plan: Plan, source: Source, alpha: float) -> None:
        self._plan, self._source, self._alpha = plan, source, alpha
        self._rows: list[Row] = []
        self._priors: list[Row] = []
        self._replicates: dict[int, list[Row]] = {}
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        self._notes: list[tuple[str, str]] = []
        self._aliases: dict[str, str] = {}

    def add_scan(
        self,
        name: str,
        scan: Scan,
        reduced: Reduced,
        replicates: Sequence[tuple[Array, list[Answer]]],
    ) -> None:
        """Add a variable. Each replicate is its R^B draws and its answers."""
        design, likelihood = self._plan.designs[name], scan.stream.likelihood
        most_ess = replicate_ess(len(replicates[0][0])) if replicates else None
        outcome = scan.outcome(reduced, self._plan.draws(name).shape[0], most_ess)
        self._rows += [Row(name, likelihood.latent, answer) for answer in outcome.answers]
        for number, (_, answers) in enumerate(replicates):
            rows = [Row(name, likelihood.latent, answer) for answer in answers]
            self._replicates.setdefault(number, []).extend(rows)
        covariates = {c.name: c.values if c.is_ordered else c.categories for c in design.scanned}
        tables = {"values": outcome.values, "covariates": pd.DataFrame(covariates, copy=False)}
        for role, table in (tables | outcome.curves | design.tables).items():
            self._tables[name, role] = table
        self._aliases[name] = self._source.variable(name).name if likelihood.latent else name
        notes = [_NOTES[note] for note in likelihood.notes if note in _NOTES] + design.notes
        if self._source.trace.is_approximate:
            notes.append("the draws are approximate, so a finding may be the approximation's fault")
        if outcome.ess < min(_FEW_EFFECTIVE_DRAWS, most_ess or np.inf):
            notes.append("few draws or poor mixing leave the checks weak, so sample for longer")
        self._notes += [(name, note) for note in notes]

    def add_prior(self, name: str, prior: PriorScan, reduced: Reduced) -> None:
        draws = self._plan.draws(name)
        answer, at = prior.answer(reduced, draws.shape[0])
        if answer.p <= self._alpha:
            few = draws.spread(prior.stream.likelihood.needs, 10)
            self._tables[name, "prior"] = prior.curve(reduced, few, at)
        self._priors.append(Row(name, True, answer))

    def diagnosis(self, attrs: Mapping[str, Any]) -> Diagnosis:
        rows, scanned = [*self._rows, *self._priors], slice(len(self._rows))
        if not rows:
            raise UnsupportedLikelihoodError(self._plan.refusals())
        p, adjusted = np.array([row.answer.p for row in rows]), verdict.adjusted(rows)
        if self._replicates:
            p[scanned], adjusted[scanned] = verdict.calibrated(
                self._rows, list(self._replicates.values())
            )
        notes = list(self._notes)
        if attrs.get("troubled"):
            notes += [(name, f"{attrs['troubled']} refits were poor") for name in self._aliases]
        lists = {"skipped": self._plan.skipped, "notes": notes, "variables": self._aliases.items()}
        report = {role: pd.DataFrame(own, columns=COLUMNS[role]) for role, own in lists.items()}
        report["checks"] = verdict.table(rows, p, adjusted, self._alpha)
        overall = {"p_value": adjusted[scanned].min(initial=1.0), "alpha": float(self._alpha)}
        return Diagnosis(
            report, self._tables, {**attrs, **overall, "replicates": len(self._replicates)}
        )
