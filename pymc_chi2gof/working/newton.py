"""Fitting terms by Newton's method, with group effects and the model's own fit integrated out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.terms import Term, WorkingModel

# The step of the finite differences, and the rows that are worked on at a time.
_STEP, _CHUNK = 1e-3, 16_384
# A fit ends when the next step would add less than this to the log likelihood.
_TOLERANCE, _MOST_STEPS = 0.05, 25
# The largest change of a scale or shape in one step, on the log scale.
_LARGEST_CHANGE = 1.5
# A step's promise may fall short of the final gain by this factor.
_MOST_UNDERRATED = 3.0


@dataclass(frozen=True)
class NewtonFit:
    """The log likelihood after Laplace's approximation, the coefficients, and the effects' sd."""

    value: float
    coefficients: dict[Term, Array]
    sds: dict[Term, float]


class Slopes(NamedTuple):
    """Each value's log mass, and its first and minus its second derivatives, by predictor."""

    mass: Array
    first: dict[str, Array]
    second: dict[tuple[str, str], Array]


class _System(NamedTuple):
    """Newton's equations. The effects of the largest factor have a diagonal block of their own."""

    gradient: Array
    matrix: Array
    group_gradient: Array
    group_diagonal: Array
    cross: Array


class NewtonFitter:
    """Fits sets of terms in one working model."""

    def __init__(self, working: WorkingModel) -> None:
        self.working = working
        self._introduced: dict[str, Term] = {}
        self._last: tuple[NewtonFit, list[str], Slopes] | None = None
        # A prior's pull balances the data's at the posterior mean, where the coefficients are 0.
        slopes = self.slopes(working.at, _predictors(working.follow) or ["shift"])
        self._pull = {
            term: (np.asarray(term.precision) > 0)
            * (slopes.first[term.predictor] @ term.rows(slice(None), working.n))
            for term in working.follow
            if np.any(term.precision)
        }

    def at(self, coefficients: dict[Term, Array]) -> dict[str, Array]:
        """Return the predictors under some coefficients."""
        at = dict(self.working.at)
        for term, own in coefficients.items():
            start = at.get(term.predictor, self.working.starts.get(term.predictor, 0.0))
            at[term.predictor] = start + term.times(own).astype(float)
        return at

    def slopes(self, at: dict[str, Array], names: Sequence[str]) -> Slopes:
        """Differentiate every value's log mass, by finite differences."""
        n, pairs = self.working.n, list(combinations(range(len(names)), 2))
        unit = np.eye(len(names))
        stencil = np.vstack([0 * unit[:1], unit, -unit, *(unit[a] + unit[b] for a, b in pairs)])
        keys = [*((name, name) for name in names), *((names[a], names[b]) for a, b in pairs)]
        found = Slopes(
            np.empty(n), {name: np.empty(n) for name in names}, {key: np.empty(n) for key in keys}
        )
        for rows in _chunks(n):
            own = _sliced(at | {"unit": self.working.unit}, rows)
            steps = [_STEP * own["unit"] if name == "shift" else _STEP for name in names]
            own |= {name: own[name] + stencil[:, [i]] * steps[i] for i, name in enumerate(names)}
            centre, *moved = self.working.masses(own)
            found.mass[rows] = centre
            for i, name in enumerate(names):
                up, down = moved[i], moved[len(names) + i]
                found.first[name][rows] = (up - down) / (2 * steps[i])
                found.second[name, name][rows] = (2 * centre - up - down) / steps[i] ** 2
            for (a, b), both in zip(pairs, moved[2 * len(names) :], strict=True):
                mixed = (moved[a] + moved[b] - both - centre) / (steps[a] * steps[b])
                found.second[names[a], names[b]][rows] = mixed
        return found

    def fit(
        self,
        terms: Sequence[Term],
        aside: Array,
        start: NewtonFit | None = None,
        needed: float = -np.inf,
    ) -> NewtonFit | None:
        """Fit the terms without the rows `aside`; None if that fails.

        A fit that is plainly not going to reach the value `needed` ends early.
        """
        terms = self._completed(terms)
        known, sds = (start.coefficients, start.sds) if start else ({}, {})
        coefficients = {term: known.get(term, np.zeros(term.size)) for term in terms}
        sds = {term: sd for term, sd in sds.items() if term in coefficients}
        names, previous = _predictors(terms) or ["shift"], -np.inf
        same_point = (
            start
            and set(known) <= set(terms)
            and set(names) <= {*self.working.at, *_predictors(known)}
        )
        for count in range(_MOST_STEPS):
            at = self.at(coefficients)
            slopes = self._shared(start, at, names) if same_point and not count else None
            slopes = _without(slopes or self.slopes(at, names), aside)
            if not all(np.isfinite(part.sum()) for part in (slopes.mass, *slopes.second.values())):
                return None
            step = _Step(self, terms, coefficients, sds, slopes)
            value, sds = step.value + step.promise, step.sds
            fitted = NewtonFit(value, step.moved(1.0), step.next_sds)
            # While the effects' sd still moves, the value rises by more than a step promises.
            rising = step.promise + (abs(value - previous) if sds else 0)
            if rising < _TOLERANCE or step.value + _MOST_UNDERRATED * rising < needed:
                break
            better = self._effective_tests(step, at, slopes.mass.sum(), aside)
            fitted = NewtonFit(step.value, coefficients, sds)
            if better is None:
                break
            coefficients, sds, previous = better, step.next_sds, value
        return fitted

    def prior(self, term: Term, sds: dict[Term, float]) -> tuple[Array | float, Array | float]:
        """Return the precision and the pull of a term's prior."""
        return sds[term] ** -2 if term in sds else term.precision, self._pull.get(term, 0.0)

    def _completed(self, terms: Sequence[Term]) -> list[Term]:
        """Add the model's own terms, and a constant for each predictor that the model lacks."""
        new = [name for name in _predictors(terms) if name not in self.working.at]
        constants = [self._introduced.setdefault(name, Term(name)) for name in new]
        others = [term for term in terms if term.predictor not in new or len(term.columns) > 1]
        return sorted([*self.working.follow, *constants, *others], key=lambda term: term.predictor)

    def _shared(self, start: NewtonFit | None, at: dict[str, Array], names: list[str]) -> Slopes:
        """Most candidates start from the same point, and so share their first derivatives."""
        assert start
        if not (self._last and self._last[0] is start and self._last[1] == names):
            self._last = start, names, self.slopes(at, names)
        return self._last[2]

    def _effective_tests(
        self, step: "_Step", at: dict[str, Array], mass: float, aside: Array
    ) -> dict[Term, Array] | None:
        """Halve a step until it is a gain."""
        full = self.at(step.moved(1.0))
        names = _predictors(step.terms)
        change = max((np.abs(full[n] - at[n]).max() for n in names if n != "shift"), default=0)
        length = min(1.0, _LARGEST_CHANGE / max(change, 1e-9))
        now = mass + step.beyond_masses(0.0, at)
        for _ in range(12):
            moved = at | {name: at[name] + length * (full[name] - at[name]) for name in names}
            masses = np.concatenate(
                [self.working.masses(_sliced(moved, rows)) for rows in _chunks(self.working.n)]
            )
            if _filled(masses, aside).sum() + step.beyond_masses(length, moved) > now:
                return step.moved(length)
            length /= 3
        return None


class _Step:
    """One step of Newton's method, and Laplace's approximation at the point where it starts."""

    def __init__(
        self,
        fitter: NewtonFitter,
        terms: list[Term],
        coefficients: dict[Term, Array],
        sds: dict[Term, float],
        slopes: Slopes,
    ) -> None:
        self.terms, self._fitter, self._start = terms, fitter, coefficients
        effects = [term for term in terms if term.groups is not None]
        largest = max(effects, key=lambda term: term.size, default=None)
        dense = [term for term in terms if term is not largest]
        ends = np.cumsum([0, *(term.size for term in dense)])
        where = {term: slice(ends[i], ends[i + 1]) for i, term in enumerate(dense)}
        gradient, matrix, group_gradient, diagonal, cross = _system(dense, largest, slopes)
        self.sds = dict(sds)
        for term in (term for term in effects if term not in sds):
            own = (gradient[where[term]], matrix.diagonal()[where[term]]) if term in where else None
            self.sds[term] = _first_sd(*(own or (group_gradient, diagonal)))
        for term in terms:
            precision, pull = fitter.prior(term, self.sds)
            if term is largest:
                group_gradient -= precision * coefficients[term]
                diagonal = np.maximum(diagonal, 0) + precision
            else:
                gradient[where[term]] -= precision * coefficients[term] + pull
                matrix[where[term], where[term]] += precision * np.eye(term.size)
        matrix -= cross / diagonal @ cross.T
        gradient -= cross @ (group_gradient / diagonal)

        integrated = np.zeros(ends[-1], bool)
        for term in dense:
            own_fit = term in fitter.working.follow and term.predictor == "shift"
            integrated[where[term]] = own_fit or term in effects
        inverse, log_determinant = _inverted(matrix[integrated][:, integrated])
        log_determinant += np.log(diagonal).sum()
        log_sds = sum(term.size * np.log(sd) for term, sd in self.sds.items())
        self._freedom = 0.0
        self._steps = {term: 0 * coefficients[term] for term in terms}
        self.value = slopes.mass.sum() + self.beyond_masses(0.0, {}) - log_determinant / 2 - log_sds

        variances = np.zeros(ends[-1])
        variances[integrated] = inverse.diagonal()
        leaning = cross[integrated] / diagonal
        variance = {term: variances[where[term]] for term in dense if integrated[where[term]].all()}
        if largest:
            variance[largest] = 1 / diagonal + (leaning * (inverse @ leaning)).sum(axis=0)
        used = {
            term: np.clip(1 - own * fitter.prior(term, self.sds)[0], 0, 1).sum()
            for term, own in variance.items()
        }
        # As in REML, what is integrated out leaves a scale fewer values to be judged by.
        if not fitter.working.masses.discrete and "noise" not in fitter.working.at:
            self._freedom = sum(used.values())
            for term in (term for term in dense if term.predictor == "scale"):
                gradient[where[term]] += self._freedom * term.columns.mean(axis=0)

        step = _inverted(matrix)[0] @ gradient
        self.promise = (step @ gradient + group_gradient @ (group_gradient / diagonal)) / 2
        self._steps = {term: step[where[term]] for term in dense}
        if largest:
            self._steps[largest] = (group_gradient - step @ cross) / diagonal
        # MacKay's update: the effects' sum of squares over the degrees of freedom that they use.
        moved = self.moved(1.0)
        self.next_sds = {
            term: float(
                np.clip(np.sqrt(moved[term] @ moved[term] / max(used[term], 1e-9)), sd / 4, sd * 4)
            )
            for term, sd in self.sds.items()
        }

    def moved(self, length: float) -> dict[Term, Array]:
        return {term: own + length * self._steps[term] for term, own in self._start.items()}

    def beyond_masses(self, length: float, at: dict[str, Array]) -> float:
        """Return what the step maximises, less the values' own log masses."""
        total = self._freedom * float(np.mean(at.get("scale", 0.0)))
        for term, own in self.moved(length).items():
            precision, pull = self._fitter.prior(term, self.sds)
            total -= float(own @ (precision * own / 2 + pull))
        return total


def _system(dense: list[Term], largest: Term | None, slopes: Slopes) -> _System:
    """Sum the values' derivatives into those of the coefficients. Terms come by predictor."""
    names, n = _predictors(dense), slopes.mass.size
    sizes = np.cumsum([0, *(sum(t.size for t in dense if t.predictor == name) for name in names)])
    where = {name: slice(sizes[i], sizes[i + 1]) for i, name in enumerate(names)}
    k, groups = sizes[-1], largest.size if largest else 0
    found = _System(
        np.zeros(k), np.zeros((k, k)), np.zeros(groups), np.zeros(groups), np.zeros((k, groups))
    )

    def second(a: str, b: str) -> Array:
        return slopes.second[(a, b) if (a, b) in slopes.second else (b, a)][rows, None]

    for rows in _chunks(n):
        count = rows.stop - rows.start
        x = {
            name: np.hstack(
                [t.rows(rows, count) for t in dense if t.predictor == name], dtype=float
            )
            for name in names
        }
        for i, a in enumerate(names):
            found.gradient[where[a]] += slopes.first[a][rows] @ x[a]
            for b in names[i:]:
                found.matrix[where[a], where[b]] += x[a].T @ (second(a, b) * x[b])
                found.matrix[where[b], where[a]] = found.matrix[where[a], where[b]].T
        if largest and largest.groups is not None:
            own, codes = largest.predictor, largest.groups[rows]
            column = largest.columns[rows if len(largest.columns) > 1 else slice(1), 0] * (
                codes >= 0
            )
            z = sparse.csc_array(
                (column, np.maximum(codes, 0), np.arange(count + 1)), (groups, count)
            )
            found.group_gradient[:] += z @ slopes.first[own][rows]
            found.group_diagonal[:] += z @ (second(own, own)[:, 0] * column)
            for a in names:
                found.cross[where[a]] += (z @ (second(a, own) * x[a])).T
    return found


def _inverted(matrix: Array) -> tuple[Array, float]:
    """Return an inverse and a log determinant that serve also where the matrix is not positive."""
    scale = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    values = np.abs(values)
    vectors = vectors / scale[:, None]
    # Columns that repeat one another leave directions in which nothing changes.
    inverse = np.divide(1, values, out=0 * values, where=values > 1e-7)
    return vectors * inverse @ vectors.T, np.log(np.maximum(values, 1e-7) * scale**2).sum()


def _first_sd(gradient: Array, information: Array) -> float:
    """Guess the effects' sd by the method of moments, but never as less than can be seen."""
    information = np.maximum(information, 1e-300)
    excess = max((gradient**2 - information).sum(), 0.1 * information.sum())
    return float(np.sqrt(excess / (information**2).sum()))


def _without(slopes: Slopes, aside: Array) -> Slopes:
    if not aside.size:
        return slopes
    kept = np.ones(slopes.mass.size, bool)
    kept[aside] = False
    first = {key: np.where(kept, own, 0) for key, own in slopes.first.items()}
    second = {key: np.where(kept, own, 0) for key, own in slopes.second.items()}
    return Slopes(_filled(slopes.mass.copy(), aside), first, second)


def _filled(mass: Array, aside: Array) -> Array:
    """A value with a shift of its own lies at its mode: half a unit above the usual log mass."""
    if aside.size:
        mass[aside] = 0
        mass[aside] = mass.sum() / (mass.size - aside.size) + 0.5
    return mass


def _predictors(terms: Sequence[Term] | dict[Term, Array]) -> list[str]:
    return sorted({term.predictor for term in terms})


def _chunks(n: int) -> list[slice]:
    return [slice(start, min(n, start + _CHUNK)) for start in range(0, n, _CHUNK)]


def _sliced(at: dict[str, Array], rows: slice) -> dict[str, Array]:
    return {key: own[rows] if own.size > 1 else own for key, own in at.items()}
