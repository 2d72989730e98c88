"""From the findings of all the variables to their causes, in the order in which to mend them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.causes import pictures as shown
from pymc_chi2gof.causes.stepwise import Candidate, Chosen, Stepwise
from pymc_chi2gof.engine.parallel import one_blas_thread
from pymc_chi2gof.scan.check import Check, CheckResult
from pymc_chi2gof.scan.fix import FittedFix, FixDescription
from pymc_chi2gof.working.terms import WorkingModel

# One fault can hide another, so the checks below this adjusted p-value propose their mends too.
_HINT = 0.7
# A pattern that no mend has seen is a cause of its own, if its p-value is this many times below α.
_BEYOND_DOUBT = 10
# No more checks than this do, and no more than that of any one kind.
_MOST_CHECKS, _MOST_OF_A_KIND = 20, 5
# Causes that a level and its observations both show, under either name.
_SHAPES = ("skew", "tails", "outliers", "dispersion", "odd group")


class Row(NamedTuple):
    """A check of one variable, its place in the report, and its p-value over its share of α."""

    check: Check
    result: CheckResult
    number: int
    p: float
    share: float
    is_finding: bool


@dataclass(eq=False)
class Cause:
    """One row of `Diagnosis.causes`, and the rows of `checks` that it accounts for."""

    variable: str
    cause: str
    along: str
    words: FixDescription
    gain: float = np.nan
    #: The first is the check that found it.
    rows: list[int] = field(default_factory=list)
    #: Whether a prior that holds a parameter back would show as this.
    within_model: bool = False
    #: Whether it distorts the fit so that it must be mended first, whatever its gain.
    urgent: bool = False
    #: What the picture of its mend needs.
    table: pd.DataFrame | None = None


def explain(
    name: str, rows: Sequence[Row], working: Callable[[], WorkingModel], alpha: float
) -> list[Cause]:
    """Return the causes of one variable's findings."""
    findings = sorted((row for row in rows if row.is_finding), key=lambda row: row.p / row.share)
    if not findings:
        return []
    with np.errstate(all="ignore"), one_blas_thread():
        candidates = [
            Candidate(mend, row.number, row.share, row.is_finding)
            for row in _proposing(rows)
            for mend in row.check.fixes(row.result)
        ]
        model = working()
        for row in sorted(rows, key=lambda row: -row.p):
            model.at |= row.check.known(row.result)
        recoded = [
            _recoded(name, own, model) for own in candidates if own.mend.recode and own.is_finding
        ]
        candidates = [own for own in candidates if not own.mend.recode]
        stepwise = Stepwise(model, candidates, alpha)
        by_topic = _by_topic(name, stepwise.chosen, findings[0].result)
    causes, proposing = list(by_topic.values()), {own.row for own in candidates}
    for row in findings:
        if any(row.number in own.rows for own in (*recoded, *causes)):
            continue
        unseen = row.number in proposing and row.p * _BEYOND_DOUBT < alpha * row.share
        stands_alone = unseen and row.check.about_mean and row.check.along != "fitted"
        # Changing noise moves the median of skewed values, which shows as a curve along the same x.
        alike = [own for own in causes if own.along == row.check.along]
        if row.number in stepwise.absorbed:
            cause = by_topic[stepwise.absorbed[row.number].topic]
        elif (alike and row.check.along) or ((causes or recoded) and not stands_alone):
            cause = [*alike, *causes, *recoded][0]
        else:
            causes.append(cause := _unmended(name, row, rows))
        cause.rows.append(row.number)
    return sorted([*recoded, *causes], key=lambda own: (not own.urgent, np.isnan(own.gain)))


def _recoded(name: str, candidate: Candidate, model: WorkingModel) -> Cause:
    """Let a mend say anew what some values of the working model stand for."""
    mend = candidate.mend
    assert mend.recode
    model.at |= mend.recode(model)
    words = mend.words(FittedFix(model, [], {}, {}, model.at))
    return Cause(name, mend.cause, mend.along, words, rows=[candidate.row], urgent=not words.small)


def _by_topic(
    name: str, chosen: Sequence[Chosen], result: CheckResult
) -> dict[tuple[str, ...], Cause]:
    """Make one cause of the mends of each topic, which follow one another."""
    found, before = {}, None
    for topic, group in groupby(chosen, lambda own: own.candidate.mend.topic):
        members = list(group)
        # A later mend refines an earlier one, and names the cause if it says more.
        (mend, row, *_), _, size = max(members, key=_detail)
        gain, last = sum(own.gain for own in members), members[-1].size
        cause = Cause(
            name, mend.cause, mend.along, mend.words(size), gain, [row], mend.within_model
        )
        if mend.cause in shown.OF_THE_SHAPE:
            cause.table = shown.quantiles(last)
        elif mend.terms and mend.cause != "pile":
            cause.table = shown.predictions(result, before or size.working.at, last)
        found[topic], before = cause, last.at
    return found


def _detail(chosen: Chosen) -> int:
    mend = chosen.candidate.mend
    columns = sum(term.size for term in chosen.size.terms) + (mend.cause != "term")
    return columns if mend.along else 0


def _unmended(name: str, row: Row, rows: Sequence[Row]) -> Cause:
    """Make a cause, with no gain, of a finding that no mend accounts for."""
    # R^B has no shape to name, so the check of the shape speaks for it.
    shapes = [own for own in rows if own.check.name == "shape" and row.check.name == "rb"]
    speaker = shapes[0] if shapes else row
    reading = speaker.check.reading(speaker.result)
    along, words = reading.along or row.check.along, FixDescription(reading.seen, reading.advice)
    within_model = reading.cause in ("bias", "dispersion")
    return Cause(name, reading.cause, along, words, within_model=within_model)


def joined(causes: Sequence[Cause], above: Mapping[str, Mapping[str, str]]) -> list[Cause]:
    """Make one cause of what shows in several variables, and put all the causes in order.

    `above` gives the levels and parameters over each variable, with the name of a level's groups.
    A level without groups has a value for each row.
    """
    left = list(causes)
    for lower in causes:
        parents = above.get(lower.variable, {})
        for upper in (own for own in left if own.variable in parents and lower in left):
            if not _is_same_fault(lower, upper, parents[upper.variable]):
                continue
            # With a value for each row, the fault lies wherever more of it shows.
            lower_wins = not parents[upper.variable] and lower.gain > upper.gain
            kept, gone = (lower, upper) if lower_wins else (upper, lower)
            kept.rows += gone.rows
            kept.gain = gone.gain if np.isnan(kept.gain) else kept.gain
            left.remove(gone)
            break
    return list(_in_order(left))


def _is_same_fault(lower: Cause, upper: Cause, grouping: str) -> bool:
    if upper.cause == "prior":
        return upper.urgent and lower.within_model
    one_each = not grouping
    if lower.along == grouping and lower.cause in ("groups", "odd group"):
        return True
    if one_each and lower.along == "fitted":
        return True
    if lower.along or upper.along:
        return lower.along == upper.along and (one_each or lower.cause != "spread" != upper.cause)
    shapes = lower.cause in _SHAPES and upper.cause in _SHAPES
    return (one_each and shapes) or (lower.cause == upper.cause and not shapes)


def _in_order(causes: list[Cause]) -> Iterator[Cause]:
    """Take the largest gain next, but keep each variable's causes in their own order."""
    while causes:
        heads = {own.variable: own for own in reversed(causes)}.values()
        best = max(
            reversed(heads),
            key=lambda own: (own.urgent, np.nan_to_num(own.gain), own.cause != "prior"),
        )
        causes.remove(best)
        yield best


def _proposing(rows: Sequence[Row]) -> list[Row]:
    """Return the checks whose mends are fitted, the strongest first, and always the shape's."""
    # The fit leans toward each value, which a mend along the fitted value would take for a pattern.
    hints = [
        row
        for row in rows
        if row.is_finding or (row.p < _HINT * row.share and row.check.along != "fitted")
    ]
    kept: list[Row] = []
    for row in sorted(hints, key=lambda row: row.p / row.share):
        alike = sum(other.check.name == row.check.name for other in kept)
        if row.check.along and (len(kept) >= _MOST_CHECKS or alike >= _MOST_OF_A_KIND):
            continue
        kept.append(row)
    numbers = {row.number for row in kept}
    always = ("shape", "outliers")
    return kept + [row for row in rows if row.check.name in always and row.number not in numbers]
