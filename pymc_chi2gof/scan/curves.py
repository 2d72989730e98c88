"""The fix of a curve in the mean, which two checks propose."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_chi2gof.advice.changes import Advice, CurveForm
from pymc_chi2gof.advice.curves import for_curve
from pymc_chi2gof.advice.numbers import amount
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.roles import Entry
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription, mean_along
from pymc_chi2gof.working import bases
from pymc_chi2gof.working.bases import Knots
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.terms import Term

#: A spline needs this many values for each of its columns, by the usual rule for regressions.
VALUES_PER_COLUMN = 10
_GROUPS_PER_COLUMN = 3
_SMOOTHING_DOF = 12  # enough to follow the curves that models have
_SAME_TERM = 0.98  # the R² from which a move of the model's own fit is a line in the covariate
_OUTERMOST = 0.02  # at each end, this share of the values is too few to place a curve


def has_room(covariate: Covariate, dof: int) -> bool:
    """Tell whether a covariate has values enough for a spline with these degrees of freedom."""
    most = covariate.distinct
    if covariate.is_factor and not covariate.is_date:
        # The numbers may only label groups, whose effects a spline with many knots would mimic.
        most //= _GROUPS_PER_COLUMN
    return dof < min(most, len(covariate.values) / VALUES_PER_COLUMN)


def spline_fix(covariate: Covariate, knots: Knots | None, effective_tests: float) -> Iterator[Fix]:
    """Yield the fix of a spline with these knots, if the data can carry it."""
    if knots and has_room(covariate, knots.dof):
        fix = curve_fix(
            covariate,
            bases.spline(covariate.numbers, knots),
            for_curve(covariate, CurveForm.SPLINE, knots),
            # The model's own linear term follows the fix, and so costs no degree of freedom.
            free_columns=int(covariate.is_term),
            effective_tests=effective_tests,
        )
        yield replace(fix, is_flexible=True)


def curve_fix(
    covariate: Covariate,
    term: Term,
    advice: Advice,
    *,
    along: str = "",
    free_columns: int = 0,
    effective_tests: float = 1,
) -> Fix:
    """Return a fix that is described by where its curve lies highest and lowest."""

    def describe(fitted: FittedFix) -> FixDescription:
        x = covariate.numbers
        low, high = np.nanquantile(x, [_OUTERMOST, 1 - _OUTERMOST])
        rows = np.flatnonzero((low <= x) & (x <= high))
        change = fitted.change()
        has_curve = covariate.is_curved or covariate.enters(Entry.FUNCTION)
        if has_curve:  # the model's own fit may have taken back any smooth part
            taken_back = _along(x[rows], fitted.nuisance_change()[rows])
        else:  # or else a line, whether we know of such a term or not
            moved = (-change if covariate.is_term else fitted.nuisance_change())[rows]
            taken_back = np.polynomial.Polynomial.fit(x[rows], moved, 1)(x[rows])
            if not covariate.is_term and taken_back.var() < _SAME_TERM * moved.var():
                taken_back *= 0  # other terms have moved, and they are not along x
        bend = change[rows] + taken_back

        how = "change along"
        if has_curve:
            how = "bend away from the model's curve in"
        elif covariate.is_term:
            how = "bend away from a straight line in"
        reading = (
            f"the values {how} {covariate.name} {amount(np.ptp(bend), fitted.model.link)}: they "
            f"lie highest near {covariate.text(rows[bend.argmax()])} and lowest near "
            f"{covariate.text(rows[bend.argmin()])}"
        )
        return FixDescription(reading, advice, fitted.is_small())

    along = along or covariate.name
    return Fix(
        Fault.CURVE,
        along,
        [term],
        describe,
        picture=Picture.FIXED_MEAN,
        topic=mean_along(along),
        effective_tests=effective_tests,
        free_columns=free_columns,
    )


def _along(x: Array, y: Array) -> Array:
    """Return the part of y that is a smooth function of x."""
    distinct = np.unique(x)
    if distinct.size <= _SMOOTHING_DOF:
        return pd.Series(y).groupby(x).transform("mean").to_numpy()
    knots = Knots.of(distinct, _SMOOTHING_DOF)
    assert knots
    design = bases.spline(x, knots).design(slice(0, x.size))
    return design @ (design.T @ y) / x.size  # its columns are orthonormal
