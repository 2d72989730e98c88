"""Location-scale families in standard form: lean CDFs, and the quantiles that make binning cheap.

Range: scales are positive and finite, and a shape parameter, if any, lies in [0.05, 1e6].
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array


class Standard(NamedTuple):
    """`cdf` and `quantile` take the standardised value or the level, and then any shape."""

    #: The roles of the Op's parameters, in its order.
    roles: tuple[str, ...]
    cdf: Callable[..., Array]
    quantile: Callable[..., Array]
    positive: bool = False


class Standardised(NamedTuple):
    """Values less their location, which are yet to be divided by `scale`."""

    centred: Array
    scale: Array
    shape: tuple[Array, ...]


def _weibull(z: Array, alpha: Array) -> Array:
    return 1 - np.exp(-np.exp(alpha * np.log(z)))  # a power costs twice as much


def _laplace(z: Array) -> Array:
    return 0.5 + np.sign(z) * (1 - np.exp(-np.abs(z))) / 2


_PLAIN, _SHAPED = ("location", "scale"), ("shape", "scale")
FAMILIES = {
    "Normal": Standard(_PLAIN, special.ndtr, special.ndtri),
    "LogNormal": Standard(_PLAIN, special.ndtr, special.ndtri),
    "StudentT": Standard(
        ("shape", *_PLAIN), lambda z, nu: special.stdtr(nu, z), lambda a, nu: special.stdtrit(nu, a)
    ),
    "Cauchy": Standard(
        _PLAIN, lambda z: 0.5 + np.arctan(z) / np.pi, lambda a: np.tan(np.pi * (a - 0.5))
    ),
    "Gumbel": Standard(_PLAIN, lambda z: np.exp(-np.exp(-z)), lambda a: -np.log(-np.log(a))),
    "Laplace": Standard(
        _PLAIN, _laplace, lambda a: np.sign(0.5 - a) * np.log(2 * np.minimum(a, 1 - a))
    ),
    "Logistic": Standard(_PLAIN, lambda z: 1 / (1 + np.exp(-z)), special.logit),
    "HalfNormal": Standard(
        _PLAIN, lambda z: special.erf(z / 2**0.5), lambda a: special.ndtri((1 + a) / 2), True
    ),
    "Exponential": Standard(("scale",), lambda z: 1 - np.exp(-z), lambda a: -np.log1p(-a), True),
    "Gamma": Standard(
        _SHAPED,
        lambda z, alpha: special.gammainc(alpha, z),
        lambda a, alpha: special.gammaincinv(alpha, a),
        True,
    ),
    "InvGamma": Standard(
        _SHAPED,
        lambda z, alpha: special.gammaincc(alpha, 1 / z),
        lambda a, alpha: 1 / special.gammainccinv(alpha, a),
        True,
    ),
    "WeibullBeta": Standard(
        _SHAPED, _weibull, lambda a, alpha: (-np.log1p(-a)) ** (1 / alpha), True
    ),
}


def standardised(name: str, x: Array, params: Sequence[Array]) -> Standardised | None:
    """Return the parts of the standardised values, or None outside the range."""
    family = FAMILIES[name]
    roles = dict(zip(family.roles, params, strict=True))
    scale, shape = roles["scale"], (roles["shape"],) if "shape" in roles else ()
    if not 0 < scale.min() <= scale.max() < np.inf or any(
        not 0.05 <= s.min() <= s.max() <= 1e6 for s in shape
    ):
        return None
    centred = np.log(np.maximum(x, 0)) if name == "LogNormal" else x
    if "location" in roles:
        centred = centred - roles["location"]
    return Standardised(np.maximum(centred, 0) if family.positive else centred, scale, shape)
