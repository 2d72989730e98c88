"""The terms that are made from covariates: plain columns, powers, a logarithm, and splines.

Where an entry is missing, each column is at its mean over the rest, so the term says nothing there.
"""

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import standardised_column
from pymc_chi2gof.working.predictors import LOCATION, Predictor
from pymc_chi2gof.working.terms import Term

# A basis is kept for each distinct value. Beyond this many they are rounded, to save memory.
_MOST_EXACT = 20_000
_PRECISION = 1000  # a rounded value keeps one part in this many
_NEAR_MEAN = 0.1  # within this many sd of the mean, the rounding gets no finer
_OUTER_KNOT = 0.02  # a natural spline is straight beyond these quantiles, where values are few


def linear(columns: Array, predictor: Predictor = LOCATION) -> Term:
    """Return one column, or some as (n, k), with NaN for what is missing."""
    columns = columns.reshape(len(columns), -1)
    return Term(predictor, np.where(np.isnan(columns), np.nanmean(columns, axis=0), columns))


def powers(x: Array, degree: int, lowest: int = 1, predictor: Predictor = LOCATION) -> Term:
    """Return the powers of the standardised x, made orthonormal if they go beyond the first."""
    distinct, lookup = _distinct(x)
    columns = np.column_stack([distinct**power for power in range(lowest, degree + 1)])
    if degree > 1:
        columns = _orthonormal(columns, lookup)
    return _term(predictor, columns, lookup)


def logarithm(x: Array, predictor: Predictor = LOCATION) -> Term:
    """Return the standardised log of x."""
    return powers(np.log(x), 1, predictor=predictor)


def spline(x: Array, dof: int, predictor: Predictor = LOCATION) -> Term:
    """Return a natural cubic spline with knots at quantiles, from its truncated powers."""
    distinct, lookup = _distinct(x)
    # Ties count once, unless it was rounding that made them.
    was_rounded = lookup.size > _MOST_EXACT and distinct.size > _PRECISION
    levels = np.linspace(_OUTER_KNOT, 1 - _OUTER_KNOT, dof + 1)
    *knots, last = np.quantile(distinct[lookup[lookup >= 0]] if was_rounded else distinct, levels)

    def cube(knot: float) -> Array:
        return np.maximum(distinct - knot, 0) ** 3

    *differences, final = [(cube(knot) - cube(last)) / (last - knot) for knot in knots]
    columns = np.column_stack([distinct, *(difference - final for difference in differences)])
    return _term(predictor, _orthonormal(columns, lookup), lookup)


def _term(predictor: Predictor, centred: Array, lookup: Array) -> Term:
    """Give the missing values a last row of zeros."""
    columns = np.vstack([centred, np.zeros(centred.shape[1])])
    return Term(predictor, columns, lookup=lookup % len(columns))


def _distinct(x: Array) -> tuple[Array, Array]:
    """Return the distinct standardised values, and which one each is, or −1 if it is missing."""
    x = np.where(np.isfinite(x), standardised_column(x), np.nan)
    if x.size > _MOST_EXACT:
        x = np.sinh(np.round(np.arcsinh(x / _NEAR_MEAN) * _PRECISION) / _PRECISION) * _NEAR_MEAN
    lookup, distinct = pd.factorize(x)
    return distinct, lookup.astype("int16")


def _orthonormal(columns: Array, lookup: Array) -> Array:
    """Give the columns mean 0, variance 1 and no correlation, over the known values."""
    known = lookup[lookup >= 0]
    shares = (np.bincount(known) / known.size)[:, None]
    centred = columns - (shares * columns).sum(axis=0)
    return np.linalg.qr(centred * np.sqrt(shares))[0] / np.sqrt(shares)
