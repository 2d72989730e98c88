"""Curves in a covariate: their columns, and the words for them."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.scan.causes.mend import Mend, Size, Words
from pymc_chi2gof.scan.causes.terms import Term, standard
from pymc_chi2gof.scan.modelled import Modelled
from pymc_chi2gof.scan.subject import Subject

#: A spline needs this many values for each of its columns.
VALUES_A_COLUMN = 10


def powers(x: Array, degree: int) -> Array:
    """Return the standardised powers of x, from the first up."""
    return np.column_stack([standard(standard(x) ** power) for power in range(1, degree + 1)])


def spline(x: Array, count: int) -> Array:
    """Return `count` columns of a natural cubic spline, with knots at quantiles."""
    x = standard(x)
    knots = np.quantile(np.unique(x), np.linspace(0.02, 0.98, count + 1))
    last = np.maximum(x - knots[-1], 0) ** 3
    cubes = [(np.maximum(x - knot, 0) ** 3 - last) / (knots[-1] - knot) for knot in knots[:-1]]
    columns = np.column_stack([x, *(cube - cubes[-1] for cube in cubes[:-1])])
    return np.linalg.qr(columns - columns.mean(axis=0))[0] * np.sqrt(x.size)


def curve(
    subject: Subject,
    covariate: Covariate,
    columns: Array,
    kind: str,
    *,
    along: str = "",
    free: int = 0,
    searched: float = 1,
    size: int = 0,
) -> Mend:
    """Return the mend of a "square", "log", "spline" or "link".

    `free` of its columns are in the model. `size` is that of the spline to advise, if not its own.
    """

    def words(fitted: Size) -> Words:
        x, shift, name = covariate.numbers, fitted.change("shift"), covariate.name
        low, high = np.nanquantile(x, [0.02, 0.98])
        rows = np.flatnonzero((low <= x) & (x <= high))
        bend = shift[rows]
        if covariate.is_term:
            bend = bend - np.polynomial.Polynomial.fit(x[rows], bend, 1)(x[rows])
        top, bottom = (covariate.text(rows[at]) for at in (bend.argmax(), bend.argmin()))
        line = "the model's curve" if covariate.curved else "a straight line"
        how = f"bend away from {line} in" if covariate.is_term else "change along"
        reading = (
            f"the values {how} {name} {fitted.amount(np.ptp(bend))}: they lie highest near {top} "
            f"and lowest near {bottom}"
        )
        own = None if kind == "link" else covariate
        advice = curve_advice(subject.modelled, own, kind, size or columns.shape[1])
        return Words(reading, advice, fitted.is_small())

    along = along or covariate.name
    terms = [Term("shift", columns)]
    return Mend("curve", along, terms, words, topic=("mean", along), searched=searched, free=free)


def curve_advice(modelled: Modelled, covariate: Covariate | None, kind: str, size: int = 4) -> str:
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
        in_place = f" in place of {term}" * covariate.is_term
        return modelled.say(
            f"Add a spline in {x}, with about {count} degrees of freedom, to {modelled.mean}.",
            f"Put bs({term}, df={count}) in the formula{in_place}.",
        )
    return modelled.say(f"Add {new} to {modelled.mean}.", f"Add {written} to the formula.")
