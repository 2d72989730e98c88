"""Whether the groups of a factor differ in their mean, beyond what the model allows."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova


class Groups(OneWayAnova):
    """An analysis of variance of z."""

    name, weight = "groups", 1.2
    about_mean, needs_order = True, False

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        yield from (cls(factor, np.ones(subject.n)) for factor in subject.factors)
        if subject.n < FEWEST_FOR_PATTERNS:
            yield Skipped(cls.name, "", "too few values")
        elif not subject.factors and not subject.latent:
            yield Skipped(cls.name, "", "no factor was found: pass data=")

    def reading(self, result: CheckResult) -> CheckDescription:
        sums, labels = self.matrix @ result.residuals.score, self.factor.categories.categories
        low, high = (label_text(labels[self.groups[at]]) for at in (sums.argmin(), sums.argmax()))
        seen = f"the values differ by {self.along}, with “{low}” lowest and “{high}” highest"
        return self.with_size(result, seen, "groups", self._advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        effects = self.effects("shift")

        def words(size: FittedFix) -> FixDescription:
            low, high, gap = self.extremes(size)
            reading = f"the values differ by {self.along}"
            if self.has_few_groups:
                reading += f": “{high}” lies above “{low}” {size.amount(gap)}"
            else:
                reading += (
                    f", with an sd of {size.sd(size.sds[effects])}: “{high}” is highest and "
                    f"“{low}” lowest"
                )
            return FixDescription(reading, self._advice(result.subject.modelled), size.is_small())

        topic = ("mean", self.along)
        yield Fix(
            "groups", self.along, [effects], words, topic=topic, within_model=self.factor.used
        )

    def _advice(self, modelled: ResponseFamily) -> str:
        factor, term = self.along, modelled.term(self.along)
        if self.factor.used and not self.factor.is_ordered:
            return f"The model has {factor}, so let its effects differ more: widen their prior."
        if self.has_few_groups:
            return modelled.say(
                f"Add an effect for each {factor} to {modelled.mean}.",
                f"Add C({term}) to the formula.",
            )
        return modelled.say(
            f"Add a normal effect for each {factor}, with a learned sd, to {modelled.mean}.",
            f"Add (1 | {term}) to the formula.",
        )
