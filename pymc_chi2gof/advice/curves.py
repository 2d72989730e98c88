"""Advice on a missing term, or on a curve in a covariate."""

from enum import Enum, auto

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.roles import Entry


class CurveForm(Enum):
    """How a predictor may depend on a covariate."""

    LINE = auto()
    SQUARE = auto()
    LOG = auto()
    SPLINE = auto()
    #: An effect for each of its few values.
    FACTOR = auto()


def for_term(family: ResponseFamily, covariate: Covariate) -> str:
    """Advise on a straight trend along a covariate."""
    x = covariate.name
    if family.out_of_sample:
        return (
            f"Add {x} if the model lacks it. Otherwise its effect has changed: refit with the new "
            "data."
        )
    if covariate.is_offset:
        return (
            f"The model fixes the coefficient of {x}. Add a free one for it, on the link's scale."
        )
    if covariate.is_term:
        return (
            f"The model has {x}, so widen the prior of its coefficient, or try another form of it."
        )
    advice = family.say(
        f"Add a term for {x} to {family.mean}.", f"Add {family.number(x)} to the formula."
    )
    if (
        covariate.is_factor
        and not covariate.is_date
        and np.ptp(covariate.numbers) == covariate.distinct - 1
    ):
        advice += " If its numbers are only labels, give each an effect of its own."
    return advice


def for_link(family: ResponseFamily) -> str:
    """Advise on a curve along the fitted value."""
    link = "another link"
    if family.positive and family.name in ("Normal", "StudentT"):
        link = f"a log link, since {family.variable} is positive"
    return f"Try {link}, or look for a missing curve or interaction."


def for_curve(family: ResponseFamily, covariate: Covariate, form: CurveForm, dof: int = 4) -> str:
    """Advise a curve. `dof` are those of a natural spline."""
    x = covariate.name
    term = family.number(x)
    if covariate.enters(Entry.FORMULA):
        return f"The model's curve in {x} has the wrong form: try another."
    if covariate.enters(Entry.BASIS):
        return f"Give the curve in {x} more freedom, with more knots or a shorter length scale."
    if form is CurveForm.FACTOR:
        has_terms = covariate.enters(Entry.LINEAR, Entry.FUNCTION)
        in_place = f" in place of its terms in {term}" if has_terms else ""
        return family.say(
            f"Give each of the {covariate.distinct} values of {x} its own effect in {family.mean}.",
            f"Put C({term}) in the formula{in_place}.",
        )
    if form is CurveForm.SPLINE:
        # A B-spline with the same knots is not straight at its two ends.
        count = min(dof + 2, covariate.distinct - 1)
        in_place = f" in place of {term}" if covariate.is_term else ""
        if covariate.enters(Entry.FUNCTION):
            in_place = f" in place of its terms in {term}"
        return family.say(
            f"Add a spline in {x}, with about {count} degrees of freedom, to {family.mean}.",
            f"Put bs({term}, df={count}) in the formula{in_place}.",
        )
    if form is CurveForm.LOG:
        in_words, in_formula = f"log({x})", f"np.log({term})"
    elif covariate.is_term:
        in_words, in_formula = f"{covariate.symbol}**2", f"I({term}**2)"
    else:
        in_words, in_formula = f"{x} and {covariate.symbol}**2", f"poly({term}, 2)"
    return family.say(f"Add {in_words} to {family.mean}.", f"Add {in_formula} to the formula.")
