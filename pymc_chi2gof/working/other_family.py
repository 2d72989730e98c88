"""A working model with the same terms in another family, or under another link.

As in Box and Cox's normalised transform, each direction of the location is multiplied by the slope
of the new link against the old at a typical value. It then has the same prior in both, and the two
likelihoods can be compared also where effects are integrated out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.working import links
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NO_ROWS, NewtonFit, NewtonFitter, prior_slopes
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictors
from pymc_chi2gof.working.terms import Term

_WITHOUT_SCALE = ("Poisson", "Bernoulli", "Binomial")
_LEAST_MEAN = 0.1  # as a share of the level, at which the lowest mean starts under an identity link


class Alternative(NamedTuple):
    """PyMC's name for a family, and its link. A hurdle gives the zeros a chance of their own."""

    name: str
    link: Link
    hurdle: bool = False


class Refitted(NamedTuple):
    """A model in another family, moved to its own fit."""

    alternative: Alternative
    model: WorkingModel
    #: On the scale of the data.
    log_likelihood: float


def refitted(
    model: WorkingModel, to: Alternative, terms: Sequence[Term] = (), outliers: Array = NO_ROWS
) -> Refitted | None:
    """Fit an alternative, with any further terms; None without convergence."""
    other = _converted(model, to)
    fit = NewtonFitter(other).fit(terms, outliers)
    if fit is None:
        return None
    return Refitted(to, _at_fit(other, fit), on_data_scale(other, fit.log_likelihood))


def on_data_scale(model: WorkingModel, log_likelihood: float) -> float:
    """A density of log y is one of y after it is divided by y. A probability needs no change."""
    if not model.likelihood.family.of_logs:
        return log_likelihood
    log_y = model.observations.y
    lower, upper = model.observations.interval()
    return log_likelihood - log_y[(lower == upper) & np.isfinite(log_y)].sum()


def _converted(model: WorkingModel, to: Alternative) -> WorkingModel:
    old = model.likelihood.family
    family = FAMILIES[to.name]._replace(link=to.link)
    observations = model.observations
    if old.of_logs != family.of_logs:
        observations = _transformed(observations, np.exp if old.of_logs else _log)
    location, factor = _location(model, to)
    predictors = model.predictors | {LOCATION: location}
    if old.is_normal and model.link is Link.IDENTITY:
        predictors = _in_place_of_normal(model, to, location, factor)

    slopes = prior_slopes(model)
    nuisance = []
    new_slopes = {}
    for term in model.nuisance:
        if term.predictor is LOCATION:
            columns = term.columns * np.float32(factor)
            nuisance.append(replace(term, columns=columns, sd_prior=Term.sd_prior))
            if term in slopes:
                new_slopes[nuisance[-1]] = slopes[term]
        elif term.predictor in predictors:  # a prior on sigma says nothing of a new scale
            nuisance.append(replace(term, precision=0.0))
    if to.hurdle:
        nuisance.append(Term(Parameter.LOGIT_INFLATION))
    return WorkingModel(
        likelihood=CensoredLikelihood(family, family.is_discrete),
        observations=observations,
        predictors=predictors,
        n=model.n,
        link=to.link,
        nuisance=nuisance,
        prior_slopes=new_slopes,
        starts=model.starts,
    ).with_unit()


def _location(model: WorkingModel, to: Alternative) -> tuple[Array, float]:
    """Return where the new location starts from, and its slope against the old one."""
    old = model.predictors[LOCATION]
    y = model.observations.y
    if model.link is to.link:
        return old, 1.0
    if not model.likelihood.family.is_normal:
        usual = links.to_usual(model.link, old).mean(keepdims=True)
        level = links.from_usual(to.link, usual)[0]
        factor = (links.slope(to.link, usual) / links.slope(model.link, usual))[0]
    elif to.link is Link.LOGIT:
        level = special.logit(y.mean())
        factor = 1 / (y.mean() * (1 - y.mean()))
    else:
        level = np.log(y.mean()) if FAMILIES[to.name].is_discrete else np.log(y[y > 0]).mean()
        factor = np.exp(-level)
    location = level + factor * (old - old.mean())
    if to.link is Link.IDENTITY:
        location += max(0, _LEAST_MEAN * level - location.min())
    return location, float(factor)


def _in_place_of_normal(
    normal: WorkingModel, to: Alternative, location: Array, factor: float
) -> Predictors:
    """By the delta method, the new scale is about sigma in the units of the new location."""
    predictors: Predictors = {LOCATION: location}
    if to.name not in _WITHOUT_SCALE:
        log_scale = normal.predictors[LOG_SCALE] + np.log(factor)
        predictors[LOG_SCALE] = log_scale - max(0, log_scale.mean())
    if to.hurdle:
        share = np.mean(normal.observations.y == 0, keepdims=True)
        predictors[Parameter.LOGIT_INFLATION] = special.logit(share)
    return predictors


def _log(x: Array) -> Array:
    return np.log(np.maximum(x, 0))


def _transformed(observations: Observations, function: Callable[[Array], Array]) -> Observations:
    names = ("y", "lower", "upper", "least", "most")
    known: dict[str, Array] = {
        name: array for name in names if (array := getattr(observations, name)) is not None
    }
    return replace(observations, **{name: function(array) for name, array in known.items()})


def _at_fit(model: WorkingModel, fit: NewtonFit) -> WorkingModel:
    """Move a model to its fit, so that later fixes are measured from there."""
    slopes = {
        term: slope - term.precision * fit.coefficients[term]
        for term, slope in prior_slopes(model).items()
    }
    nuisance = list(model.nuisance)
    for position, term in enumerate(nuisance):
        if sd := fit.sds.get(term):
            centre = (term.centre - fit.coefficients[term]) / sd
            nuisance[position] = replace(term, columns=term.columns * sd, centre=centre)
    predictors = model.moved_by(fit.coefficients)
    moved = replace(model, predictors=predictors, nuisance=nuisance, prior_slopes=slopes)
    return moved.with_unit()
