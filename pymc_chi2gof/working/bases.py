"""The terms that are made from covariates: plain columns, powers, a logarithm, and splines.

Where an entry is missing, each column is at its mean over the rest, so the term says nothing there.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy  # its slower parts load when they are first used

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import standardised_column
from pymc_chi2gof.working.predictors import LOCATION, Predictor
from pymc_chi2gof.working.terms import Term

# A basis is kept for each distinct value. Beyond this many they are rounded, to save memory.
_MOST_EXACT = 20_000
_PRECISION = 1000  # a rounded value keeps one part in this many
_NEAR_MEAN = 0.1  # within this many sd of the mean, the rounding gets no finer
_ORDER = 4  # of a cubic


class Knots(NamedTuple):
    """The inner knots of a cubic spline."""

    inner: tuple[float, ...]
    #: Whether they lie at quantiles, as `bs` puts them by itself. Otherwise they are evenly spaced.
    at_quantiles: bool

    @property
    def dof(self) -> int:
        return len(self.inner) + _ORDER - 1

    @classmethod
    def of(cls, x: Array, dof: int) -> Self | None:
        """Place them at quantiles, or evenly if ties would make two of those one."""
        known = x[np.isfinite(x)]
        quantiles = np.quantile(known, np.linspace(0, 1, dof - _ORDER + 3))
        if np.diff(quantiles).all():
            return cls(tuple(quantiles[1:-1]), at_quantiles=True)
        inner = np.linspace(known.min(), known.max(), quantiles.size)[1:-1]
        return cls.between(x, inner[0], inner[-1], len(inner))

    @classmethod
    def between(cls, x: Array, first: float, last: float, count: int) -> Self | None:
        """Space them evenly. Return None unless there are values between each two."""
        known = x[np.isfinite(x)]
        digits = 2 - int(np.floor(np.log10(known.std())))
        inner = np.linspace(round(first, digits), round(last, digits), count)
        edges = np.r_[known.min(), inner, known.max()]
        if np.diff(edges).min() <= 0 or not np.histogram(known, edges)[0].all():
            return None
        return cls(tuple(inner), at_quantiles=False)

    def arguments(self) -> str:
        """Write what `bs` needs to have these knots."""
        if self.at_quantiles:
            return f"df={self.dof}"
        first, last = (np.format_float_positional(self.inner[i], trim="-") for i in (0, -1))
        return f"knots=np.linspace({first}, {last}, {len(self.inner)})"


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


def spline(x: Array, knots: Knots, predictor: Predictor = LOCATION) -> Term:
    """Return the cubic B-splines that `bs` makes in a formula, made orthonormal."""
    distinct, lookup = _distinct(x)
    known = x[np.isfinite(x)]
    inner = (np.array(knots.inner) - known.mean()) / known.std()
    ends = np.repeat([distinct.min(), distinct.max()], _ORDER)
    basis = scipy.interpolate.BSpline.design_matrix(
        distinct, np.sort([*ends, *inner]), _ORDER - 1, extrapolate=True
    )
    return _term(predictor, _orthonormal(basis.toarray()[:, 1:], lookup), lookup)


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
