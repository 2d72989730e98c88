"""The everyday families in the terms of a regression: a shift on a link scale, and a log scale.

A mend of one of these is the mended model itself, at the posterior mean of the rest. Any other law
is mended through its z, as a normal.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy  # its slower parts load when they are first used
from scipy import special

from pymc_chi2gof.core import Array

At = Mapping[str, Array]
# Beyond this the concentration of counts makes no difference, and costs digits.
_MOST_CONCENTRATION = 1e6
_MOST_LOGIT = 30


class Family(NamedTuple):
    """`predictors` takes the parameters of PyMC's Op; `law` gives SciPy's name and arguments."""

    link: str
    predictors: Callable[..., dict[str, Array]]
    law: Callable[[At], tuple[Any, ...]]
    #: Whether the shift is in the units of the values, or of their logs.
    located: bool = False
    logged: bool = False


def distribution(family: Family, at: At) -> tuple[Any, tuple[Array, ...]]:
    """Return SciPy's distribution, and its arguments at these predictors."""
    name, *arguments = family.law(at)
    return getattr(scipy.stats, name), tuple(arguments)


def _located(name: str, link: str = "identity") -> Family:
    return Family(
        link,
        lambda mu, sigma: {"shift": mu, "scale": np.log(sigma)},
        lambda at: (name, at["shift"], np.exp(at["scale"])),
        located=True,
        logged=link == "log",
    )


def _concentration(at: At) -> Array:
    return np.minimum(np.exp(-2 * at["scale"]), _MOST_CONCENTRATION)


def _logit(p: Array) -> Array:
    return np.clip(special.logit(p), -_MOST_LOGIT, _MOST_LOGIT)


def _gamma(at: At) -> tuple[Any, ...]:
    alpha = _concentration(at)
    return "gamma", alpha, 0, np.exp(at["shift"]) / alpha


def _weibull(at: At) -> tuple[Any, ...]:
    return "weibull_min", np.exp(-at.get("scale", 0)), 0, np.exp(at["shift"])


def _beta(at: At) -> tuple[Any, ...]:
    total = _concentration(at)
    return "beta", total * special.expit(at["shift"]), total * special.expit(-at["shift"])


def _counts(at: At) -> tuple[Any, ...]:
    """With a scale, a Poisson is a negative binomial."""
    mean = np.exp(at["shift"])
    if "scale" not in at:
        return "poisson", mean
    alpha = _concentration(at)
    return "nbinom", alpha, alpha / (alpha + mean)


def _successes(at: At) -> tuple[Any, ...]:
    """With a scale, a binomial is a beta-binomial."""
    if "scale" not in at:
        return "binom", at.get("trials", 1), special.expit(at["shift"])
    return "betabinom", at["trials"], *_beta(at)[1:]


def _of_beta(a: Array, b: Array) -> dict[str, Array]:
    return {"shift": np.log(a / b), "scale": -np.log(a + b) / 2}


NORMAL = _located("norm")
FAMILIES = {
    "Normal": NORMAL,
    "LogNormal": _located("norm", "log"),
    "StudentT": NORMAL._replace(
        predictors=lambda nu, mu, sigma: NORMAL.predictors(mu, sigma) | {"heavy": np.log(nu)}
    ),
    "Cauchy": _located("cauchy"),
    "Gumbel": _located("gumbel_r"),
    "Laplace": _located("laplace"),
    "Logistic": _located("logistic"),
    "OrderedLogistic": _located("logistic", "logit"),
    "Gamma": Family(
        "log", lambda a, scale: {"shift": np.log(a * scale), "scale": -np.log(a) / 2}, _gamma
    ),
    "Weibull": Family(
        "log", lambda a, scale: {"shift": np.log(scale), "scale": -np.log(a)}, _weibull
    ),
    "Exponential": Family("log", lambda scale: {"shift": np.log(scale)}, _weibull),
    "Beta": Family("logit", _of_beta, _beta),
    "Poisson": Family("log", lambda mu: {"shift": np.log(np.maximum(mu, 1e-300))}, _counts),
    "NegativeBinomial": Family(
        "log", lambda n, odds: {"shift": np.log(n * odds), "scale": -np.log(n) / 2}, _counts
    ),
    "Bernoulli": Family("logit", lambda p: {"shift": _logit(p)}, _successes),
    "Binomial": Family("logit", lambda n, p: {"shift": _logit(p), "trials": n}, _successes),
    "BetaBinomial": Family("logit", lambda n, a, b: _of_beta(a, b) | {"trials": n}, _successes),
}
