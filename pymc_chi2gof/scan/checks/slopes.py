"""Whether the slope along a covariate differs between the groups of a factor."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core.scores import (
    centred_within,
)
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova
from pymc_chi2gof.working.terms import standard

# Their number grows with the covariates times the factors.
_MOST = 250


class Slopes(OneWayAnova):
    """An analysis of variance of the groups' slopes of z."""

    name, weight = "slopes", 0.8
    about_mean = True

    def __init__(self, factor: Covariate, covariate: Covariate) -> None:
        super().__init__(factor, centred_within(covariate.numbers, factor.categories.codes))
        self.covariate, self.along = covariate, f"{covariate.name} by {factor.name}"

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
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

    def reading(self, result: CheckResult) -> CheckDescription:
        seen = f"the slope along {self.covariate.name} differs by {self.factor.name}"
        return self.with_size(result, seen, "slopes", self._advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        x, factor = self.covariate, self.factor
        column, unit = standard(x.numbers), x.sd
        slopes = self.effects("shift", column)

        def words(size: FittedFix) -> FixDescription:
            reading = f"the slope along {x.name} differs by {factor.name}"
            if self.has_few_groups:
                own = np.append(0, size.coefficients[slopes]) / unit
                low, high = (
                    label_text(factor.categories.categories[at])
                    for at in (own.argmin(), own.argmax())
                )
                reading += f": it is larger for “{high}” than for “{low}” by {size.sd(np.ptp(own))}"
            else:
                reading += f", with an sd of {size.sd(size.sds[slopes] / unit)}"
            return FixDescription(
                f"{reading} for each unit", self._advice(result.subject.modelled), size.is_small()
            )

        topic = ("pair", *sorted([x.name, factor.name]))
        yield Fix("slopes", self.along, [slopes], words, topic=topic)

    def axes(self, result: CheckResult) -> dict[str, Any]:
        both = {
            self.covariate.name: self.covariate.values,
            self.factor.name: self.factor.categories,
        }
        return both if self.has_few_groups else {}

    def _advice(self, modelled: ResponseFamily) -> str:
        x, factor = self.covariate.name, self.factor.name
        if self.has_few_groups:
            written = f"{modelled.term(x)} * C({modelled.term(factor)})"
        else:
            written = (
                f"({'0 + ' if self.factor.used else ''}{modelled.term(x)} | "
                f"{modelled.term(factor)})"
            )
        pooled = ", from a normal with a learned mean and sd" if not self.has_few_groups else ""
        return modelled.say(
            f"Give each {factor} its own slope along {x}{pooled}.", f"Add {written} to the formula."
        )
