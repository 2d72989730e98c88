"""Nuisance directions: how the model's own fit can move, as its draws show."""

from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.predictors import Predictor
from pymc_chi2gof.working.terms import Term

# A direction's posterior variance is counted in units of what a flat prior would leave.
_FLAT_PRIOR = 0.75  # above it, a few hundred draws cannot tell the prior from a flat one
_HELD_FIXED = 0.02  # below it, the prior lets the direction follow a fix by next to nothing
_ROUNDING = 1e-5  # as a share of the largest variance, in single precision
_CHUNK = 50_000  # values that are weighted at a time


class Directions(NamedTuple):
    """The principal components of a predictor's draws."""

    term: Term
    #: Each draw's coefficients, as (draws, directions). They have mean 0 and variance 1.
    scores: Array
    dof: float


def principal_directions(predictor: Predictor, deviations: Array, information: Array) -> Directions:
    """Return the principal components of a predictor's draws.

    `deviations` are the draws less their mean, as (draws, n or 1). Each value is weighted by its
    `information`, so a component's variance v is the share of its precision that the data give.
    The prior gives the rest, 1 − v.
    """
    draws, n = deviations.shape
    if n == 1:
        information = information.sum(keepdims=True)
    gram = np.zeros((draws, draws))
    for start in range(0, n, _CHUNK):
        some = deviations[:, start : start + _CHUNK]
        gram += some * information[start : start + _CHUNK].astype("float32") @ some.T
    variances, vectors = np.linalg.eigh(gram / draws)
    kept = variances > max(_HELD_FIXED, _ROUNDING * variances.max())
    variances = variances[kept]
    columns = deviations.T @ (vectors[:, kept] / np.sqrt(draws)).astype("float32")
    dof = np.minimum(variances, 1).sum()
    # By chance, the least of k equal variances comes out near (1 − √(k / draws))².
    flat = _FLAT_PRIOR * (1 - np.sqrt(dof / draws)) ** 2
    term = Term(predictor, columns, precision=np.where(variances > flat, 0, 1 - variances))
    return Directions(term, vectors[:, kept] * np.sqrt(draws), dof)
