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
from pymc_chi2gof.scan.check import Check
from pymc_chi2gof.scan.checks.outliers import stand_alone
from pymc_chi2gof.scan.checks.prior import SHARE, PriorScan
from pymc_chi2gof.scan.checks.shape import Shape
from pymc_chi2gof.scan.plan import Plan
from pymc_chi2gof.scan.statistic import Scan, replicate_ess
from pymc_chi2gof.scan.verdict import Row

_FEW_EFFECTIVE_DRAWS = 50
# The order of the rows gets a note below this p-value.
_REMARKABLE = 0.005
_ROW_ORDER = (
    "neighbouring rows are related, which may only show how the file is sorted. If the row order "
    'is time, pass time="rows"'
)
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
        self._checks: list[tuple[str, bool, Check]] = []
        self._priors: list[tuple[Row, float]] = []
        #: For each variable, p-values and freedom: (data and replicates, 2, checks).
        self._results: list[Array] = []
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        self._notes: list[tuple[str, str]] = list(plan.notes)
        self._variables: list[dict[str, str]] = []

    def add_scan(
        self,
        name: str,
        scan: Scan,
        reduced: Reduced,
        replicates: Sequence[tuple[Array, Array]],
    ) -> None:
        """Add a variable. Each replicate is its R^B draws and its p-values."""
        design, likelihood = self._plan.designs[name], scan.stream.likelihood
        most_ess = replicate_ess(len(replicates[0][0])) if replicates else None
        outcome = scan.outcome(reduced, self._plan.draws(name).shape[0], most_ess)
        self._results.append(np.array([scan.p_values(outcome), *(own for _, own in replicates)]))
        residuals, alone = outcome.residuals, False
        for check, scores in zip(scan.checks, outcome.scores, strict=True):
            reading = check.reading(scores, residuals)
            if isinstance(check, Shape):
                alone = stand_alone(check, scores, residuals)
            if check.name == "outliers":
                reading = reading._replace(leads=alone)
            self._rows.append(Row(name, likelihood.latent, check.name, check.along, reading))
            self._checks.append((name, likelihood.latent, check))
            for role, table in check.tables(scores, residuals).items():
                self._tables[name, role] = table
        values = outcome.values.set_axis(design.subject.labels)
        if name != likelihood.name:  # one part of a level
            values["position"] = likelihood.layout.positions(None)
        for role, table in ({"values": values} | design.setting.tables()).items():
            self._tables[name, role] = table
        whole, time = likelihood.name, design.subject.time
        covariates = [*design.subject.covariates, *design.subject.factors]
        self._variables.append(
            {
                "variable": name,
                "alias": self._source.variable(whole).name if likelihood.latent else name,
                "whole": whole,
                "time": time.name if time and time.stated else "",
                "series": time.series_name if time else "",
                "unnamed": ", ".join(own.name for own in covariates if own.unnamed),
            }
        )
        notes = [_NOTES[note] for note in likelihood.notes if note in _NOTES] + design.notes
        if self._source.trace.is_approximate:
            notes.append("the draws are approximate, so a finding may be the approximation's fault")
        if outcome.ess < min(_FEW_EFFECTIVE_DRAWS, most_ess or np.inf):
            notes.append("few draws or poor mixing leave the checks weak, so sample for longer")
        self._notes += [(name, note) for note in notes]

    def add_prior(self, name: str, prior: PriorScan, reduced: Reduced) -> None:
        draws = self._plan.draws(name)
        p, answer, at = prior.answer(reduced, draws.shape[0])
        if p <= self._alpha:
            few = draws.spread(prior.stream.likelihood.needs, 10)
            self._tables[name, "prior"] = prior.curve(reduced, few, at)
        self._priors.append((Row(name, True, "prior", "", answer), p))

    def diagnosis(self, attrs: Mapping[str, Any]) -> Diagnosis:
        rows, scanned = [*self._rows, *(row for row, _ in self._priors)], slice(len(self._rows))
        if not rows:
            raise UnsupportedLikelihoodError(self._plan.refusals())
        results = np.concatenate(self._results or [np.empty((1, 2, 0))], axis=-1)
        weighted = np.array(
            [verdict.weighted(p, verdict.shares(self._checks, freedom)) for p, freedom in results]
        )
        p, adjusted = results[0, 0], weighted[0]
        if len(results) > 1:
            p, adjusted = verdict.calibrated(results[:, 0], weighted)
        priors = np.array([own for _, own in self._priors])
        p = np.append(p, priors)
        adjusted = np.minimum(1, np.append(adjusted, priors * priors.size / SHARE))
        notes = list(self._notes)
        advisory = [at for at, (_, _, check) in enumerate(self._checks) if not check.part]
        remarks = [at for at in advisory if p[at] <= _REMARKABLE]
        notes += [(rows[at].variable, _ROW_ORDER) for at in remarks]
        if attrs.get("troubled"):
            notes += [
                (name, f"{attrs['troubled']} refits were poor") for name in self._plan.designs
            ]
        lists = {"skipped": self._plan.skipped, "notes": notes, "variables": self._variables}
        report = {role: pd.DataFrame(own, columns=COLUMNS[role]) for role, own in lists.items()}
        report["checks"] = verdict.table(rows, p, adjusted, self._alpha, remarks)
        overall = {"p_value": adjusted[scanned].min(initial=1.0), "alpha": float(self._alpha)}
        return Diagnosis(report, self._tables, {**attrs, **overall, "replicates": len(results) - 1})
