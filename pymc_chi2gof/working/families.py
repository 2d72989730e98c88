"""The everyday families in the terms of a regression: a location on a link scale, and a log scale.

A fix in one of these is the wider model itself, at the posterior mean of the rest. Any other
distribution is fixed through its z, as a normal.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy  # its slower parts load when they are first used
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.links import Link, clipped_logit, to_usual
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictors

_MOST_CONCENTRATION = 1e6  # beyond it counts are Poisson or binomial, and only digits are lost


class WorkingFamily(NamedTuple):
    """A family's way from PyMC's parameters to the predictors, and from those to SciPy's."""

    link: Link
    #: From the parameters of PyMC's Op, without any number of trials, and under the usual link.
    predictors: Callable[..., Predictors]
    #: From the predictors and the trials, to SciPy's name for the distribution and its arguments.
    in_scipy: Callable[[Predictors, Array | None], tuple[Any, ...]]
    is_location_scale: bool = False
    is_normal: bool = False
    #: Whether it is a location-scale family for log y, which is then the working scale.
    of_logs: bool = False
    #: Whether the first parameter of PyMC's Op is a number of trials.
    has_trials: bool = False

    @property
    def is_discrete(self) -> bool:
        """Whether its values are counts."""
        return self.in_scipy in (_counts, _successes)

    def distribution(
        self, predictors: Predictors, trials: Array | None
    ) -> tuple[Any, tuple[Array, ...]]:
        """Return SciPy's distribution, and its arguments. Freezing it would be far slower."""
        if not self.is_location_scale:
            predictors = predictors | {LOCATION: to_usual(self.link, predictors[LOCATION])}
        name, *arguments = self.in_scipy(predictors, trials)
        return getattr(scipy.stats, name), tuple(arguments)


def _location_scale(name: str, link: Link = Link.IDENTITY) -> WorkingFamily:
    return WorkingFamily(
        link,
        lambda mu, sigma: {LOCATION: mu, LOG_SCALE: np.log(sigma)},
        lambda predictors, _: (name, predictors[LOCATION], np.exp(predictors[LOG_SCALE])),
        is_location_scale=True,
        is_normal=name == "norm",
        of_logs=link is Link.LOG,
    )


def _concentration(predictors: Predictors) -> Array:
    return np.minimum(np.exp(-2 * predictors[LOG_SCALE]), _MOST_CONCENTRATION)


def _gamma(predictors: Predictors, _: Array | None) -> tuple[Any, ...]:
    shape = _concentration(predictors)
    return "gamma", shape, 0, np.exp(predictors[LOCATION]) / shape


def _weibull(predictors: Predictors, _: Array | None) -> tuple[Any, ...]:
    """Without a scale, a Weibull is an exponential."""
    shape = np.exp(-predictors.get(LOG_SCALE, 0))
    return "weibull_min", shape, 0, np.exp(predictors[LOCATION])


def _beta_shapes(predictors: Predictors) -> tuple[Array, Array]:
    total = _concentration(predictors)
    logit = predictors[LOCATION]
    return total * special.expit(logit), total * special.expit(-logit)


def _counts(predictors: Predictors, _: Array | None) -> tuple[Any, ...]:
    """With a scale, a Poisson is a negative binomial."""
    mean = np.exp(predictors[LOCATION])
    if LOG_SCALE not in predictors:
        return "poisson", mean
    alpha = _concentration(predictors)
    return "nbinom", alpha, alpha / (alpha + mean)


def _successes(predictors: Predictors, trials: Array | None) -> tuple[Any, ...]:
    """With a scale, a binomial is a beta-binomial."""
    count = 1 if trials is None else trials
    if LOG_SCALE not in predictors:
        return "binom", count, special.expit(predictors[LOCATION])
    return "betabinom", count, *_beta_shapes(predictors)


def _from_student_t(nu: Array, mu: Array, sigma: Array) -> Predictors:
    return {LOCATION: mu, LOG_SCALE: np.log(sigma), Parameter.LOG_NU: np.log(nu)}


def _from_gamma(shape: Array, scale: Array) -> Predictors:
    """A negative binomial is a Poisson whose mean has this gamma distribution."""
    return {LOCATION: np.log(shape * scale), LOG_SCALE: -np.log(shape) / 2}


def _from_weibull(shape: Array, scale: Array) -> Predictors:
    return {LOCATION: np.log(scale), LOG_SCALE: -np.log(shape)}


def _from_mean(mean: Array) -> Predictors:
    return {LOCATION: np.log(np.maximum(mean, np.finfo(float).tiny))}


def _from_beta(a: Array, b: Array) -> Predictors:
    return {LOCATION: np.log(a / b), LOG_SCALE: -np.log(a + b) / 2}


def _from_chance(p: Array) -> Predictors:
    return {LOCATION: clipped_logit(special.logit(p))}


NORMAL = _location_scale("norm")
FAMILIES = {
    "Normal": NORMAL,
    "LogNormal": _location_scale("norm", Link.LOG),
    "StudentT": NORMAL._replace(predictors=_from_student_t),
    "Cauchy": _location_scale("cauchy"),
    "Gumbel": _location_scale("gumbel_r"),
    "Laplace": _location_scale("laplace"),
    "Logistic": _location_scale("logistic"),
    "OrderedLogistic": _location_scale("logistic", Link.LOGIT),
    "Gamma": WorkingFamily(Link.LOG, _from_gamma, _gamma),
    "Weibull": WorkingFamily(Link.LOG, _from_weibull, _weibull),
    "Exponential": WorkingFamily(Link.LOG, _from_mean, _weibull),
    "Beta": WorkingFamily(Link.LOGIT, _from_beta, lambda p, _: ("beta", *_beta_shapes(p))),
    "Poisson": WorkingFamily(Link.LOG, _from_mean, _counts),
    "NegativeBinomial": WorkingFamily(Link.LOG, _from_gamma, _counts),
    "Bernoulli": WorkingFamily(Link.LOGIT, _from_chance, _successes),
    "Binomial": WorkingFamily(Link.LOGIT, _from_chance, _successes, has_trials=True),
    "BetaBinomial": WorkingFamily(Link.LOGIT, _from_beta, _successes, has_trials=True),
}
