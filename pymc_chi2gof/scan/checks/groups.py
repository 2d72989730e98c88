"""Whether the groups of a factor differ in their mean, beyond what the model allows."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.between import Between
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals


class Groups(Between):
    """An analysis of variance of z."""

    name, weight = "groups", 1.2
    about_mean = True

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        yield from (cls(factor, np.ones(subject.n)) for factor in subject.factors)
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
        elif not subject.factors and not subject.latent:
            yield Skipped(cls.name, "", "no factor was found: pass data=")

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        sums, labels = self.matrix @ residuals.score, self.factor.categories.categories
        low, high = (label_text(labels[self.groups[at]]) for at in (sums.argmin(), sums.argmax()))
        seen = f"the values differ by {self.along}, with “{low}” lowest and “{high}” highest"
        return self.with_size(scores, seen, f"Try an effect for each {self.along}.")
