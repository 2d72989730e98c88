"""One fault can show in several variables: in the observations, their level, and a prior."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pymc_chi2gof.causes.cause import Cause
from pymc_chi2gof.scan.fix import Fault

# Faults of the distribution, which a level and its observations may each show under another name.
_OF_THE_SHAPE = (Fault.SKEW, Fault.TAILS, Fault.OUTLIERS, Fault.DISPERSION, Fault.ODD_GROUP)


def merged(causes: Sequence[Cause], above: Mapping[str, Mapping[str, str]]) -> list[Cause]:
    """Make one cause of what shows in several variables.

    `above` gives the levels and parameters over each variable, with the name of a level's groups.
    A level without groups has a value for each row.
    """
    left = list(causes)
    for lower in causes:
        if lower not in left:
            continue
        groupings = above.get(lower.variable, {})
        for upper in left:
            grouping = groupings.get(upper.variable)
            if grouping is None or not _is_same_fault(lower, upper, grouping):
                continue
            # With a value for each row, the fault lies wherever more of it shows.
            lower_wins = not grouping and lower.gain > upper.gain
            kept, dropped = (lower, upper) if lower_wins else (upper, lower)
            kept.rows += dropped.rows
            if np.isnan(kept.gain):
                kept.gain = dropped.gain
            left.remove(dropped)
            break
    return left


def _is_same_fault(lower: Cause, upper: Cause, grouping: str) -> bool:
    if upper.fault is Fault.PRIOR:
        return upper.urgent and lower.within_model
    # Groups that still differ below their own level show that its prior holds some back.
    if lower.along == grouping and lower.fault in (Fault.GROUPS, Fault.ODD_GROUP):
        return True
    if not grouping and lower.along == "fitted":  # the fitted value is then the level itself
        return True
    if lower.along or upper.along:
        # The noise within groups and that between them are two things.
        is_spread = grouping and Fault.SPREAD in (lower.fault, upper.fault)
        return lower.along == upper.along and not is_spread
    if lower.fault in _OF_THE_SHAPE and upper.fault in _OF_THE_SHAPE:
        return not grouping
    return lower.fault is upper.fault


def in_order(causes: Sequence[Cause]) -> Iterator[Cause]:
    """Take the largest gain next, but keep each variable's causes in their own order."""
    left = list(causes)
    while left:
        firsts: dict[str, Cause] = {}
        for cause in left:
            firsts.setdefault(cause.variable, cause)
        # A small cause must not hold back a large one that follows it.
        leader = max(left, key=_priority)
        best = firsts[leader.variable]
        left.remove(best)
        yield best


def _priority(cause: Cause) -> tuple[bool, float, bool]:
    return cause.urgent, float(np.nan_to_num(cause.gain)), cause.fault is not Fault.PRIOR
