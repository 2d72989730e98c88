"""Link functions: the scale on which a model's terms add up."""

from enum import Enum, auto

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array

_TRIED_VALUES = 200
_ROUNDING = 1e-6  # the draws may be held in single precision
_CLEARLY_LOWER = 0.7
_MOST_LOGIT = 30  # a chance of exactly 0 or 1 must leave the location finite


class Link(Enum):
    """What the location is measured in."""

    IDENTITY = auto()
    LOG = auto()
    #: Minus the reciprocal, which rises with the mean as the others do.
    INVERSE = auto()
    LOGIT = auto()
    PROBIT = auto()
    CLOGLOG = auto()
    #: Standard deviations of the noise, where the working scale is z.
    Z = auto()


#: The links that a family may have, by its usual one.
ALTERNATIVES = {
    Link.LOG: (Link.LOG, Link.IDENTITY, Link.INVERSE),
    Link.LOGIT: (Link.LOGIT, Link.PROBIT, Link.CLOGLOG),
}


def from_usual(link: Link, usual: Array) -> Array:
    """Turn the log of a mean, or the logit of a chance, into the location under a link."""
    if link is Link.IDENTITY:
        return np.exp(usual)
    if link is Link.INVERSE:
        return -np.exp(-usual)
    if link is Link.PROBIT:
        return -np.sign(usual) * special.ndtri_exp(special.log_expit(-np.abs(usual)))
    if link is Link.CLOGLOG:
        return np.log(np.logaddexp(0, usual))
    return usual


def to_usual(link: Link, location: Array) -> Array:
    """Undo `from_usual`. A location that gives no positive mean is NaN."""
    if link is Link.IDENTITY:
        return np.log(location)
    if link is Link.INVERSE:
        return -np.log(-location)
    if link is Link.PROBIT:
        return clipped_logit(special.log_ndtr(location) - special.log_ndtr(-location))
    if link is Link.CLOGLOG:
        return clipped_logit(np.log(np.expm1(np.exp(np.minimum(location, np.log(_MOST_LOGIT))))))
    return location


def of_draws(usual: Link, draws: Array) -> Link:
    """Return the link under which a location is linear, from its draws under the usual one.

    Under that link the draws span only the model's design, and under any other its squares too.
    """
    draws = draws[:, :: max(1, draws.shape[1] // _TRIED_VALUES)]

    def rank(link: Link) -> int:
        location = from_usual(link, draws)
        location = location - location.mean(axis=0)
        return np.linalg.matrix_rank(location, _ROUNDING * np.linalg.norm(location))

    ranks = {link: rank(link) for link in ALTERNATIVES[usual]}
    best = min(ranks, key=ranks.__getitem__)
    # With a curve of the model's own, no link makes it linear, and one may come a little nearer.
    return best if ranks[best] <= _CLEARLY_LOWER * ranks[usual] else usual


def slope(link: Link, usual: Array) -> Array:
    """Return how far the location moves for a unit of the usual link."""
    step = 1e-4
    return (from_usual(link, usual + step) - from_usual(link, usual - step)) / (2 * step)


def clipped_logit(logit: Array) -> Array:
    """Keep a logit finite."""
    return np.clip(logit, -_MOST_LOGIT, _MOST_LOGIT)
