"""Columns that the model shows to be outcomes. Along them, even a true model fails."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in
from pymc_chi2gof.covariates.known import Covariates

_RESPONSE = "it is the response, or is made from it"
# The first rows settle it for nearly every column.
_HEAD = 60
# Any function of so few values is a coding, if each of its labels has this many rows on average.
_MOST_LABELS, _FEWEST_ROWS = 12, 4
#: Clusters this many usual gaps apart come from a real predictor, not from a threshold.
FAR_APART = 30
# A rate or a change is sought over this many of the model's own covariates, offsets first.
_MOST_BASES = 8


def mark_outcomes(
    covariates: Covariates, y: Array, censored: Array, others: Mapping[str, Any]
) -> None:
    """Leave out what recodes the response, its censoring, or another observed variable."""
    covariates.response = y
    codings = [(_RESPONSE, own) for own in _forms_of(y, covariates.all)]
    if censored.any():
        codings += [("it says which values are censored", own) for own in (censored, censored != 0)]
    for name, values in others.items():
        other = None if values is None else covariates.lining(np.asarray(values, float))
        if other is not None:
            codings.append((f"it is the observed variable {name}", other.to_numpy()))
    leave_out(covariates, codings)
    for covariate in covariates.all:  # a predictor may order the response, but never is it
        if covariate.used and covariate.is_ordered and is_linear_in(covariate.numbers, y):
            covariates.outcomes.add(covariate.name)
            covariates.left_out[covariate.name] = _RESPONSE


def leave_out(covariates: Covariates, codings: list[tuple[str, Array]]) -> None:
    """Mark as outcomes the columns that the model does not use, and that recode any of these."""
    for covariate in covariates.all:
        if covariate.used or covariate.distinct < 2:
            continue
        x = covariate.numbers if covariate.is_ordered else _codes(covariate)
        for reason, coding in codings:
            if _recodes(x, coding * 1.0, covariate.is_ordered):
                covariates.outcomes |= {covariate.name, *covariate.aliases}
                covariates.left_out[covariate.name] = reason
                break


def _forms_of(y: Array, covariates: list[Covariate]) -> Iterator[Array]:
    """Yield the response, and its ratio to and difference from the model's own covariates."""
    yield y
    bases = [own for own in covariates if own.used and own.is_ordered and own.distinct > 2]
    for base in sorted(bases, key=lambda own: not own.is_offset)[:_MOST_BASES]:
        x = base.numbers
        with np.errstate(all="ignore"):
            forms = [y - x, y / x, *([y / np.exp(x)] if base.is_offset else [])]
            # Equal rates must stay equal, whatever the rounding.
            yield from (form.astype("float32") for form in forms if np.isfinite(form).all())


def _codes(covariate: Covariate) -> Array:
    codes = covariate.categories.codes
    return np.where(codes < 0, np.nan, codes)


def _recodes(x: Array, y: Array, ordered: bool) -> bool:
    """Tell whether either is a function of the other, of a kind that chance does not give."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    return any(
        _is_function(a[:_HEAD], b[:_HEAD], True, loosely=True) and _is_function(a, b, ordered)
        for a, b in ((y, x), (x, y))
    )


def _is_function(a: Array, b: Array, ordered: bool, loosely: bool = False) -> bool:
    """Tell whether b follows from a: it only rises, only falls, or is a few stretches of it."""
    order = np.argsort(a, kind="stable")
    gaps, steps = np.diff(a[order]), np.diff(b[order])
    if steps[gaps == 0].any():
        return False
    changes, labels = steps[steps != 0], pd.unique(b).size
    monotone = (changes > 0).all() or (changes < 0).all()
    stretches = changes.size < labels or np.count_nonzero(gaps) < _MOST_LABELS
    if loosely or not changes.size:
        return loosely and bool(monotone or stretches)
    if np.count_nonzero(gaps) >= max(_MOST_LABELS, _FEWEST_ROWS * changes.size):
        usual = np.median(gaps[gaps > 0])
        if gaps[steps != 0].min() > FAR_APART * usual:
            return False
    return bool(
        (monotone and ordered) or (stretches and a.size >= _FEWEST_ROWS * (changes.size + 1))
    )
