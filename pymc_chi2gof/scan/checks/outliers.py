"""Whether any single value lies too far out."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from pymc_chi2gof.advice import distributions
from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.advice.numbers import distance, side
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import CLIPPED_Z, bonferroni_p
from pymc_chi2gof.report.labels import label_text
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOG_SCALE, Parameter
from pymc_chi2gof.working.terms import Term

_MOST_OUTLIERS = 5  # more values that lie too far out are heavy tails
_VALUES_PER_OUTLIER = 8  # a larger share is a second cluster
_NORMAL_IQR = 2 * special.ndtri(0.75)
_LEAST_SPREAD = 0.1  # scores that are mostly tied have no quartiles to speak of


class Outliers(Check):
    """Null hypothesis: every value's score is standard normal.

    Statistic: the largest absolute score, with Bonferroni's bound.
    Source: the Bonferroni test of studentised residuals, as in statsmodels' `outlier_test`.
    """

    kind = Kind.OUTLIERS
    picture = Picture.QQ
    always_proposes = True

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        yield cls()

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        score = residuals.score
        worst = np.maximum(score.max(axis=-1), -score.min(axis=-1)).astype(float)
        return bonferroni_p(worst, score.shape[-1])

    def describe(self, result: CheckResult) -> CheckDescription:
        score = result.residuals.score
        worst = int(np.abs(score).argmax())
        others = int((bonferroni_p(score) <= result.alpha).sum()) - 1
        seen = _where_it_lies(result, worst)
        if others > 0:
            seen += f", and {others} more {'are' if others > 1 else 'is'} too far out"
        fault = Fault.ODD_GROUP if result.response.grouping and others <= 0 else Fault.OUTLIERS
        return CheckDescription(score[worst], seen, fault, _advice(result.response.family, 1, True))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        """Give the worst value a location of its own, then the two worst, and so on."""
        response = result.response
        # A wild value inflates the scale and masks the next, so they are judged by the quartiles.
        score = result.residuals.score
        spread = np.subtract(*np.quantile(score, [0.75, 0.25])) / _NORMAL_IQR
        robust = (score - np.median(score)) / np.clip(spread, _LEAST_SPREAD, 1)
        far = int((bonferroni_p(robust) <= result.alpha).sum())
        if far > 2 * _MOST_OUTLIERS:  # among so many, only the worst can stand alone
            far = 1

        order = _worst_first(result, robust)
        for count in range(1, min(far, _MOST_OUTLIERS, response.n // _VALUES_PER_OUTLIER) + 1):
            rows = order[:count]
            is_group = count == 1 and response.grouping  # one value of a level is a whole group
            yield Fix(
                Fault.ODD_GROUP if is_group else Fault.OUTLIERS,
                response.grouping if is_group else "",
                [],
                partial(_describe, result, rows),
                topic=self.kind,
                outliers=rows,
                robust=_robust(response.family),
                effective_tests=special.comb(response.n, count),
            )


def _worst_first(result: CheckResult, scores: Array) -> Array:
    """Of the values beyond the reach of z, the worst is the one that is missed by most."""
    y = result.response.y
    fitted = result.residuals.fitted
    missed = np.abs(y - (np.median(y) if fitted is None else fitted))
    clipped = np.abs(result.residuals.mean_z) > CLIPPED_Z
    return np.lexsort([-np.abs(scores), -missed * clipped])


def _where_it_lies(result: CheckResult, row: int) -> str:
    score = result.residuals.score[row]
    noun = "value" if result.response.family.latent else "row"
    label = label_text(result.response.labels[row])
    return f"{noun} {label} lies {distance(score)} {side(score)} its prediction"


def _describe(result: CheckResult, rows: Array, fitted: FittedFix) -> FixDescription:
    response = result.response
    labels = "; ".join(label_text(response.labels[row]) for row in rows)
    if rows.size > 1:
        noun = "values" if response.family.latent else "rows"
        reading = f"{rows.size} {noun} stand alone: {labels}"
    elif response.family.latent:
        reading = _where_it_lies(result, rows[0])
    else:
        reading = (
            f"row {labels} stands alone: its value, {response.y[rows[0]]:.5g}, is far "
            f"{side(result.residuals.score[rows[0]])} its prediction"
        )
    return FixDescription(reading, _advice(response.family, rows.size, bool(fitted.terms)))


def _wider(family: ResponseFamily) -> Advice:
    """Return the family that allows for outliers, if we can write one."""
    if family.discrete:
        advice = () if family.binary else distributions.with_scale(family)
    else:
        advice = distributions.for_tails(family, heavy=True)
    return tuple(change for change in advice if not isinstance(change, Remark))


def _robust(family: ResponseFamily) -> list[Term]:
    if not _wider(family):
        return []
    return [Term(LOG_SCALE if family.discrete else Parameter.LOG_NU)]


def _advice(family: ResponseFamily, count: int, is_robust: bool) -> Advice:
    them, they_are = ("them", "they are") if count > 1 else ("it", "it is")
    if family.latent:
        return (Remark(f"Look for what sets {them} apart. A pm.StudentT prior allows for {them}."),)
    if is_robust and (wider := _wider(family)):
        return Remark(f"Look for an error in the data, and go on only if {they_are} real."), *wider
    return (Remark(f"Look for an error in the data, and correct or drop {them}."),)
