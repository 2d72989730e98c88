"""Shortcut for location-scale families: compare standardised values with K − 1 quantiles a draw.

Range: a shape parameter, if any, is shared by the observations and lies in [0.05, 1e6]; scales
are positive and finite; and values are positive where the support is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import tally
from pymc_chi2gof.likelihood.base import Family


class _Standard(NamedTuple):
    #: The roles of the Op's parameters, in its order.
    roles: tuple[str, ...]
    quantile: Callable[..., Array]
    positive: bool = False


_PLAIN, _SHAPED = ("location", "scale"), ("shape", "scale")
FAMILIES = {
    "Normal": _Standard(_PLAIN, special.ndtri),
    "LogNormal": _Standard(_PLAIN, special.ndtri),
    "StudentT": _Standard(("shape", *_PLAIN), lambda a, nu: special.stdtrit(nu, a)),
    "Cauchy": _Standard(_PLAIN, lambda a: np.tan(np.pi * (a - 0.5))),
    "Gumbel": _Standard(_PLAIN, lambda a: -np.log(-np.log(a))),
    "Laplace": _Standard(_PLAIN, lambda a: np.sign(0.5 - a) * np.log(2 * np.minimum(a, 1 - a))),
    "Logistic": _Standard(_PLAIN, special.logit),
    "HalfNormal": _Standard(_PLAIN, lambda a: special.ndtri((1 + a) / 2), True),
    "Exponential": _Standard(("scale",), lambda a: -np.log1p(-a), True),
    "Gamma": _Standard(_SHAPED, lambda a, alpha: special.gammaincinv(alpha, a), True),
    "InvGamma": _Standard(_SHAPED, lambda a, alpha: 1 / special.gammainccinv(alpha, a), True),
    "WeibullBeta": _Standard(_SHAPED, lambda a, alpha: (-np.log1p(-a)) ** (1 / alpha), True),
}


def count(
    name: str, family: Family, edges: Array, groups: Array | None, n_groups: int
) -> Array | None:
    """Return the counts of a block, or None if it lies outside the range."""
    standard = FAMILIES[name]
    params = dict(zip(standard.roles, family.params, strict=True))
    scale, shape = params["scale"], params.get("shape")
    if not 0 < scale.min() <= scale.max() < np.inf:
        return None
    if shape is None:
        limits = standard.quantile(edges[None, 1:-1])
    else:
        least, most = shape.min(axis=1), shape.max(axis=1)
        # Bambi's Gamma reaches a shared shape by way of each row's mean, and so with rounding.
        if not ((least >= 0.05) & (most <= np.minimum(1e6, least * (1 + 1e-14)))).all():
            return None
        limits = standard.quantile(edges[1:-1], least[:, None])
    z = np.log(family.y) if name == "LogNormal" else family.y
    if "location" in params:
        z = z - params["location"]
    if scale.shape[1] == 1:
        limits = limits * scale
    else:
        z = z / scale
    if not np.isfinite(z.sum()) or (standard.positive and z.min() <= 0):
        return None
    draws = max(len(z), len(limits), 1 if groups is None else len(groups))
    return tally(np.broadcast_to(z, (draws, z.shape[1])), limits, groups, n_groups)
