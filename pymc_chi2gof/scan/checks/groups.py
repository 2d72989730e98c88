"""Whether the groups of a factor differ in their mean, beyond what the model allows."""

from collections.abc import Iterator

import numpy as np

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.advice.numbers import amount, on_link_scale
from pymc_chi2gof.covariates.usable import FEWEST_FOR_PATTERNS
from pymc_chi2gof.report.labels import label_text
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription, mean_along
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.one_way import OneWayAnova
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.predictors import LOCATION

_IF_ORDERED = 0.8  # the credit of effects for numbers, which mimic any curve in those numbers


class GroupMeans(OneWayAnova):
    """Null hypothesis: z has the same mean in all the groups of a factor.

    Statistic: the share of z's sum of squares that lies between the groups.
    Source: the F test of a one-way analysis of variance.
    """

    kind = Kind.GROUPS
    picture = Picture.GROUP_MEANS
    in_overview = True
    about_mean = True
    needs_order = False

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        yield from (cls(factor, np.ones(response.n)) for factor in response.factors)
        if response.n < FEWEST_FOR_PATTERNS:
            yield cls.skipped("too few values")
        elif not response.factors and not response.family.latent:
            yield cls.skipped("no factor was found: pass data=")

    def describe(self, result: CheckResult) -> CheckDescription:
        components = self.indicators @ result.residuals.score
        labels = self.factor.categories.categories[self.groups]
        low = label_text(labels[components.argmin()])
        high = label_text(labels[components.argmax()])
        seen = f"the values differ by {self.along}, with “{low}” lowest and “{high}” highest"
        return self.described(result, seen, Fault.GROUPS, self._advice())

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        effects = self.effects(LOCATION)

        def describe(fitted: FittedFix) -> FixDescription:
            low, high, gap = self.extremes(fitted)
            reading = f"the values differ by {self.along}"
            if self.has_few_groups:
                reading += f": “{high}” lies above “{low}” {amount(gap, fitted.model.link)}"
            else:
                sd = on_link_scale(fitted.fit.sds[effects], fitted.model.link)
                reading += f", with an sd of {sd}: “{high}” is highest and “{low}” lowest"
            return FixDescription(reading, self._advice(), fitted.is_small())

        yield Fix(
            Fault.GROUPS,
            self.along,
            [effects],
            describe,
            picture=Picture.FIXED_GROUPS,
            topic=mean_along(self.along),
            within_model=self.factor.has_effects,
            credit=_IF_ORDERED if self.factor.is_ordered else 1,
        )

    def _advice(self) -> Advice:
        if self.factor.has_effects:
            text = f"The model has {self.along}, so let its effects differ more: widen their prior."
            return (Remark(text),)
        return (changes.Effects((self.factor,), pooled=not self.has_few_groups),)
