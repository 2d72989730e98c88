"""Whether too many values sit on one value, or on round numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.ties import cell_bounds
from pymc_chi2gof.scan.check import Check, CheckDescription, CheckResult, Scores, Skipped
from pymc_chi2gof.scan.fix import SMALL_RATIO, FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.residuals import QuantileResiduals, ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistics.counts import EventCount
from pymc_chi2gof.working.terms import Term, WorkingModel

_WEIGHT = 0.3
_FEWEST_PILED = 4
# Inside the range, a pile has this many times its neighbours' count, by that many standard errors
# times √log k: the largest of k values stands out so far by chance, and a check costs two CDFs.
_TALLER, _STANDS_OUT = 1.25, 1.1
# Continuous data on no more values than this are coarse, and have no neighbours to compare with.
_COARSE = 12
# Round numbers are multiples of these, and show by that many standard errors in the plain counts.
_ROUND, _HEAPED = (1.0, 5.0, 10.0, 50.0, 100.0), 2.5
# Rounding to less than this share of the values' sd changes nothing.
_FINEST = 0.1


class Pile(EventCount):
    """The values in one cell. The data point to it, and the model says what it should hold."""

    name, weight = "pile", _WEIGHT

    def __init__(
        self, subject: Response, value: Any, ends: tuple[Any, Any], effective_tests: int
    ) -> None:
        self._value, self._ends, self._effective_tests = value, ends, effective_tests
        self._where = "the number of trials" if np.ndim(value) else f"{value:.6g}"
        self.along = "the trials" if np.ndim(value) else ""
        self._side = int(np.all(value >= subject.y)) - int(np.all(value <= subject.y))

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        if not _has_values(subject):
            return
        trials, discrete = subject.trials, subject.modelled.discrete
        if trials is not None and np.ptp(trials) and np.sum(subject.y == trials) >= _FEWEST_PILED:
            yield cls(subject, trials, (trials - 0.5, trials + 0.5), 1)
        distinct, counts = np.unique(subject.y, return_counts=True)
        if counts.max() < _FEWEST_PILED or distinct.size <= (3 if discrete else _COARSE):
            return
        lower, upper = (distinct - 0.5, distinct + 0.5) if discrete else cell_bounds(distinct)
        beside = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        excess = (counts - beside) / np.sqrt(counts + beside)
        suspect = (counts > _TALLER * beside) & (
            excess > _STANDS_OUT * np.sqrt(np.log(distinct.size))
        )
        if not discrete:  # uneven rounding makes many small piles
            suspect[1:-1] &= counts[1:-1] > 3 * np.sort(counts)[-2]
        suspect[-1] |= counts[-1] >= beside[-1]  # counts fall toward the top, unless it is a limit
        suspect &= (counts >= _FEWEST_PILED) & ~(subject.counts & (distinct == 0))
        if suspect.any():
            at = int(np.where(suspect, excess, -np.inf).argmax())
            yield cls(subject, distinct[at], (lower[at], upper[at]), int((counts > 1).sum()))

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        lower, upper = self._ends
        y = values.y()
        return self.count(values, values.cdf(upper) - values.cdf(lower), (lower < y) & (y <= upper))

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return np.minimum(1, self._effective_tests * special.ndtr(-scores["count"].z))

    def reading(self, result: CheckResult) -> CheckDescription:
        effect, counts = self.tally(result)
        seen = f"too many values equal {self._where}: {counts}"
        return CheckDescription(effect, seen, self.name, self._advice(result.subject.modelled))

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        on, reading = result.subject.y == self._value, self.reading(result)

        def censored(working: WorkingModel) -> dict[str, Array]:
            lower, upper = (working.at.get(end, working.at["y"]) for end in ("lower", "upper"))
            return {
                "lower": np.where(on & (self._side <= 0), -np.inf, lower),
                "upper": np.where(on & (self._side >= 0), np.inf, upper),
            }

        def words(size: FittedFix) -> FixDescription:
            return FixDescription(reading.seen, reading.advice)

        if result.subject.modelled.discrete:
            yield Fix(self.name, "", [Term("pile")], words, effective_tests=self._effective_tests)
        else:
            yield Fix(self.name, "", [], words, recode=censored)

    def known(self, result: CheckResult) -> dict[str, Array]:
        return {"on pile": result.subject.y == self._value}

    def _advice(self, modelled: ResponseFamily) -> str:
        atom = f"a pm.Mixture with a pm.DiracDelta at {self._where}"
        if (
            not self._side
            or modelled.form.censored
            or modelled.family in ("Binomial", "BetaBinomial")
        ):
            return f"Look for a default or a code for missing. If the values are real, try {atom}."
        if (
            self._value == 0
            and self._side < 0
            and modelled.family in ("Gamma", "LogNormal", "Normal")
        ):
            atom = modelled.named("Gamma", "Hurdle")
        end = "upper" if self._side > 0 else "lower"
        censored = modelled.say(
            f"pm.Censored with {end}={self._where}", "censored() in the formula"
        )
        return f"If it is a limit, try {censored}. If it comes about in its own way, try {atom}."


class RoundNumbers(EventCount):
    """The values at multiples of a round number, given the multiple that each is nearest to."""

    name, weight = "pile", _WEIGHT

    def __init__(self, spacing: float, step: float) -> None:
        self._spacing, self._step, self.along = spacing, step, f"multiples of {spacing:g}"

    @classmethod
    def of(cls, subject: Response) -> Iterator[Check | Skipped]:
        y = subject.y[subject.y != 0]
        if (
            not _has_values(subject)
            or np.unique(y).size < _COARSE / 2
            or np.count_nonzero(y % 1 == 0) < 2 * _FEWEST_PILED
        ):
            return
        y = y[(y > y.min()) & (y < y.max())]  # the ends may be limits
        gaps, found = np.diff(np.unique(y)), {}
        step = 1.0 if subject.modelled.discrete or not gaps.size else float(np.median(gaps))
        for spacing in (own for own in _ROUND if own >= _FINEST * subject.y.std()):
            share = step / spacing
            if share <= 0.25 and np.unique(y[y % spacing == 0]).size >= 3:
                found[spacing] = (np.mean(y % spacing == 0) - share) / np.sqrt(
                    max(share, 1 / y.size) / y.size
                )
        if found and max(found.values()) > _HEAPED:
            check = cls(max(found, key=found.__getitem__), step)
            unknown = Skipped(cls.name, check.along, "it needs the model, not only its draws")
            yield unknown if subject.modelled.out_of_sample else check

    def scores(self, values: QuantileResiduals) -> dict[str, Array]:
        y = values.y()
        nearest = np.ceil(y / self._spacing - 0.5) * self._spacing
        cell, around = (
            values.cdf(nearest + width / 2) - values.cdf(nearest - width / 2)
            for width in (self._step, self._spacing)
        )
        # Zeros have a check of their own, and far out the model's chances have no digits left.
        counted = (nearest != 0) & (around > 1e-10)
        chance = np.where(counted, cell / around, 0).clip(0, 1)
        return self.count(values, chance, counted & (np.abs(y - nearest) < self._step / 2))

    def p(self, scores: Scores, residuals: ResidualSummary) -> Array:
        return np.minimum(1, len(_ROUND) * special.ndtr(-scores["count"].z))

    def reading(self, result: CheckResult) -> CheckDescription:
        (effect, counts), half = self.tally(result), self._spacing / 2
        advice = (
            f"Take those values as rounded, to within {half:g}: give each the chance of that "
            "interval, and pass the bounds here as interval=."
        )
        return CheckDescription(
            effect, f"too many values are {self.along}: {counts}", self.name, advice
        )

    def fixes(self, result: CheckResult) -> Iterator[Fix]:
        reading, y = self.reading(result), result.subject.y
        on = (y % self._spacing == 0) & (y != 0)

        def rounded(working: WorkingModel) -> dict[str, Array]:
            at, half = working.at, on * self._spacing / 2
            if not np.array_equal(at["y"], y):  # they are not on the scale of the data
                return {}
            whole = np.floor if working.masses.discrete else np.asarray
            lower, upper = (whole(at.get("lower", y) - half), whole(at.get("upper", y) + half))
            return {"lower": lower, "upper": upper}

        # Rounding adds a twelfth of its square to the variance.
        noise = np.var(y - result.residuals.means.get("fitted", 0))
        small = on.mean() * self._spacing**2 / 12 < (SMALL_RATIO - 1) * noise
        words = FixDescription(reading.seen, reading.advice, bool(small))
        yield Fix(self.name, "", [], lambda _: words, recode=rounded)


def _has_values(subject: Response) -> bool:
    """Tell whether the values are recorded numbers, for which the user has given no bounds."""
    modelled = subject.modelled
    exact = not subject.rounded or bool(subject.ties)
    return exact and modelled.has_noise and not (subject.latent or modelled.categorical)
