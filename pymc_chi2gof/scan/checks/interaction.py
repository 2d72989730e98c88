"""Whether two covariates, or two factors, act together in a way that the model lacks."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import anova_score, group_indicators, harmonic_mean_p
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.maximum import (
    MOST_HELD,
    MaximumStatistic,
    preferred,
    residualised,
    winsorised,
    without_room,
)
from pymc_chi2gof.scan.statistics.one_way import winsorised_by_value
from pymc_chi2gof.working.terms import Term, standard

_WEIGHT = 0.7
# Pairs grow with the square, so no more factors than this are crossed, into no more cells than
# that.
_MOST_FACTORS, _MOST_CELLS = 6, 400
# An interaction of more degrees of freedom than this is mended by pooled effects.
_MOST_FIXED = 6
_FEWEST_VALUES = 20


class Products(MaximumStatistic):
    """The product of each two covariates, beyond the two themselves."""

    name, weight = "interaction", _WEIGHT

    def __init__(self, covariates: list[Covariate]) -> None:
        self._pairs = list(combinations(covariates, 2))
        columns = {own.name: winsorised(own.numbers) for own in covariates}
        self._columns = np.empty((len(self._pairs), covariates[0].numbers.size), "float32")
        for at, (a, b) in enumerate(self._pairs):
            both = np.array([columns[a.name], columns[b.name]])
            self._columns[at] = residualised(both.prod(axis=0)[None], both)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        room = int(np.sqrt(2 * MOST_HELD / subject.n)) + 1
        taken, left = preferred(subject.covariates, room)
        if len(taken) > 1 and subject.n >= _FEWEST_VALUES:
            yield cls(taken)
            yield from without_room(cls.name, left, len(taken), "covariates are paired")

    def project(self, values: QuantileResiduals) -> Array:
        return values.winsorised @ self._columns.T

    def reading(self, result: CheckResult) -> CheckDescription:
        [at] = self.best(result)
        (a, b), r = self._pairs[at], self.r(result, at)
        seen = (
            f"the slope along {a.name} {'grows' if r > 0 else 'falls'} with {b.name}, r = "
            f"{abs(r):.2f}"
        )
        return CheckDescription(
            r, seen, self.name, _advice(result.subject.modelled, a, b), _along(a, b)
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        def words(a: Covariate, b: Covariate, term: Term, size: FittedFix) -> FixDescription:
            low, high = b.ends()
            change = size.coefficients[term][0] * np.diff(standard(b.numbers)[[low, high]])[0]
            reading = (
                f"the slope along {a.name} {'grows' if change > 0 else 'falls'} by "
                f"{size.sd(abs(change) / a.sd)} for each unit, as {b.name} goes from "
                f"{b.text(low)} to {b.text(high)}"
            )
            return FixDescription(reading, _advice(result.subject.modelled, a, b), size.is_small())

        for a, b in (self._pairs[at] for at in self.best(result, 3)):
            term = Term("shift", (standard(a.numbers) * standard(b.numbers))[:, None])
            topic, told = ("pair", *sorted([a.name, b.name])), partial(words, a, b, term)
            yield Fix(
                self.name, _along(a, b), [term], told, topic=topic, effective_tests=len(self._pairs)
            )

    def axes(self, result: CheckResult) -> dict[str, Any]:
        a, b = self._pairs[self.best(result)[0]]
        x, split = (b, a) if a.distinct < b.distinct else (a, b)
        upper = split.ranks > (split.values.count() + 1) / 2
        return {x.name: x.values, split.name: pd.Categorical.from_codes(upper * 1, ["low", "high"])}


class Cells(Check):
    """The variation among the cells of two factors, beyond their two sets of means."""

    name, weight, about_mean = "interaction", _WEIGHT, True

    def __init__(self, a: Covariate, b: Covariate) -> None:
        self._a, self._b, self.along = a, b, _along(a, b)
        first, second = (own.categories.codes.astype(np.intp) for own in (a, b))
        crossed = np.where((first < 0) | (second < 0), np.nan, first * b.distinct + second)
        self._codes, cells = pd.factorize(crossed)
        self._sums, self._norms = group_indicators(self._codes, np.ones(first.size))
        self._cells = np.divmod(cells.astype(int), b.distinct)
        means = np.hstack(
            [np.eye(own.distinct)[at] for own, at in zip((a, b), self._cells, strict=True)]
        )
        self._basis = scipy.linalg.null_space((means * self._norms[:, None]).T)

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        taken, left = preferred(
            [own for own in subject.factors if not own.is_ordered], _MOST_FACTORS
        )
        yield from without_room(cls.name, left, len(taken), "factors are paired")
        for a, b in combinations(taken, 2):
            if a.distinct * b.distinct <= min(_MOST_CELLS, subject.n / 2):
                check = cls(a, b)
                if check._basis.size:
                    yield check

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        parts = (self._sums @ values.shared(winsorised_by_value)).T @ self._basis
        dof, total = parts.shape[1], self._codes.size - 1
        share = (parts**2).sum(axis=1) / total
        score = parts[:, 0] if dof == 1 else anova_score(share, np.array(dof), total)
        return {"cells": score, "excess": (share * total - dof) / (total - dof)}

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return harmonic_mean_p(scores["cells"].z[..., None], 1.0, float(self._basis.shape[1] == 1))

    def freedom(self, scores: Scores) -> float:
        return float(scores["cells"].freedom)

    def reading(self, result: CheckResult) -> CheckDescription:
        r = max(0.0, float(result.scores["excess"].mean)) ** 0.5
        seen = f"the effect of {self._a.name} differs by {self._b.name}, r = {r:.2f}"
        return CheckDescription(r, seen, self.name, self._advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        a, b, n = self._a, self._b, self._codes.size
        term = Term("shift", np.ones((n, 1)), groups=self._codes)
        if self._basis.shape[1] <= _MOST_FIXED:
            columns = (self._basis / self._norms[:, None])[self._codes] * (self._codes >= 0)[
                :, None
            ]
            term = Term("shift", columns * np.sqrt(n))

        def words(size: FittedFix) -> FixDescription:
            shift = size.change("shift")
            row = int(np.abs(shift).argmax())
            reading = (
                f"the effect of {a.name} differs by {b.name}: “{a.text(row)}” with "
                f"“{b.text(row)}” lies {'above' if shift[row] > 0 else 'below'} the sum of their "
                f"effects, {size.amount(shift[row])}"
            )
            return FixDescription(reading, self._advice(result.subject.modelled), size.is_small())

        yield Fix(self.name, self.along, [term], words, topic=("pair", *sorted([a.name, b.name])))

    def axes(self, result: CheckResult) -> dict[str, Any]:
        a, b = (
            own.categories.categories[at]
            for own, at in zip((self._a, self._b), self._cells, strict=True)
        )
        labels = pd.Series([*map(label_text, zip(a, b, strict=True)), None], dtype="category")
        return {self.along: labels.iloc[self._codes].array}

    def _advice(self, modelled: ResponseFamily) -> str:
        a, b = (modelled.term(own.name) for own in (self._a, self._b))
        written = f"C({a}) * C({b})" if self._basis.shape[1] <= _MOST_FIXED else f"(1 | {a}:{b})"
        return modelled.say(
            f"Add an effect for each combination of {self.along} to {modelled.mean}.",
            f"Add {written} to the formula.",
        )


def _along(a: Covariate, b: Covariate) -> str:
    return f"{a.name} and {b.name}"


def _advice(modelled: ResponseFamily, a: Covariate, b: Covariate) -> str:
    lacking = " and ".join(own.name for own in (a, b) if not own.is_term)
    beside = f", beside {lacking}" if lacking else ""
    return modelled.say(
        f"Add {a.symbol} * {b.symbol} to {modelled.mean}{beside}.",
        f"Add {modelled.term(a.name)} * {modelled.term(b.name)} to the formula.",
    )
