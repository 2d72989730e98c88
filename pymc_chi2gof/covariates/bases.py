"""Powers, the columns of a basis, and dummies give way to the covariate that they are made from."""

from dataclasses import replace

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate, Naming
from pymc_chi2gof.covariates.roles import FEWEST_IN_BASIS, Entry, entering

# A column is a smooth function of x if its neighbours along x predict it this much better than the
# last one alone does. Noise gives 0.75, and a random walk 0.5.
_SMOOTH = 0.15
_FEWEST_DISTINCT = 12  # along fewer, noise can look smooth
_MOST_ROWS = 1000  # that are looked at
_EXACT = 1e-6  # of a column's sd, which allows for single precision
# At any x, the B-splines of a degree up to 5 have at most this many that are not zero.
_WIDEST_BAND = 6


def spline_position(matrix: Array) -> Array | None:
    """Return numbers in the order of the x behind a B-spline basis; None for any other matrix."""
    count = matrix.shape[1]
    live = matrix != 0
    band = count - live[:, ::-1].argmax(axis=1) - live.argmax(axis=1)
    band = band[live.any(axis=1)]
    sums = matrix.sum(axis=1)
    banded = band.size and band.max() <= min(_WIDEST_BAND, count - 1) and np.median(band) > 1
    # Without an intercept the first spline is left out, so the first rows sum to less than 1.
    unity = np.abs(sums - 1) < 1e-6
    if banded and matrix.min() >= 0 and sums.max() < 1 + 1e-6 and unity.mean() > 0.3:
        return (matrix @ np.arange(1, count + 1)).round(9)
    return None


def without_dummies(covariates: list[Covariate]) -> list[Covariate]:
    """Drop the model's dummies where it has a full set of them for a named factor."""
    kept = dict(enumerate(covariates))
    dummies = [
        j
        for j, column in kept.items()
        if column.used and column.is_ordered and column.distinct == 2
    ]
    # A coarser factor can share a dummy with a finer one, and then needs fewer of its own.
    for i in sorted(kept, key=lambda i: (covariates[i].distinct, covariates[i].priority)):
        factor = covariates[i]
        if factor.naming is Naming.NONE or factor.distinct > len(dummies) + 1:
            continue
        if not factor.is_factor or factor.distinct < 3:
            continue
        its_own = [j for j in dummies if j in kept and _marks_a_group(covariates[j], factor)]
        if len(its_own) >= factor.distinct - 1:
            kept[i] = _absorbing(factor, [kept.pop(j) for j in its_own], Entry.EFFECTS)
            kept[i] = replace(kept[i], labels=True)
    return list(kept.values())


def _marks_a_group(dummy: Covariate, factor: Covariate) -> bool:
    codes = factor.categories.codes
    high = dummy.numbers > np.nanmin(dummy.numbers)
    return any((side == (codes == codes[side.argmax()])).all() for side in (high, ~high))


def _is_part(covariate: Covariate) -> bool:
    """Tell whether the model computes with it, and it has no name of its own."""
    is_own = covariate.used and covariate.is_ordered and not covariate.meaning
    return is_own and covariate.naming >= Naming.PART


def _absorbing(covariate: Covariate, columns: list[Covariate], entry: Entry) -> Covariate:
    """Give a covariate the roles and the names of some columns that are made from it."""
    roles = covariate.roles.union(*(entering(column.roles, entry) for column in columns))
    names = [name for column in columns for name in (column.name, *column.aliases)]
    return replace(covariate, roles=roles, aliases=(*covariate.aliases, *names))


def without_bases(covariates: list[Covariate]) -> list[Covariate]:
    """Drop the model's powers of a covariate, and its unnamed smooth functions of one."""
    kept = dict(enumerate(covariates))
    numeric = [i for i, x in kept.items() if x.is_ordered and x.distinct > 2]
    used = [i for i in numeric if kept[i].used]
    if not used:
        return covariates
    rows = slice(None, None, -(-len(covariates[0].values) // _MOST_ROWS))
    table = np.array([covariates[j].numbers[rows] for j in used])
    is_part = np.array([_is_part(covariates[j]) for j in used])
    hosts = sorted(numeric, key=lambda i: (kept[i].naming >= Naming.PART, kept[i].priority))

    made_from: dict[int, list[Covariate]] = {i: [] for i in numeric}
    # Exact forms go first: a square is a smooth function of x, but so may x be of the square.
    for is_function, any_name in ((_powers_of, True), (_logs_of, False), (_smooth_along, False)):
        for i in (i for i in hosts if i in kept):
            others = np.array([j in kept and j != i for j in used])
            tried = np.flatnonzero(others if any_name and kept[i].used else others & is_part)
            if not tried.size:
                continue
            for k in tried[is_function(covariates[i].numbers[rows], table[tried])]:
                made_from[i] += [kept.pop(used[k]), *made_from.pop(used[k])]

    for i, columns in made_from.items():
        if columns:
            entry = Entry.BASIS if len(columns) >= FEWEST_IN_BASIS else Entry.FUNCTION
            kept[i] = _absorbing(kept[i], columns, entry)
    return list(kept.values())


def _powers_of(x: Array, table: Array) -> Array:
    """Mark the rows of a table that are a quadratic or a cubic in x, beyond what is trivial."""
    degree = min(3, np.unique(x).size - 2)
    if degree < 2 or not np.isfinite(x).all():
        return np.zeros(len(table), bool)
    x = (x - x.mean()) / x.std()
    return _in_span(np.vander(x, degree + 1), table) & ~_in_span(np.vander(x, 2), table)


def _logs_of(x: Array, table: Array) -> Array:
    if not (x > 0).all():
        return np.zeros(len(table), bool)
    return _in_span(np.vander(np.log(x), 2), table)


def _in_span(design: Array, table: Array) -> Array:
    basis = np.linalg.qr(design)[0]
    residuals = table - table @ basis @ basis.T
    return residuals.std(axis=1) < _EXACT * table.std(axis=1)


def _smooth_along(x: Array, table: Array) -> Array:
    points, first, inverse = np.unique(x, return_index=True, return_inverse=True)
    if points.size < _FEWEST_DISTINCT or not np.isfinite(points).all():
        return np.zeros(len(table), bool)
    curves = table[:, first]
    gaps = np.diff(points)
    steps = np.diff(curves)
    # How far each point lies from the line through its two neighbours.
    off = (steps[:, :-1] * gaps[1:] - steps[:, 1:] * gaps[:-1]) / (gaps[1:] + gaps[:-1])
    functions = np.isclose(curves[:, inverse], table).all(axis=1)
    return functions & ((off**2).mean(axis=1) < _SMOOTH * (steps**2).mean(axis=1))
