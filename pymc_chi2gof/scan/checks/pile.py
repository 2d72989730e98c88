"""Whether too many values sit on one value."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice, Remark
from pymc_chi2gof.advice.numbers import exact
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.ties import cell_bounds
from pymc_chi2gof.report.pictures import Picture
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription, Recoding
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.counts import EventCount
from pymc_chi2gof.scan.weights import Kind
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import Parameter
from pymc_chi2gof.working.terms import Term

#: Fewer values are no pile.
FEWEST_PILED = 4
#: Continuous data on no more values than this are coarse, and have no neighbours to compare with.
COARSE = 12
# A check costs two CDFs, so a value is tried only if its plain count stands out.
_TALLER = 1.25  # by this factor over its neighbours
_STANDS_OUT = (
    1.1  # and by this many standard errors times √log k, as the largest of k does by chance
)
_ALONE = (
    3  # in continuous data also by this factor over all: uneven rounding makes many small piles
)


class Pile(EventCount):
    """Null hypothesis: each value lies in one cell with the chance that the model gives it.

    Statistic: the number in that cell. The data point to the cell, so Bonferroni's bound pays for
    every value that repeats.
    Source: the check of zeros, at any other value.
    """

    kind = Kind.PILE
    picture = Picture.PILE

    def __init__(self, y: Array, value: Any, cell: tuple[Any, Any], effective_tests: int) -> None:
        """`value` is a number, or each value's number of trials."""
        self._value = value
        self._cell = cell
        self._effective_tests = effective_tests
        self._is_top = bool(np.all(value >= y) and np.any(value > y))
        self._is_bottom = bool(np.all(value <= y) and np.any(value < y))
        if np.ndim(value):
            self.along = "the trials"
            self._where = "the number of trials"
        else:
            self._where = exact(value)

    @classmethod
    def of(cls, response: Response) -> Iterator[Check | Skipped]:
        if not has_recorded_values(response):
            return
        y = response.y
        trials = response.trials
        if trials is not None and np.ptp(trials) and np.sum(y == trials) >= FEWEST_PILED:
            yield cls(y, trials, (trials - 0.5, trials + 0.5), 1)

        distinct, counts = np.unique(y, return_counts=True)
        position = _suspect(response, distinct, counts)
        if position is not None:
            lower, upper = distinct - 0.5, distinct + 0.5
            if not response.family.discrete:
                lower, upper = cell_bounds(distinct)
            cell = (lower[position], upper[position])
            yield cls(y, distinct[position], cell, int((counts > 1).sum()))

    def scores(self, residuals: QuantileResiduals) -> dict[str, Array]:
        lower, upper = self._cell
        y = residuals.y()
        chances = residuals.cdf(upper) - residuals.cdf(lower)
        return self.count(residuals, chances, (lower < y) & (y <= upper))

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return np.minimum(1, self._effective_tests * special.ndtr(-scores["count"].z))

    def describe(self, result: CheckResult) -> CheckDescription:
        effect, counts = self.excess(result)
        seen = f"too many values equal {self._where}: {counts}"
        return CheckDescription(effect, seen, Fault.PILE, self._advice(result.response))

    def fixes(self, result: CheckResult) -> Iterator[Fix | Recoding]:
        seen = self.describe(result)
        description = FixDescription(seen.seen, seen.advice)
        on_pile = result.response.y == self._value

        def censored(model: WorkingModel) -> Observations | None:
            """At an end the values lie beyond it. Elsewhere they say nothing."""
            lower, upper = model.observations.interval()
            is_open = np.isinf(lower) | np.isinf(upper)
            if result.response.family.form.censored and is_open[on_pile].all():
                return None  # too many at the model's own limit show a wrong tail
            if not self._is_top:
                lower = np.where(on_pile, -np.inf, lower)
            if not self._is_bottom:
                upper = np.where(on_pile, np.inf, upper)
            return replace(model.observations, lower=lower, upper=upper)

        if result.response.family.discrete:
            terms = [Term(Parameter.LOGIT_PILE)]
            yield Fix(
                Fault.PILE, "", terms, lambda _: description, effective_tests=self._effective_tests
            )
        else:
            yield Recoding(Fault.PILE, censored, description)

    def annotated(self, observations: Observations, result: CheckResult) -> Observations:
        return replace(observations, is_on_pile=result.response.y == self._value)

    def _advice(self, response: Response) -> Advice:
        family = response.family
        y = response.y
        has_limits = family.form.censored or family.name in ("Binomial", "BetaBinomial")
        if has_limits or not (self._is_top or self._is_bottom):
            atom = f"a pm.Mixture with a pm.DiracDelta at {self._where}"
            text = f"Look for a default or a code for missing. If the values are real, use {atom}."
            return (Remark(text),)
        limit = changes.Limit(value=self._value, is_upper=self._is_top)
        if self._value in (0, 1) and y.min() >= 0 and y.max() <= 1:
            shares = (
                "If these are shares, a Binomial suits those of known totals, and a Beta with "
                "extra zeros and ones any others."
            )
            return Remark(shares), limit
        return (limit,)


def has_recorded_values(response: Response) -> bool:
    """Tell whether the values are recorded numbers, for which the user has given no bounds."""
    family = response.family
    if response.rounded and not response.ties:
        return False
    return family.has_noise and not (family.latent or family.categorical)


def _suspect(response: Response, distinct: Array, counts: Array) -> int | None:
    """Return the position of the value whose count stands out most, if any does."""
    discrete = response.family.discrete
    if distinct.size <= (3 if discrete else COARSE):
        return None
    beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    excess = (counts - beside) / np.sqrt(counts + beside)
    suspect = counts > _TALLER * beside
    suspect &= excess > _STANDS_OUT * np.sqrt(np.log(distinct.size))
    if not discrete:
        suspect[1:-1] &= counts[1:-1] > _ALONE * np.sort(counts)[-2]
    suspect[-1] |= counts[-1] >= beside[-1]  # counts fall toward the top, unless it is a limit
    suspect &= counts >= FEWEST_PILED
    if response.counts:  # zeros have a check of their own
        suspect &= distinct != 0
    return int(np.where(suspect, excess, -np.inf).argmax()) if suspect.any() else None
