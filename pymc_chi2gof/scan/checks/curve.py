"""Whether the mean has a bump, a kink or a wiggle along a covariate, which polynomials miss."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.curves import VALUES_A_COLUMN, curve, curve_advice, powers, spline
from pymc_chi2gof.scan.fix import Fix
from pymc_chi2gof.scan.residuals import QuantileResiduals
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MOST_COVARIATES,
    MaximumStatistic,
    chain_of,
    preferred,
    residualised,
    winsorised,
    without_room,
)
from pymc_chi2gof.scan.statistics.one_way import winsorised_by_value

# A covariate is cut into this many stretches of equal size, and needs that many distinct values.
_STRETCHES, _FEWEST_DISTINCT = 60, 15
_FEWEST_VALUES = 40
# The sd of the bumps, as shares of the values.
_WIDTHS = (0.02, 0.04, 0.08)
# The numbers of waves over the middle 98% of the covariate, each at this many phases.
_WAVES, _PHASES = np.arange(2, 10.1, 0.5), 4
# The sizes of the splines that are tried.
_SPLINES = (8, 14, 22)
# A covariate that the model lacks is less likely to act only locally.
_UNUSED_PART = 0.5


class LocalCurve(MaximumStatistic):
    """Normal bumps in the covariate's ranks, and sine waves in the covariate, beyond a line."""

    name, weight = "curve", 0.9

    def __init__(self, covariate: Covariate, with_waves: bool) -> None:
        self._covariate, self.along = covariate, covariate.name
        self.part = 1.0 if covariate.used else _UNUSED_PART
        shares = (covariate.ranks - 0.5) / covariate.values.count()
        self._codes = pd.factorize(np.floor(shares * _STRETCHES), sort=True)[0].astype("int8")
        self._sums, norms = group_indicators(self._codes, np.ones(shares.size))
        x, middle = (
            (self._sums @ np.nan_to_num(own)) / norms
            for own in (winsorised(covariate.numbers), shares)
        )
        shapes = [
            np.exp(-(((middle - centre) / width) ** 2) / 2)
            for width in _WIDTHS
            for centre in np.arange(width / 2, 1, width / 1.5)
        ]
        self._bumps, turns = len(shapes), 2 * np.pi * x / np.ptp(x)
        for waves in _WAVES[x.size / 4 > _WAVES] if with_waves else ():
            shapes += [np.sin(waves * turns + np.pi * k / _PHASES) for k in range(_PHASES)]
        self._shapes = residualised(np.array(shapes), x, norms**2)
        self._columns = (self._shapes * norms).astype("float32")
        self.chain = chain_of(self._columns)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        fine = [own for own in subject.covariates if own.distinct >= _FEWEST_DISTINCT]
        taken, left = preferred(fine, MOST_COVARIATES) if subject.n >= _FEWEST_VALUES else ([], [])
        # Along time, waves are left to the check of cycles.
        time = subject.stated_time and subject.stated_time.covariate
        yield from (cls(own, not (time and own.repeats(time))) for own in taken)
        yield from without_room(cls.name, left, len(taken), "covariates are searched")

    def project(self, values: QuantileResiduals) -> Array:
        return (self._sums @ values.shared(winsorised_by_value)).T @ self._columns.T

    def _column(self, at: int) -> Array:
        return np.append(self._shapes[at], 0)[self._codes]

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        r, own = self.r(result, at), self._covariate
        peak = own.text(own.middle(self._codes == self._shapes[at].argmax()))
        seen = f"have a {'bump' if r > 0 else 'dip'} near {own.name} = {peak}"
        seen = seen if at < self._bumps else f"wind about their predictions along {own.name}"
        advice = curve_advice(result.subject.modelled, own, "spline", _SPLINES[1])
        return CheckDescription(r, f"the values {seen}, r = {abs(r):.2f}", "curve", advice)

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        subject, own, [at] = result.subject, self._covariate, self.best(result)
        column = powers(self._column(at), 1)
        yield curve(
            subject,
            own,
            column,
            "spline",
            effective_tests=self.effective_tests(result),
            size=_SPLINES[1],
        )
        for count in _SPLINES:
            if count < min(own.distinct, subject.n / VALUES_A_COLUMN):
                yield curve(
                    subject,
                    own,
                    spline(own.numbers, count),
                    "spline",
                    free=int(own.is_term),
                    effective_tests=len(_SPLINES),
                )
