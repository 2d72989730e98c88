"""Whether any single value lies too far out."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import (
    LARGEST_Z,
    value_p,
)
from pymc_chi2gof.core.shapes import NAMES, shape_scores, shape_sums
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.checks.shape import FITTED_VARIANCE, Shape
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals


class Outliers(Check):
    """Each value's own score, by Bonferroni."""

    name, weight = "outliers", 0.6

    def __init__(self, subject: Subject) -> None:
        self._noun = "value" if subject.latent else "row"
        self._labels = subject.labels

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        yield cls(subject)

    def p(self, scores: Scores, residuals: Residuals) -> Array:
        return value_p(residuals.score).min(axis=-1)

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        worst = int(np.abs(residuals.score).argmax())
        score, others = residuals.score[worst], int((value_p(residuals.score) <= 0.05).sum()) - 1
        seen = (
            f"{self._noun} {label_text(self._labels[worst])} lies {distance(score)} "
            f"{'above' if score > 0 else 'below'} its prediction"
        )
        if others > 0:
            seen += f", and {others} more {'are' if others > 1 else 'is'} too far out"
        return Reading(
            effect=score,
            seen=seen,
            advice="Look for an error in the data, or try heavier tails.",
            strength=abs(score),
        )


def distance(score: float) -> str:
    """Write how far out a score lies. It may have been cut off."""
    if abs(score) > int(LARGEST_Z):
        return f"at least {abs(score):.1f} sd"
    return f"{abs(score):.1f} sd"


def stand_alone(shape: Shape, scores: Scores, residuals: Residuals) -> bool:
    """Take a second look at the leading score of the shape, without the outliers."""
    rest, lead = residuals.normal[value_p(residuals.score) > 0.05], shape.lead(scores)
    if rest.size < max(3, residuals.normal.size - 3):
        return False
    if scores["dispersion"].variance > FITTED_VARIANCE:  # the fitted scale would follow them
        rest = (rest - rest.mean()) / (rest.std() or 1.0)
    again = shape_scores(shape_sums(rest[None]), rest.size)[0, NAMES.index(lead)]
    return bool(abs(again / scores[lead].error) < (1 if lead == "dispersion" else 2))
