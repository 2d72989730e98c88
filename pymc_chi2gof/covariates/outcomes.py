"""Columns that the model shows to be outcomes. Along them, even a true model fails."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.columns import MOST_COLUMNS
from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in
from pymc_chi2gof.covariates.known import Covariates

_RESPONSE = "it is the response, or is made from it"
# The first rows settle it for nearly every column.
_HEAD = 60
_MOST_LABELS = 12  # any function of so few values is a coding,
_FEWEST_ROWS = 4  # if each of its labels has this many rows on average
#: Clusters this many usual gaps apart come from a real predictor, not from a threshold.
FAR_APART = 30
_FEWEST_TABLE_ROWS = 8  # among fewer, two columns can be linear in each other by chance
# A rate or a change is sought over this many of the model's own covariates, offsets first.
_MOST_BASES = 8


def mark_outcomes(
    covariates: Covariates, y: Array, censored: Array, others: Mapping[str, Any]
) -> None:
    """Leave out what recodes the response, its censoring, or another observed variable."""
    covariates.response = y
    leave_out(covariates, _RESPONSE, y)
    predictors = [x for x in covariates.all if x.used and x.is_ordered and x.distinct > 2]
    for base in sorted(predictors, key=lambda x: not x.is_offset)[:_MOST_BASES]:
        for form in _rates_and_changes(y, base):
            leave_out(covariates, _RESPONSE, form, unless_from=base)
    if censored.any():
        for status in (censored, censored != 0):
            leave_out(covariates, "it says which values are censored", status)
    for name, values in others.items():
        other = None if values is None else covariates.lining(np.asarray(values, float))
        if other is not None:
            leave_out(covariates, f"it is the observed variable {name}", other.to_numpy())
    for covariate in covariates.all:  # a predictor may order the response, but never is it
        if covariate.used and covariate.is_ordered and is_linear_in(covariate.numbers, y):
            mark_outcome(covariates, covariate, _RESPONSE)


def mark_columns_of(covariates: Covariates, table: Array) -> None:
    """Leave out the columns of a response with several in each row, as a multinomial has."""
    if table.ndim != 2:
        return
    for axis in (0, 1):
        rows = table.shape[axis]
        if rows < _FEWEST_TABLE_ROWS or table.shape[1 - axis] > MOST_COLUMNS:
            continue
        by_row = np.moveaxis(table, axis, 0).astype(float)
        with np.errstate(all="ignore"):
            shares = by_row / by_row.sum(axis=1, keepdims=True)
        columns = np.hstack([by_row, shares]).T
        row_of_value = covariates.layout.positions(axis)
        for covariate in covariates.all:
            if covariate.used or not covariate.is_ordered:
                continue
            x = np.full(rows, np.nan)
            x[row_of_value] = covariate.numbers
            is_by_row = np.array_equal(x[row_of_value], covariate.numbers)
            if is_by_row and any(is_linear_in(x, column) for column in columns):
                mark_outcome(covariates, covariate, _RESPONSE)


def leave_out(
    covariates: Covariates, reason: str, outcome: Array, unless_from: Covariate | None = None
) -> None:
    """Mark the columns that the model does not use, and that recode an outcome.

    An outcome less a predictor may be ordered as that is, so what recodes `unless_from` is spared.
    """
    for covariate in covariates.all:
        if covariate.used or covariate.distinct < 2 or covariate.name in covariates.outcomes:
            continue
        if covariate.numbers_the_rows:  # in a sorted file it follows the outcome, but is none
            continue
        x = covariate.numbers if covariate.is_ordered else _codes(covariate)
        if not _recodes(x, outcome * 1.0, covariate.is_ordered):
            continue
        bases = [unless_from] if unless_from else []
        if covariate.distinct <= _MOST_LABELS or covariate.is_date:
            # A strong trend, too, orders the response as a predictor is ordered.
            bases = [base for base in covariates.all if base.used and base.is_ordered]
            bases = [base for base in bases if base.name not in covariates.outcomes]
        if is_linear_in(x, outcome * 1.0) or not any(_is_made_from(x, base) for base in bases):
            mark_outcome(covariates, covariate, reason)


def mark_outcome(covariates: Covariates, covariate: Covariate, reason: str) -> None:
    """Leave one covariate out, under all its names."""
    covariates.outcomes |= {covariate.name, *covariate.aliases}
    covariates.left_out[covariate.name] = reason


def _is_made_from(x: Array, base: Covariate) -> bool:
    known = np.isfinite(x) & np.isfinite(base.numbers)
    return _is_function(base.numbers[known], x[known], ordered=True, loosely=True)


def _rates_and_changes(y: Array, base: Covariate) -> Iterator[Array]:
    """Yield the response's ratio to, and difference from, one of the model's own covariates."""
    x = base.numbers
    with np.errstate(all="ignore"):
        forms = [y - x, y / x]
        if base.is_offset:
            forms.append(y / np.exp(x))
        # Equal rates must stay equal, whatever the rounding.
        rounded = [form.astype("float32") for form in forms if np.isfinite(form).all()]
    yield from rounded


def _codes(covariate: Covariate) -> Array:
    codes = covariate.categories.codes
    return np.where(codes < 0, np.nan, codes)


def _recodes(x: Array, y: Array, ordered: bool) -> bool:
    """Tell whether either is a function of the other, of a kind that chance does not give."""
    known = np.isfinite(x) & np.isfinite(y)
    x = x[known]
    y = y[known]
    return any(
        _is_function(a[:_HEAD], b[:_HEAD], True, loosely=True) and _is_function(a, b, ordered)
        for a, b in ((y, x), (x, y))
    )


def _is_function(a: Array, b: Array, ordered: bool, loosely: bool = False) -> bool:
    """Tell whether b follows from a: it only rises, only falls, or is a few stretches of it."""
    order = np.argsort(a, kind="stable")
    gaps = np.diff(a[order])
    steps = np.diff(b[order])
    if steps[gaps == 0].any():
        return False
    changes = steps[steps != 0]
    monotone = (changes > 0).all() or (changes < 0).all()
    stretches = changes.size < pd.unique(b).size or np.count_nonzero(gaps) < _MOST_LABELS
    if loosely:
        return bool(monotone or stretches)
    if not changes.size:
        return False
    if np.count_nonzero(gaps) >= max(_MOST_LABELS, _FEWEST_ROWS * changes.size):
        usual = np.median(gaps[gaps > 0])
        if gaps[steps != 0].min() > FAR_APART * usual:
            return False
    has_rows = a.size >= _FEWEST_ROWS * (changes.size + 1)
    return bool((monotone and ordered) or (stretches and has_rows))
