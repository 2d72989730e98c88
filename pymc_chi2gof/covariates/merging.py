"""Joining the covariates that are one and the same."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates.covariate import Covariate


def merged(found: list[Covariate]) -> list[Covariate]:
    """Join covariates that say the same, under the first one's name, and tell the rest apart."""
    kept: list[Covariate] = []
    alike, taken = defaultdict[Any, list[int]](list), {"fitted"}
    for new in found:
        candidates = sorted({at for mark in new.marks.items() for at in alike[mark]})
        at = next((at for at in candidates if _say_the_same(kept[at], new)), None)
        if at is not None:
            kept[at] = _joined(kept[at], new)
            continue
        name, number = new.name, 1
        while name in taken:
            name, number = f"{new.name} ({number + 1})", number + 1
        taken.add(name)
        for mark in new.marks.items():
            alike[mark].append(len(kept))
        kept.append(new if name == new.name else replace(new, name=name))
    return kept


def _say_the_same(a: Covariate, b: Covariate) -> bool:
    """Numbers that are constant within a factor's groups are its codes only if they look so."""
    if a.is_ordered == b.is_ordered or not a.repeats(b):
        return a.repeats(b)
    numbers, labels = (a, b) if a.is_ordered else (b, a)
    if numbers.values.dtype.kind == "M":
        return False
    texts = set(labels.categories.categories.astype(str))
    dense = np.nanmax(numbers.numbers) - np.nanmin(numbers.numbers) < 2 * numbers.distinct
    sorted_codes = numbers.repeats(Covariate("", pd.Series(labels.categories.codes)))
    return dense or sorted_codes or texts == set(numbers.values.astype(str))


def _joined(old: Covariate, new: Covariate) -> Covariate:
    codes: Any = new.codes if old.codes is None else old.codes
    same_codes = new.codes is not None and np.array_equal(codes, new.codes)
    return replace(
        old,
        labels=old.labels or new.labels,
        used=old.used or new.used,
        curved=old.curved or new.curved,
        offset=old.offset or new.offset,
        aliases=tuple(dict.fromkeys([*old.aliases, new.name, *new.aliases])),
        codes=codes,
        indexes=old.indexes | (new.indexes if same_codes else {}),
    )
