"""The fix of a curve in the mean, which two checks propose."""

import numpy as np

from pymc_chi2gof.advice.numbers import amount
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription, mean_along
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.terms import Term

#: A spline needs this many values for each of its columns, by the usual rule for regressions.
VALUES_PER_COLUMN = 10
_OUTERMOST = 0.02  # at each end, this share of the values is too few to place a curve


def curve_fix(
    covariate: Covariate,
    term: Term,
    advice: str,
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
        # The model's own fit may have taken a line back, whether we know of such a term or not.
        taken_back = -change if covariate.is_term else fitted.nuisance_change()
        line = np.polynomial.Polynomial.fit(x[rows], taken_back[rows], 1)
        bend = change[rows] + line(x[rows])

        how = "change along"
        if covariate.is_term:
            present = "the model's curve" if covariate.curved else "a straight line"
            how = f"bend away from {present} in"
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
