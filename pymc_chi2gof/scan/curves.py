"""Curves in a covariate: their columns, and the words for them."""

import numpy as np
import pandas as pd

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.terms import Term, standard

#: A spline needs this many values for each of its columns.
VALUES_A_COLUMN = 10
# More values than this are rounded: to one part in that many, or less than so many sd from the
# mean.
_MOST_EXACT, _CELLS, _FINEST = 20_000, 1000, 0.1


def powers(x: Array, degree: int, lowest: int = 1, predictor: str = "shift") -> Term:
    """Return the standardised powers of x."""
    x, lookup = _distinct(x)
    columns = np.column_stack([x**power for power in range(lowest, degree + 1)])
    return Term(predictor, _orthonormal(columns, lookup) if degree > 1 else columns, lookup=lookup)


def logarithm(x: Array, predictor: str = "shift") -> Term:
    """Return the standardised log of x."""
    return powers(np.log(x), 1, predictor=predictor)


def spline(x: Array, count: int, predictor: str = "shift") -> Term:
    """Return `count` columns of a natural cubic spline, with knots at quantiles."""
    x, lookup = _distinct(x)
    # Ties count once, unless it was rounding that made them.
    spread = x[lookup] if x.size > _CELLS and lookup.size > _MOST_EXACT else x
    knots = np.quantile(spread, np.linspace(0.02, 0.98, count + 1))
    last = np.maximum(x - knots[-1], 0) ** 3
    cubes = [(np.maximum(x - knot, 0) ** 3 - last) / (knots[-1] - knot) for knot in knots[:-1]]
    columns = np.column_stack([x, *(cube - cubes[-1] for cube in cubes[:-1])])
    return Term(predictor, _orthonormal(columns, lookup), lookup=lookup)


def _distinct(x: Array) -> tuple[Array, Array]:
    """Return the distinct standardised values, and which one each is. Many are rounded to fewer."""
    x = standard(x)
    if x.size > _MOST_EXACT:
        x = np.sinh(np.round(np.arcsinh(x / _FINEST) * _CELLS) / _CELLS) * _FINEST
    lookup, distinct = pd.factorize(x)
    return distinct, lookup.astype("int16")


def _orthonormal(columns: Array, lookup: Array) -> Array:
    root = np.sqrt(np.bincount(lookup) / lookup.size)[:, None]
    return np.linalg.qr((columns - (root**2 * columns).sum(axis=0)) * root)[0] / root


def curve(
    subject: Response,
    covariate: Covariate,
    term: Term,
    kind: str,
    *,
    along: str = "",
    free: int = 0,
    effective_tests: float = 1,
    size: int = 0,
) -> Fix:
    """Return the mend of a "square", "log", "spline" or "link".

    `free` of its columns are in the model. `size` is that of the spline to advise, if not its own.
    """

    def words(fitted: FittedFix) -> FixDescription:
        x, shift, name = covariate.numbers, fitted.change("shift"), covariate.name
        low, high = np.nanquantile(x, [0.02, 0.98])
        rows = np.flatnonzero((low <= x) & (x <= high))
        # The model's own fit may have taken a line back, whether we know of such a term or not.
        line = -shift if covariate.is_term else fitted.followed("shift")
        bend = shift[rows] + np.polynomial.Polynomial.fit(x[rows], line[rows], 1)(x[rows])
        top, bottom = (covariate.text(rows[at]) for at in (bend.argmax(), bend.argmin()))
        own_line = "the model's curve" if covariate.curved else "a straight line"
        how = f"bend away from {own_line} in" if covariate.is_term else "change along"
        reading = (
            f"the values {how} {name} {fitted.amount(np.ptp(bend))}: they lie highest near {top} "
            f"and lowest near {bottom}"
        )
        own = None if kind == "link" else covariate
        advice = curve_advice(subject.modelled, own, kind, size or term.size)
        return FixDescription(reading, advice, fitted.is_small())

    along = along or covariate.name
    return Fix(
        "curve",
        along,
        [term],
        words,
        topic=("mean", along),
        effective_tests=effective_tests,
        free=free,
    )


def curve_advice(
    modelled: ResponseFamily, covariate: Covariate | None, kind: str, size: int = 4
) -> str:
    """Advise a curve in a covariate, or without one another link."""
    if covariate is None:
        on_logs = modelled.positive and modelled.family in ("Normal", "StudentT")
        link = f"a log link, since {modelled.name} is positive" if on_logs else "another link"
        return f"Try {link}, or look for a missing curve or interaction."
    x, term, count = covariate.name, modelled.term(covariate.name), size + 2
    if covariate.curved:
        return f"Give the curve in {x} more freedom, with more knots or a shorter length scale."
    if kind == "square":
        new = f"{covariate.symbol}**2" if covariate.is_term else f"{x} and {covariate.symbol}**2"
        written = f"I({term}**2)" if covariate.is_term else f"poly({term}, 2)"
    elif kind == "log":
        new, written = f"log({x})", f"np.log({term})"
    else:
        in_place = f" in place of {term}" if covariate.is_term else ""
        return modelled.say(
            f"Add a spline in {x}, with about {count} degrees of freedom, to {modelled.mean}.",
            f"Put bs({term}, df={count}) in the formula{in_place}.",
        )
    return modelled.say(f"Add {new} to {modelled.mean}.", f"Add {written} to the formula.")
