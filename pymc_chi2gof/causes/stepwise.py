"""Forward selection among one variable's fixes, with backward elimination after each step.

A fix's evidence is minus the log of its likelihood ratio's p-value, adjusted as the scan's are:

    evidence = −log P(χ² on its degrees of freedom > 2 gain) + log(share of α / effective tests)

The fix with the most evidence is taken, for as long as one is significant. docs/study.md shows
what each further rule here buys.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.causes.cause import CheckRow
from pymc_chi2gof.scan.fix import Fault, Fix, mean_along
from pymc_chi2gof.working.fitted_terms import FittedFix
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.moments import moments_of
from pymc_chi2gof.working.newton import NO_ROWS, NewtonFit, NewtonFitter
from pymc_chi2gof.working.other_family import on_data_scale
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.screening import rough_gains
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term

#: Three causes print in full, and a few more show what is left.
MOST_STEPS = 8
# From this many values on a fit takes long, so the fixes are screened, and fewer are sought.
_MANY_VALUES = 5000
_STEPS_IF_MANY = 5
_RUNNER_UP = 0.9  # a fix is fitted if its rough evidence has this share of the winner's
_MOST_FITTED = 3
_ROUGHLY = 1.5  # the factor by which a rough gain may fall short of the real one
_LAPLACE_ERROR = 0.1  # in the gain of groups' scales: so much for each group, over its size
# No fix is exact: a spline leaves about this share of a large gain for other fixes to pick up.
_LEFT_OVER = 0.03
# −log P(χ²₁ > 2 gain) exceeds the gain by ½ log(π gain): about this, where candidates are close.
_EVIDENCE_SLACK = 2
_AFTER_THE_MEAN = 0.5  # dependent errors go first only if they gain twice what any other fix does
_ROBUST_SHARE = 0.5  # a family that gains less of what outliers are worth does not allow for them


class Candidate(NamedTuple):
    """A fix, and the check that proposed it."""

    fix: Fix
    row: CheckRow


class Chosen(NamedTuple):
    """A fix that is needed, as it is fitted after those before it."""

    candidate: Candidate
    fitted: FittedFix


class ForwardSelection:
    """`chosen` holds the fixes in order. `absorbed` says which of them took each row's gain."""

    def __init__(
        self,
        model: WorkingModel,
        candidates: Sequence[Candidate],
        alpha: float,
        *,
        is_fixed: bool = False,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        """`is_fixed` says that the model has had a fix already, such as a new family.

        `advance` is told of each step, and with 0 of each fit.
        """
        self._is_fixed = is_fixed
        self._advance = advance
        self._is_large = model.n >= _MANY_VALUES
        #: Whether the search was stopped while it still found fixes.
        self.is_cut_short = False
        #: The fixes after which each one's terms were last made.
        self._made_after: dict[Fix, list[Fix]] = {}
        self._model = model
        self._fitter = NewtonFitter(model)
        self._alpha = alpha
        #: No smaller gain is significant.
        self.least_gain = special.chdtri(1, alpha) / 2
        self._candidates = {candidate.fix: candidate for candidate in candidates}
        self._terms: dict[Fix, Sequence[Term]] = {}
        self._first_gains: dict[Fix, float] = {}
        #: Before each step: the fix that was taken, and the best gain of each row's own.
        self._history: list[tuple[Fix | None, dict[int, float]]] = []
        self.chosen: list[Chosen] = []
        self.absorbed: dict[int, Fix] = {}
        #: The fixes that did not converge when they were last tried.
        self.unfitted = set(self._candidates)
        #: The fits of the sequences of fixes that have been taken.
        self._fits: dict[tuple[Fix, ...], NewtonFit] = {}
        base = self._fit([], None)
        if base is not None:
            self._base = self._fits[()] = base
            self._report(*self._select())

    @property
    def candidates(self) -> list[Candidate]:
        """All that were proposed, in their order."""
        return list(self._candidates.values())

    @property
    def net_gain(self) -> float:
        """The evidence for all the chosen fixes, beyond what each needed to be taken."""
        evidence = [
            self._evidence(fix, fitted.gain * fix.credit) for (fix, _), fitted in self.chosen
        ]
        return float(np.nansum(np.add(evidence, np.log(self._alpha))))

    @property
    def largest_gain(self) -> float:
        """The most that any one fix gains by itself, other than the curve that mimics a link."""
        gains = self._first_gains.items()
        return max((gain for fix, gain in gains if fix.topic != mean_along("fitted")), default=0.0)

    @property
    def log_likelihood(self) -> float:
        """That of the model without a fix, on the scale of the data."""
        return on_data_scale(self._model, self._fits[()].log_likelihood) if self._fits else np.nan

    def best_of(self, row: int) -> Chosen | None:
        """Return the best of a check's fixes by itself, if any could be fitted."""
        gains = {
            f: gain
            for f, gain in self._first_gains.items()
            if self._candidates[f].row.number == row
        }
        fix = max(gains, key=gains.__getitem__, default=None)
        fit = fix and self._refit([fix])
        if not (fix and fit):
            return None
        gain = fit.log_likelihood - self._base.log_likelihood
        predictors = self._model.moved_by(fit.coefficients)
        fitted = FittedFix(self._model, self._terms[fix], fit, predictors, gain)
        return Chosen(self._candidates[fix], fitted)

    def _select(self) -> tuple[list[Fix], NewtonFit]:
        taken: list[Fix] = []
        fit = self._base
        left = list(self._candidates)
        for _ in range(_STEPS_IF_MANY if self._is_large else MOST_STEPS):
            best, gains = self._best(left, taken, fit)
            self._history.append((best[0] if best else None, gains))
            if not best:
                break
            left.remove(best[0])
            self._fits[*taken, best[0]] = best[1]
            taken, fit = self._pruned([*taken, best[0]], best[1])
            self._fits[*taken,] = fit
            self._advance(1)
        self.is_cut_short = bool(best)
        return taken, fit

    def _best(
        self, left: list[Fix], taken: list[Fix], fit: NewtonFit
    ) -> tuple[tuple[Fix, NewtonFit] | None, dict[int, float]]:
        """Fit each candidate beside those taken. Return the strongest, if any is significant."""
        best = None
        most = -np.inf
        so_far = SoFar(self._model, fit)
        for fix in left:
            self._terms[fix] = fix.terms(so_far) if callable(fix.terms) else fix.terms
            self._made_after[fix] = list(taken)
        gains: dict[Fix, float] = {}
        if self._is_large:
            rough = rough_gains(so_far, [(self._terms[fix], fix.outliers) for fix in left])
            gains = dict(zip(left, rough, strict=True))
            left = self._shortlist(gains, taken, fit)
            self.unfitted -= set(gains)

        for count, fix in enumerate(left):
            if self._is_large and best:
                is_close = self._rank(fix, gains[fix] * fix.credit) > _RUNNER_UP * most
                if count >= _MOST_FITTED or not is_close:
                    break
            # It need not be fitted to the end once it plainly cannot win.
            hurdle = max(most - self._log_share(fix) - _EVIDENCE_SLACK, self.least_gain)
            wider = self._fit([*taken, fix], fit, fit.log_likelihood + hurdle)
            if wider is None:
                self.unfitted.add(fix)
                gains.pop(fix, None)
                continue
            self.unfitted.discard(fix)
            gains[fix] = wider.log_likelihood - fit.log_likelihood
            if fix.sign and fix.sign * wider.coefficients[self._terms[fix][0]][0] < 0:
                gains[fix] = 0.0
            evidence = self._rank(fix, gains[fix] * fix.credit)
            if evidence > most and self._is_significant(fix, gains[fix], taken, fit):
                best = (fix, wider)
                most = evidence

        of_rows: dict[int, float] = {}
        for fix in filter(lambda fix: np.isfinite(gains[fix]), gains):
            self._first_gains.setdefault(fix, gains[fix])
            number = self._candidates[fix].row.number
            of_rows[number] = max(of_rows.get(number, 0), gains[fix])
        return best, of_rows

    def _shortlist(self, rough: dict[Fix, float], taken: list[Fix], fit: NewtonFit) -> list[Fix]:
        """Return the fixes that may be significant, with the likeliest winner first."""
        known = [fix for fix, gain in rough.items() if np.isfinite(gain)]
        hopeful = [
            fix for fix in known if self._is_significant(fix, _ROUGHLY * rough[fix], taken, fit)
        ]
        hopeful.sort(key=lambda fix: -self._rank(fix, rough[fix] * fix.credit))
        return hopeful + [fix for fix in rough if fix not in known and not hopeful]

    def _pruned(self, taken: list[Fix], fit: NewtonFit) -> tuple[list[Fix], NewtonFit]:
        """Drop the earlier fixes that are no longer needed, or put simpler ones in their place."""
        for fix in self._doubtful(taken, fit):
            rest = [other for other in taken if other is not fix]
            without = self._refit(rest)
            if without is None:
                continue
            gain = fit.log_likelihood - without.log_likelihood
            if not self._is_significant(fix, gain, rest, without):
                taken, fit = rest, without
                continue
            for simpler in self._candidates:
                if simpler in taken or not self._is_within(simpler, fix):
                    continue
                swapped = self._fit([*rest, simpler], without)
                if swapped is None:
                    continue
                its_gain = swapped.log_likelihood - without.log_likelihood
                if self._rank(simpler, its_gain) > self._rank(fix, gain):
                    taken = [simpler if other is fix else other for other in taken]
                    fit, fix, gain = swapped, simpler, its_gain
        return taken, fit

    def _doubtful(self, taken: list[Fix], fit: NewtonFit) -> list[Fix]:
        """Return the earlier fixes, but among many values only those that the last may replace."""
        if not self._is_large:
            return taken[:-1]
        doubtful = []
        for fix in taken[:-1]:
            plain = [t for t in self._terms[fix] if t.groups is None and not t.is_constant]
            # A scale that varies may only have stood in for the later fix, beside a plain scale.
            has_constant = plain and len(plain) < len(self._terms[fix])
            if fix.topic == taken[-1].topic or has_constant:
                doubtful.append(fix)
            elif plain:
                mean, covariance = moments_of(self._fitter, fit, plain)
                wald = float(mean @ np.linalg.solve(covariance, mean)) / 2
                others = [other for other in taken if other is not fix]
                if not self._is_significant(fix, wald / _ROUGHLY, others, fit):
                    doubtful.append(fix)
        return doubtful

    def _is_within(self, simple: Fix, other: Fix) -> bool:
        """Tell whether a fix is a smaller one of the same topic, or only another's constant."""
        terms = self._terms[simple]
        constants = {term.predictor for term in self._terms[other] if term.is_constant}
        only_constant = len(terms) == 1 and terms[0].is_constant and terms[0].predictor in constants
        related = only_constant or simple.topic == other.topic
        return related and self._dof(simple) < self._dof(other)

    def _dof(self, fix: Fix) -> int:
        columns = sum(term.size if term.groups is None else 1 for term in self._terms[fix])
        return max(1, fix.outliers.size + columns - fix.free_columns)

    def _report(self, taken: list[Fix], fit: NewtonFit) -> None:
        """Order the fixes, and find what each adds to those before it."""
        taken = [*self._scales_within(taken), *taken]
        self._absorb(taken)
        topics = [fix.topic for fix in taken]
        left = sorted(taken, key=lambda fix: topics.index(fix.topic))
        done: list[Fix] = []
        before = self._base.log_likelihood
        while left:
            self._renew(left, done)
            fix = self._next(left, done, before)
            left.remove(fix)
            fix = self._as_advised(fix, done, taken, before)
            so_far = self._refit([*done, fix])
            after = so_far.log_likelihood if so_far else np.nan
            if done and after - before < self.least_gain:  # in this order, the others do its work
                continue
            refines = any(self._is_within(other, fix) for other in done)
            if refines and self._rank(fix, after - before) < -np.log(self._alpha):
                continue
            done.append(fix)
            predictors = self._model.moved_by((so_far or fit).coefficients)
            terms = self._terms[fix]
            fitted = FittedFix(self._model, terms, so_far or fit, predictors, after - before)
            self.chosen.append(Chosen(self._candidates[fix], fitted))
            before = after

    def _scales_within(self, taken: list[Fix]) -> list[Fix]:
        """A scale that varies begins with a scale, which is a simpler fix with its own gain."""
        spreads = [fix for fix in taken if fix.fault is Fault.SPREAD]
        if any(fix.fault is Fault.DISPERSION for fix in taken):
            return []
        plain = [fix for fix in self._first_gains if fix.fault is Fault.DISPERSION]
        plain = [fix for fix in plain if any(self._is_within(fix, other) for other in spreads)]
        return [fix for fix in plain if self._first_gains[fix] > self.least_gain][:1]

    def _renew(self, left: list[Fix], done: list[Fix]) -> None:
        """Make the lagged residuals those that the fixes so far have left."""
        fit = self._refit(done)
        for fix in left:
            if fit and fix.dependence and callable(fix.terms) and self._made_after[fix] != done:
                self._made_after[fix] = list(done)
                self._terms[fix] = fix.terms(SoFar(self._model, fit))
                self._fits = {key: kept for key, kept in self._fits.items() if fix not in key}

    def _next(self, left: list[Fix], done: list[Fix], before: float) -> Fix:
        """Finish a topic, and then take the largest gain. The simpler of two goes first."""
        curves = {fix.topic for fix in left if not self._is_pooled(fix)}
        ready = [fix for fix in left if not (self._is_pooled(fix) and fix.topic in curves)]
        ready = [fix for fix in ready if not any(self._is_within(other, fix) for other in ready)]
        if done and done[-1].topic in curves:
            ready = [fix for fix in ready if fix.topic == done[-1].topic] or ready
        if len(ready) == 1 or self._is_large:  # the order of the search then serves
            return ready[0]

        def gain(fix: Fix) -> float:
            fit = self._refit([*done, fix])
            credit = _AFTER_THE_MEAN if fix.dependence else fix.credit
            return (fit.log_likelihood - before) * credit if fit else -np.inf

        return max(ready, key=gain)

    def _is_pooled(self, fix: Fix) -> bool:
        return any(term.groups is not None for term in self._terms[fix])

    def _as_advised(self, fix: Fix, done: list[Fix], taken: list[Fix], before: float) -> Fix:
        """Put a robust family in the place of outliers, if it is new and does most of the work."""
        constants = [term for other in taken for term in self._terms[other] if term.is_constant]
        if not fix.robust or fix.robust[0].predictor in {term.predictor for term in constants}:
            return fix
        robust = replace(fix, terms=fix.robust, outliers=NO_ROWS)
        self._terms[robust] = fix.robust
        self._candidates[robust] = self._candidates[fix]._replace(fix=robust)
        fits = [self._refit([*done, other]) for other in (robust, fix)]
        gains = [fit.log_likelihood - before if fit else np.nan for fit in fits]
        return robust if gains[0] > _ROBUST_SHARE * gains[1] else fix

    def _absorb(self, taken: list[Fix]) -> None:
        """Lay each check to the fix after which the gain of its own fixes fell the most."""
        largest_falls: dict[int, float] = {}
        for (step, gains), (_, later) in pairwise(self._history):
            assert step
            # What a fix that was dropped had taken, the first one takes now.
            heir = next((fix for fix in taken if fix.topic == step.topic), taken[0])
            for row, gain in gains.items():
                fall = gain - later.get(row, 0)
                if fall > largest_falls.get(row, self.least_gain):
                    largest_falls[row] = fall
                    self.absorbed[row] = heir
        # A check proposes first the fix that it describes, so that one keeps it.
        for fix in reversed(self._candidates):
            if fix in taken:
                self.absorbed[self._candidates[fix].row.number] = fix

    def _refit(self, fixes: list[Fix]) -> NewtonFit | None:
        """Fit some fixes, starting from the longest run of the first ones that has been fitted."""
        count = max(count for count in range(len(fixes) + 1) if (*fixes[:count],) in self._fits)
        start = self._fits[*fixes[:count],]
        fit = start if count == len(fixes) else self._fit(fixes, start)
        if fit:
            self._fits[*fixes,] = fit
        return fit

    def _fit(
        self, fixes: list[Fix], start: NewtonFit | None, needed: float = -np.inf
    ) -> NewtonFit | None:
        terms = [term for fix in fixes for term in self._terms[fix]]
        outliers = np.unique([row for fix in fixes for row in fix.outliers]).astype(int)
        self._advance(0)
        return self._fitter.fit(terms, outliers, start, needed)

    def _log_share(self, fix: Fix) -> float:
        return float(np.log(self._candidates[fix].row.share / fix.effective_tests))

    def _evidence(self, fix: Fix, gain: float) -> float:
        return self._log_share(fix) - _log_chi2_tail(gain, self._dof(fix))

    def _rank(self, fix: Fix, gain: float) -> float:
        """A spline pays for each further degree of freedom, as in Schwarz's criterion."""
        if not fix.is_flexible:
            return self._evidence(fix, gain)
        price = (self._dof(fix) - 1) * np.log(self._model.n) / 2
        beyond = gain - price
        return self._log_share(fix) - _log_chi2_tail(beyond, 1) + min(beyond, 0)

    def _is_significant(self, fix: Fix, gain: float, taken: list[Fix], fit: NewtonFit) -> bool:
        """Judge what a fix gains beside those `taken`, of which `fit` is the fit."""
        row = self._candidates[fix].row
        if (taken or self._is_fixed) and self._is_stale(fix):
            return False
        gain = gain * self._bartlett([*taken, fix]) - _LEFT_OVER * self._inexact(fix, taken, fit)
        for term in self._terms[fix]:
            if term.predictor is LOG_SCALE and term.groups is not None:
                gain -= _LAPLACE_ERROR * term.size**2 / self._model.n
        if self._is_first(row, taken):
            return np.exp(-self._evidence(fix, gain)) * row.share < self._alpha
        return np.exp(-self._rank(fix, gain)) < self._alpha

    def _is_first(self, row: CheckRow, taken: list[Fix]) -> bool:
        """The scan has already allowed for the number of checks, in finding a first fault."""
        return row.is_finding and not taken and not self._is_fixed

    def _is_stale(self, fix: Fix) -> bool:
        """The fitted value is that of the model without the other fixes."""
        check = self._candidates[fix].row.check
        return check.along_fitted and fix.along == check.along and not callable(fix.terms)

    def _bartlett(self, fixes: list[Fix]) -> float:
        """A likelihood ratio is too large where many parameters are fitted to few values."""
        return 1 - sum(map(self._dof, fixes)) / self._model.n

    def _inexact(self, fix: Fix, taken: list[Fix], fit: NewtonFit) -> float:
        """Return the gain of the earlier fixes whose errors this one could pick up."""
        # Outliers are set aside whole, and a fix of the noise leaves no pattern in the mean.
        earlier = [other for other in taken if not other.outliers.size]
        if self._moves_location(fix):
            earlier = [other for other in earlier if self._moves_location(other)]
        gains = sum(self._first_gains.get(other, 0) for other in earlier)
        return min(gains, fit.log_likelihood - self._base.log_likelihood)

    def _moves_location(self, fix: Fix) -> bool:
        return any(term.predictor is LOCATION for term in self._terms[fix])


def _log_chi2_tail(gain: float, dof: int) -> float:
    """Return log P(χ² > 2 gain), by its leading term where it underflows."""
    gain = max(gain, 1e-9)
    tail = special.gammaincc(dof / 2, gain)
    if tail > 0:
        return np.log(tail)
    return (dof / 2 - 1) * np.log(gain) - gain - special.gammaln(dof / 2)
