"""Joining the covariates that are the same up to a linear change or a relabelling."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates.covariate import Covariate, Naming
from pymc_chi2gof.covariates.data import numbered

_CALENDAR = 0.03  # of their sd: how far dates stray from a count of months


def merged(found: Sequence[Covariate]) -> list[Covariate]:
    """Return one covariate for each set that is the same, in the order in which they came."""
    sets: dict[int, list[int]] = {}
    # Labels go first and then dates, so that numbers which repeat them can join them.
    for position in sorted(range(len(found)), key=lambda position: _precedence(found[position])):
        same = (first for first in sets if _is_same(found[first], found[position]))
        sets.setdefault(next(same, position), []).append(position)
    joined = [
        _joined([found[j] for j in sorted(members)]) for members in sorted(sets.values(), key=min)
    ]

    taken = {"fitted"}
    for position in sorted(range(len(joined)), key=lambda position: joined[position].naming):
        joined[position] = joined[position].renamed(numbered(joined[position].name, taken))
        taken.add(joined[position].name)
    return joined


def _precedence(covariate: Covariate) -> tuple[bool, bool]:
    return covariate.is_ordered, not covariate.is_date


def _is_same(first: Covariate, new: Covariate) -> bool:
    """If only one of the two has labels or dates, it must be the first."""
    if min(first.distinct, new.distinct) < 2:
        return first.name == new.name and first.distinct == new.distinct
    if not first.is_ordered:
        if first.distinct != new.distinct or first.groups_digest != new.groups_digest:
            return False
        return not new.is_ordered or _are_codes(new, first)
    if first.is_date and not new.is_date:
        # Numbers with a name are kept beside the dates, or one of the two would lose its type.
        return new.naming >= Naming.PART and new.is_rescaled(first, _CALENDAR)
    return new.is_rescaled(first)


def _are_codes(numbers: Covariate, labels: Covariate) -> bool:
    """Tell numbers that only label some groups from those that measure something of each."""
    if numbers.distinct == 2:
        return not numbers.is_date
    if numbers.is_date or numbers.used:
        return False
    codes = Covariate("", pd.Series(labels.categories.codes).mask(labels.values.isna()))
    x = numbers.numbers[np.isfinite(numbers.numbers)]
    if numbers.is_rescaled(codes):
        return True
    if not numbers.is_whole:
        return False
    same_text = set(labels.categories.categories.astype(str)) == set(x.astype(int).astype(str))
    consecutive = np.ptp(x) < 2 * numbers.distinct
    # An index without a name is mostly made by sorting some identifiers.
    is_its_source = labels.naming is Naming.NONE and numbers.repeats(codes)
    return bool(same_text or consecutive or is_its_source)


def _joined(members: list[Covariate]) -> Covariate:
    """Take the best name with its own values, and the roles of them all."""
    if len(members) == 1:
        return members[0]
    members = sorted(members, key=_rank_of_name)
    best = members[0]
    # A model often holds a standardised copy, or codes, under the name of the user's column.
    namesakes = [m for m in members if m.name == best.name and m.naming is Naming.DATA]
    shown = (namesakes or members)[0]
    is_labels = any(not member.is_ordered for member in members)
    if is_labels and not _is_worded(shown):
        users = [m for m in members if m.naming is Naming.DATA]
        shown = [*filter(_is_worded, members), *users, shown][0]

    indexes = [member for member in members if member.codes is not None]
    codes = indexes[0].codes if indexes else None
    alike = [index for index in indexes if np.all(index.codes == codes)]
    aliases = (name for member in members for name in (member.name, *member.aliases))
    return replace(
        best,
        values=shown.values,
        in_user_units=shown.in_user_units,
        labels=is_labels,
        roles=frozenset().union(*(member.roles for member in members)),
        aliases=tuple(name for name in dict.fromkeys(aliases) if name != best.name),
        codes=codes,
        indexes={name: axis for index in alike for name, axis in index.indexes.items()},
    )


def _rank_of_name(covariate: Covariate) -> tuple[Naming, bool, bool, int, str]:
    """Among the user's columns, the order must not matter, and a copy mostly has a longer name."""
    name = covariate.name if covariate.naming is Naming.DATA else ""
    has_symbol = bool(covariate.meaning)
    is_plain_number = covariate.is_ordered and not covariate.is_named_like_time
    return covariate.naming, not has_symbol, is_plain_number, len(name), name


def _is_worded(covariate: Covariate) -> bool:
    values = covariate.values
    return values.dtype == "category" and values.cat.categories.inferred_type == "string"
