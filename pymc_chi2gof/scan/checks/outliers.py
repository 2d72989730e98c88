"""Whether any single value lies too far out."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from pymc_chi2gof.advice import distributions as advice
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    LARGEST_Z,
    bonferroni_p,
)
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response

# More values than this that lie too far out are heavy tails.
_MOST = 5


class Outliers(Check):
    """Each value's own score, by Bonferroni."""

    name, weight = "outliers", 0.6

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield cls()

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        score = residuals.score
        worst = np.maximum(score.max(axis=-1), -score.min(axis=-1)).astype(float)
        return bonferroni_p(worst, score.shape[-1])

    def reading(self, result: CheckResult) -> CheckDescription:
        score = result.residuals.score
        worst, others = int(np.abs(score).argmax()), int((bonferroni_p(score) <= 0.05).sum()) - 1
        seen = _lying(result, worst)
        if others > 0:
            seen += f", and {others} more {'are' if others > 1 else 'is'} too far out"
        cause = "odd group" if result.subject.grouping and others <= 0 else "outliers"
        return CheckDescription(score[worst], seen, cause, _advice(result.subject.modelled, 1))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        """Set aside the worst value, the two worst, and so on."""
        score, n = result.residuals.score, result.subject.n
        # A wild value inflates the scale and hides the next, so they are judged by the quartiles.
        spread = np.subtract(*np.quantile(score, [0.75, 0.25])) / 1.349
        robust = (score - np.median(score)) / min(1.0, max(spread, 0.1))
        # Of the values beyond the reach of z, the worst is the one that is missed by most.
        missed = np.abs(
            result.subject.y - result.residuals.means.get("fitted", np.median(result.subject.y))
        )
        beyond = np.abs(result.residuals.means["z"]) > int(LARGEST_Z)
        order = np.lexsort([-np.abs(robust), -missed * beyond])
        far = int((bonferroni_p(robust) <= 0.05).sum())
        for count in range(1, min(far if far <= 2 * _MOST else 1, _MOST, n // 8) + 1):
            rows = order[:count]
            words = partial(_words, result, rows)
            # One value of a level is a whole group.
            grouping = result.subject.grouping * (count == 1)
            cause, effective_tests = "odd group" if grouping else "outliers", special.comb(n, count)
            yield Fix(
                cause,
                grouping,
                [],
                words,
                topic=("outliers",),
                aside=rows,
                effective_tests=effective_tests,
            )


def _lying(result: CheckResult, row: int) -> str:
    subject, score = result.subject, result.residuals.score[row]
    noun, side = "value" if subject.latent else "row", "above" if score > 0 else "below"
    return f"{noun} {label_text(subject.labels[row])} lies {distance(score)} {side} its prediction"


def _words(result: CheckResult, rows: Array, size: FittedFix) -> FixDescription:
    subject = result.subject
    if rows.size > 1:
        labels = "; ".join(label_text(subject.labels[row]) for row in rows)
        reading = f"{rows.size} {'values' if subject.latent else 'rows'} stand alone: {labels}"
    elif subject.latent:
        reading = _lying(result, rows[0])
    else:
        side = "above" if result.residuals.score[rows[0]] > 0 else "below"
        label, value = label_text(subject.labels[rows[0]]), subject.y[rows[0]]
        reading = f"row {label} stands alone: its value, {value:.5g}, is far {side} its prediction"
    return FixDescription(reading, _advice(subject.modelled, rows.size))


def _advice(modelled: ResponseFamily, count: int) -> str:
    them, they_are = ("them", "they are") if count > 1 else ("it", "it is")
    if modelled.latent:
        return f"Look for what sets {them} apart, or try a pm.StudentT prior."
    if modelled.binary:
        return f"Look for an error in the data, and correct or drop {them}."
    wider = advice.for_tails(modelled, heavy=True)
    if modelled.lacks_scale and modelled.discrete:
        wider = advice.for_dispersion(modelled, over=True)
    return f"Look for an error in the data. If {they_are} real, {wider[0].lower()}{wider[1:]}"


def distance(score: float) -> str:
    """Write how far out a score lies. It may have been cut off."""
    if abs(score) > int(LARGEST_Z):
        return f"at least {abs(score):.1f} sd"
    return f"{abs(score):.1f} sd"
