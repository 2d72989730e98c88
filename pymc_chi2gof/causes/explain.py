"""From one variable's findings to their causes."""

from collections.abc import Hashable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.causes.cause import Cause, CheckRow
from pymc_chi2gof.causes.family import better_family
from pymc_chi2gof.causes.pictures import table_of
from pymc_chi2gof.causes.stepwise import Candidate, Chosen, ForwardSelection
from pymc_chi2gof.engine.parallel import one_blas_thread
from pymc_chi2gof.report.display import subject
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription, Recoding
from pymc_chi2gof.scan.results import ScannedVariable
from pymc_chi2gof.working.model import WorkingModel

# One fault can hide another, so the checks below this adjusted p-value propose their fixes too.
# Any value near 1 would do: it only saves fitting the fixes of checks that saw nothing.
_HINT = 0.7
# No more checks than this propose fixes, and no more than that of one name, which bounds the time.
_MOST_CHECKS = 20
_MOST_OF_A_NAME = 5


class Explanation(NamedTuple):
    """A variable's causes, in the order in which to fix them, and why to read them with care."""

    causes: list[Cause]
    notes: list[str]


def explain(variable: ScannedVariable, rows: Sequence[CheckRow], alpha: float) -> Explanation:
    """Find the causes of a variable's findings."""
    rows = sorted(rows, key=lambda row: row.weighted_p)
    findings = [row for row in rows if row.is_finding]
    if not findings:
        return Explanation([], [])
    if variable.response.family.out_of_sample:
        # Only the ranks allow for the error that predictions share, so nothing else proposes.
        rows = findings
    with np.errstate(all="ignore"), one_blas_thread():
        model = variable.working_model()
        for row in sorted(rows, key=lambda row: -row.p):
            model.observations = row.check.annotated(model.observations, row.result)
        candidates, recodings = _proposed(rows)
        recoded = []
        for recoding, row in recodings:
            if (observations := recoding.recode(model)) is not None:
                model.observations = observations
                recoded.append(_recoded(variable.name, recoding, row))
        stepwise = ForwardSelection(model, candidates, alpha)

        def select(other: WorkingModel, its_rows: Sequence[CheckRow]) -> ForwardSelection:
            return ForwardSelection(other, _proposed(its_rows)[0], alpha, is_fixed=True)

        causes = []
        if family := better_family(variable.name, model, rows, stepwise, select):
            causes.append(family.cause)
            stepwise = family.stepwise
        by_topic = _by_topic(variable.name, stepwise.chosen)

    causes += by_topic.values()
    for row in findings:
        if any(row.number in cause.rows for cause in (*recoded, *causes)):
            continue
        if row.number in stepwise.absorbed:
            by_topic[stepwise.absorbed[row.number].topic].rows.append(row.number)
        elif causes or recoded:
            alike = [cause for cause in causes if cause.along == row.check.along]
            [*alike, *causes, *recoded][0].rows.append(row.number)
        else:
            causes.append(_without_fix(variable.name, row, rows))
    if family and family.cause.rows:
        family.cause.found_by = family.cause.rows[0]
    causes = sorted([*recoded, *causes], key=lambda cause: (not cause.urgent, np.isnan(cause.gain)))
    return Explanation(causes, _unfitted(stepwise))


def _proposed(rows: Sequence[CheckRow]) -> tuple[list[Candidate], list[tuple[Recoding, CheckRow]]]:
    """Return the fixes that the checks propose. Only a finding may recode the values."""
    candidates = []
    recodings = []
    for row in _proposing(rows):
        for fix in row.check.fixes(row.result):
            if isinstance(fix, Fix):
                candidates.append(Candidate(fix, row))
            elif row.is_finding:
                recodings.append((fix, row))
    return candidates, recodings


def _unfitted(stepwise: ForwardSelection) -> list[str]:
    """Return a note on the findings and causes for which no fix has converged."""
    candidates = stepwise.candidates
    fitted = {row.number for fix, row in candidates if fix not in stepwise.unfitted}
    rows = [row for _, row in candidates if row.is_finding and row.number not in fitted]
    rows += [chosen.candidate.row for chosen in stepwise.chosen if np.isnan(chosen.gain)]
    names = dict.fromkeys(subject(row.check.kind.label, row.check.along) for row in rows)
    if not names:
        return []
    return [f"no fix converged for {', '.join(names)}, so a cause or its gain may be missing"]


def _proposing(rows: Sequence[CheckRow]) -> list[CheckRow]:
    """Return the checks whose fixes are fitted. `rows` come with the strongest first."""
    kept: list[CheckRow] = []
    for row in rows:
        # The fit leans toward each value, which a fix along the fitted value takes for a pattern.
        hints = row.weighted_p < _HINT and not row.check.along_fitted
        namesakes = sum(other.check.kind.label == row.check.kind.label for other in kept)
        has_room = len(kept) < _MOST_CHECKS and namesakes < _MOST_OF_A_NAME
        if (row.is_finding or hints) and (has_room or not row.check.along):
            kept.append(row)
    numbers = {row.number for row in kept}
    rest = sorted((row for row in rows if row.number not in numbers), key=lambda row: row.number)
    return kept + [row for row in rest if row.check.always_proposes]


def _recoded(variable: str, recoding: Recoding, row: CheckRow) -> Cause:
    return Cause(
        variable=variable,
        fault=recoding.fault,
        along="",
        description=recoding.description,
        found_by=row.number,
        rows=[row.number],
        urgent=not recoding.description.small,
    )


def _by_topic(variable: str, chosen: Sequence[Chosen]) -> dict[Hashable, Cause]:
    """Make one cause of the fixes of each topic, which follow one another."""
    causes = {}
    before = None
    for topic, group in groupby(chosen, lambda member: member.candidate.fix.topic):
        members = list(group)
        (fix, row), _, fitted = members[0]
        last = members[-1].fitted
        causes[topic] = Cause(
            variable=variable,
            fault=fix.fault,
            along=fix.along,
            description=fix.describe(fitted),
            gain=sum(member.gain for member in members),
            found_by=row.number,
            within_model=fix.within_model,
            picture=fix.picture,
            table=fix.picture and table_of(fix.picture, row.result, before, last),
            axes=fix.axes and fix.axes(),
        )
        before = last.predictors
    return causes


def _without_fix(variable: str, row: CheckRow, rows: Sequence[CheckRow]) -> Cause:
    """Make a cause, with no gain, of a finding that no fix accounts for."""
    speaker = next((other for other in rows if type(other.check) is row.check.described_by), row)
    description = speaker.check.describe(speaker.result)
    return Cause(
        variable=variable,
        fault=description.fault,
        along=description.along or row.check.along,
        description=FixDescription(description.seen, description.advice),
        found_by=row.number,
        rows=[row.number],
        within_model=description.fault in (Fault.BIAS, Fault.DISPERSION),
    )
