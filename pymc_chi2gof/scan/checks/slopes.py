"""Whether the slope along a covariate differs between the groups of a factor."""

from collections.abc import Iterator

from pymc_chi2gof.core.scores import (
    centred_within,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.scan.between import Between
from pymc_chi2gof.scan.check import Check, Reading, Scores, Skipped
from pymc_chi2gof.scan.subject import Subject
from pymc_chi2gof.scan.values import Residuals

# Their number grows with the covariates times the factors.
_MOST = 250


class Slopes(Between):
    """An analysis of variance of the groups' slopes of z."""

    name, weight = "slopes", 0.8
    about_mean = True

    def __init__(self, factor: Covariate, covariate: Covariate) -> None:
        super().__init__(factor, centred_within(covariate.numbers, factor.categories.codes))
        self.covariate, self.along = covariate, f"{covariate.name} by {factor.name}"

    @classmethod
    def of(cls, subject: Subject) -> Iterator[Check | Skipped]:
        if not subject.factors and not subject.latent and subject.n >= FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "no factor was found: pass data=")
        room = _MOST
        for factor in subject.factors:
            others = [
                covariate for covariate in subject.covariates if covariate.name != factor.name
            ]
            if len(others) > room:
                yield Skipped(cls.name, factor.name, f"more than {_MOST} slopes")
                continue
            room -= len(others)
            checks = (cls(factor, covariate) for covariate in others)
            yield from (check for check in checks if check.groups.size > 1)

    def reading(self, scores: Scores, residuals: Residuals) -> Reading:
        x, factor = self.covariate.name, self.factor.name
        seen = f"the slope along {x} differs by {factor}"
        return self.with_size(scores, seen, f"Try a slope for each {factor}.")
