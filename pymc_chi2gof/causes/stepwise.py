"""Choosing one variable's mends: take the one with the strongest evidence, and ask again."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.scan.fix import FittedFix, Fix
from pymc_chi2gof.working.newton import NewtonFit, NewtonFitter
from pymc_chi2gof.working.terms import Term, WorkingModel

_MOST_STEPS = 8
# The scan has said that something is wrong, so a finding's mend may come first at this p-value.
_FIRST_LEVEL = 0.05
# A mend that no finding points to needs a p-value this many times smaller than a finding does.
_UNASKED = 5
# A finding that keeps this share of its gain beside the other causes is one of its own, at this
# p-value: the scan has already allowed for the number of checks.
_KEPT, _KEPT_LEVEL = 0.7, 0.01
# No mend is exact, and it may leave this share of its gain for others to pick up.
_LEFT_OVER = 0.03
# No gain below these is significant: for the first mend, and for a later one.
_LEAST_GAIN = (1.9, 3.3)
# A lagged residual is cut off at this many standard deviations.
_WILD = 4


class Candidate(NamedTuple):
    """A mend, the row of the report that proposed it, and that check's share of α."""

    mend: Fix
    row: int
    share: float
    is_finding: bool


class Chosen(NamedTuple):
    """A mend that is needed, with the gain that it adds to those before it."""

    candidate: Candidate
    gain: float
    size: FittedFix


class Stepwise:
    """`chosen` holds the mends in order. `absorbed` says which of them took each row's gain."""

    def __init__(
        self, working: WorkingModel, candidates: Sequence[Candidate], alpha: float
    ) -> None:
        self._fitter, self._bar = NewtonFitter(working), -np.log(alpha)
        self._candidates = candidates
        self._terms: dict[Fix, Sequence[Term]] = {}
        self.chosen: list[Chosen] = []
        self.absorbed: dict[int, Fix] = {}
        self._first_gains: dict[Fix, float] = {}
        base = self._fit([], None)
        if base is None:
            return
        self._base = base
        #: Before each step: the mend that was taken, and the best gain of each row's own.
        self._history: list[tuple[Candidate | None, dict[int, float]]] = []
        taken, fitted = self._stepwise()
        self._report(taken, fitted)

    def _stepwise(self) -> tuple[list[Candidate], NewtonFit]:
        taken, fitted, tried = list[Candidate](), self._base, set[Fix]()
        for _ in range(_MOST_STEPS):
            left = [own for own in self._candidates if own.mend not in tried]
            best, gains = self._best(left, taken, fitted)
            self._history.append((best[0] if best else None, gains))
            if not best:
                break
            tried.add(best[0].mend)
            taken, fitted = self._pruned([*taken, best[0]], best[1])
        return taken, fitted

    def _best(
        self, left: list[Candidate], taken: list[Candidate], fitted: NewtonFit
    ) -> tuple[tuple[Candidate, NewtonFit] | None, dict[int, float]]:
        """Fit each candidate beside those taken. Return the strongest, if any is significant."""
        best, most, gains = None, -np.inf, dict[int, float]()
        residuals = cache(lambda: self._residuals(fitted))
        for own in left:
            mend = own.mend
            self._terms[mend] = mend.terms(residuals()) if callable(mend.terms) else mend.terms
            # Evidence is never more than the gain, plus the log of the candidate's chance.
            hurdle = max(most - self._log_chance(own) - 2, _LEAST_GAIN[bool(taken)])
            found = self._fit([*taken, own], fitted, fitted.value + hurdle)
            if found is None:
                continue
            gain = found.value - fitted.value
            if mend.sign and mend.sign * found.coefficients[self._terms[mend][0]][0] < 0:
                gain = 0.0
            self._first_gains.setdefault(mend, gain)
            gains[own.row] = max(gains.get(own.row, 0), gain)
            evidence = self._evidence(own, gain * mend.credit)
            if evidence > most and self._is_significant(own, gain, taken, fitted):
                best, most = (own, found), evidence
        return best, gains

    def _pruned(
        self, taken: list[Candidate], fitted: NewtonFit
    ) -> tuple[list[Candidate], NewtonFit]:
        """Drop the earlier mends that are no longer needed, or put simpler ones in their place."""
        for own in taken[:-1]:
            rest = [other for other in taken if other is not own]
            without = self._fit(rest, fitted)
            if without is None:
                continue
            gain = fitted.value - without.value
            if not self._is_significant(own, gain, rest, without):
                taken, fitted = rest, without
                continue
            for other in (
                c for c in self._candidates if c not in taken and self._is_within(c, own)
            ):
                found = self._fit([*rest, other], without)
                if found and self._evidence(other, found.value - without.value) > self._evidence(
                    own, gain
                ):
                    taken, fitted = [other if each is own else each for each in taken], found
                    own, gain = other, found.value - without.value
        return taken, fitted

    def _is_within(self, simple: Candidate, other: Candidate) -> bool:
        """Tell whether a mend is a smaller one of the same topic, or only another's constant."""
        terms, others = self._terms[simple.mend], self._terms[other.mend]
        constants = {term.predictor for term in others if len(term.columns) == 1}
        only_constant = len(terms) == 1 == len(terms[0].columns) and terms[0].predictor in constants
        related = only_constant or simple.mend.topic == other.mend.topic
        return related and self._dof(simple.mend) < self._dof(other.mend)

    def _dof(self, mend: Fix) -> int:
        columns = sum(term.size if term.groups is None else 1 for term in self._terms[mend])
        return max(1, mend.aside.size + columns - mend.free)

    def _report(self, taken: list[Candidate], fitted: NewtonFit) -> None:
        """Order the mends, find what each adds to those before it, and what it accounts for."""
        # A topic keeps its place when a finer mend has replaced its first one.
        steps = [step for step, _ in self._history if step]
        topics = list(dict.fromkeys(own.mend.topic for own in (*steps, *taken)))
        taken = sorted(taken, key=lambda own: topics.index(own.mend.topic))
        before = self._base
        for count, own in enumerate(taken, 1):
            after = fitted if count == len(taken) else self._fit(taken[:count], fitted) or fitted
            at, terms = self._fitter.at(after.coefficients), self._terms[own.mend]
            size = FittedFix(self._fitter.working, terms, after.coefficients, after.sds, at)
            self.chosen.append(Chosen(own, max(after.value - before.value, 0.0), size))
            before = after
        falls: dict[int, float] = {}
        for (step, gains), (_, later) in zip(self._history, self._history[1:], strict=False):
            for row, gain in gains.items() if step else ():
                if (fall := gain - later.get(row, 0)) > falls.get(row, _LEAST_GAIN[0]):
                    # What a mend that was dropped had taken, the first one takes now.
                    heirs = [own for own in taken if step and own.mend.topic == step.mend.topic]
                    falls[row], self.absorbed[row] = fall, (heirs or taken)[0].mend
        self.absorbed |= {own.row: own.mend for own in reversed(taken)}

    def _fit(
        self, taken: list[Candidate], start: NewtonFit | None, needed: float = -np.inf
    ) -> NewtonFit | None:
        terms = [term for own in taken for term in self._terms[own.mend]]
        aside = np.unique(np.concatenate([np.empty(0, int), *(own.mend.aside for own in taken)]))
        return self._fitter.fit(terms, aside, start, needed)

    def _residuals(self, fitted: NewtonFit) -> Array:
        """Return each value's pull on its shift, in standard deviations."""
        working = self._fitter.working
        slopes = self._fitter.slopes(self._fitter.at(fitted.coefficients), ["shift"])
        pull = slopes.first["shift"] * working.unit
        if working.masses.discrete:
            information = slopes.second["shift", "shift"]
            pull /= np.sqrt(np.maximum(information, 0.1 * information.mean()))
        pull = np.nan_to_num(pull)
        return np.clip(pull / pull.std(), -_WILD, _WILD) * working.unit

    def _log_chance(self, own: Candidate) -> float:
        return float(np.log(own.share / own.mend.effective_tests))

    def _evidence(self, own: Candidate, gain: float) -> float:
        """Return minus the log of the likelihood ratio's p-value, adjusted as the scan's are."""
        dof, gain = self._dof(own.mend), max(gain, 1e-9)
        if gain < 500:
            log_p = np.log(special.gammaincc(dof / 2, gain))
        else:
            log_p = (dof / 2 - 1) * np.log(gain) - gain - special.gammaln(dof / 2)
        return self._log_chance(own) - log_p

    def _is_significant(
        self, own: Candidate, gain: float, taken: list[Candidate], fitted: NewtonFit
    ) -> bool:
        # As Bartlett found, a likelihood ratio is too large where many parameters are fitted.
        gain *= 1 - sum(self._dof(each.mend) for each in (*taken, own)) / self._fitter.working.n
        plain = self._evidence(own, gain) - np.log(own.share)
        if own.is_finding and not taken:
            return plain > -np.log(_FIRST_LEVEL)
        if (
            own.is_finding
            and gain > _KEPT * self._first_gains.get(own.mend, np.inf)
            and plain > -np.log(_KEPT_LEVEL)
        ):
            return True
        if taken and own.mend.along == "fitted":  # it is that of the model without the other mends
            return False
        # Outliers are set aside whole, and a mend of the noise leaves no pattern in the mean.
        inexact = [other for other in taken if not other.mend.aside.size]
        if self._shifts(own):
            inexact = [other for other in inexact if self._shifts(other)]
        gains = sum(self._first_gains.get(other.mend, 0) for other in inexact)
        gain -= _LEFT_OVER * min(gains, fitted.value - self._base.value)
        return self._evidence(own, gain) > self._bar + (0 if own.is_finding else np.log(_UNASKED))

    def _shifts(self, own: Candidate) -> bool:
        return any(term.predictor == "shift" for term in self._terms[own.mend])
