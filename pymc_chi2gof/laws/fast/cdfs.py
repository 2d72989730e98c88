"""Quicker CDFs for the everyday families, wherever they stand: censored, mixed or on their own.

Each gives None for parameters outside its range, and the general path then takes the block. In a
large job the loops are compiled.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Interval, as_tables
from pymc_chi2gof.laws.cdfs import negative_binomial_cdf
from pymc_chi2gof.laws.fast import location_scale, recurrence

# The CDFs at whole numbers from 0 up, for the values that the recurrence leaves.
_SPECIAL: dict[str, Callable[..., Array]] = {
    "Poisson": special.pdtr,
    "Binomial": lambda k, n, p: np.where(k < n, special.betainc(n - k, k + 1, 1 - p), 1.0),
    "NegBinomial": negative_binomial_cdf,
}
FAMILIES = (*location_scale.FAMILIES, *recurrence.FAMILIES, "Bernoulli", "Beta")


def fast_interval(name: str, x: Array, params: Sequence[Array], compiled: bool) -> Interval | None:
    """Return F(x⁻) and F(x) for one of the `FAMILIES`."""
    if not np.isfinite(x).all():
        return None
    if name in location_scale.FAMILIES:
        return _location_scale(name, x, params, compiled)
    if name == "Beta":
        valid = compiled and all(1e-3 < p.min() <= p.max() < 1e4 for p in params)
        return Interval.point(_beta(x.clip(0, 1), *params)) if valid else None
    if len(x) > 1 or x.min() < 0 or (np.floor(x) != x).any():
        return None
    if name == "Bernoulli":
        q = 1 - params[0]
        valid = x.max() <= 1 and 0 < q.min() <= q.max() < 1
        return Interval(x * q, np.maximum(x, q)) if valid else None
    return _counts(name, x, params, compiled)


def _location_scale(
    name: str, x: Array, params: Sequence[Array], compiled: bool
) -> Interval | None:
    parts = location_scale.standardised(name, x, params)
    if parts is None:
        return None
    z = parts.centred / parts.scale
    if compiled and name in ("Normal", "LogNormal"):
        return Interval.point(_normal(z))
    if compiled and name == "Gamma":
        return Interval.point(_gamma(z, *parts.shape))
    if compiled and name == "StudentT" and (nu := parts.shape[0]).max() < 1e3:
        tail = _beta(nu / (nu + z * z), nu / 2, np.full(1, 0.5)) / 2
        # Near the centre that argument rounds to 1, and SciPy must do.
        cdf = np.where(np.abs(z) < 1e-3, np.nan, np.where(z < 0, tail, 1 - tail))
        return Interval.point(_fill_with_scipy(cdf, special.stdtr, nu, z))
    return Interval.point(location_scale.FAMILIES[name].cdf(z, *parts.shape))


def _counts(name: str, y: Array, params: Sequence[Array], compiled: bool) -> Interval | None:
    terms = recurrence.FAMILIES[name](y, *params)
    if terms is None:
        return None
    large, b = y > recurrence.LARGEST, terms.b
    steps = np.where(large, 0.0, y)
    if compiled:
        low, high, _ = _summed(steps, terms)
    else:
        low, high, _ = recurrence.summed(
            steps, terms.first, lambda k, t, a: t * (a / k + b), terms.t, terms.a
        )
    least, most = recurrence.LEAST_FIRST, recurrence.NEARLY_ONE
    if large.any() or not terms.first.min() > least or low.max() > most:
        left = large | (terms.first <= least) | (low > most)
        k, *own = (np.broadcast_to(values, low.shape)[left] for values in (y, *params))
        low[left], high[left] = (
            np.where(k > 0, _SPECIAL[name](k - 1, *own), 0),
            _SPECIAL[name](k, *own),
        )
    return Interval(low, high)


def _summed(y: Array, terms: recurrence.Terms) -> Interval:
    from pymc_chi2gof.laws.fast import loops

    shape, (y, *tables) = as_tables(y, terms.first, terms.t, terms.a)
    low, high = _table(shape), _table(shape)
    y = np.ascontiguousarray(np.broadcast_to(y[0], low.shape[1]))
    larger = np.flatnonzero(y > loops.STEPS)
    order, widths = recurrence.schedule(np.ceil(y[larger] / loops.STEPS) - 1)
    loops.counts(
        y, larger[order].astype("uint64"), widths.astype("uint64"), *tables, terms.b, low, high
    )
    return Interval(low.reshape(shape), high.reshape(shape))


def _normal(z: Array) -> Array:
    from pymc_chi2gof.laws.fast import loops

    cdf = z * z  # it keeps the order in memory, which a mixture's components depend on for speed
    cdf *= -0.5
    loops.normal(z.ravel("K")[None], np.exp(cdf, out=cdf).ravel("K")[None])
    return cdf


def _gamma(z: Array, alpha: Array) -> Array:
    from pymc_chi2gof.laws.fast import loops

    first = alpha * np.log(z)
    first -= z
    first -= special.gammaln(alpha + 1)
    shape, tables = as_tables(z, alpha, np.exp(first, out=first))
    loops.gamma(*tables, cdf := _table(shape))
    cdf[cdf > recurrence.NEARLY_ONE] = np.nan
    return _fill_with_scipy(cdf.reshape(shape), special.gammainc, alpha, z)


def _beta(x: Array, a: Array, b: Array) -> Array:
    from pymc_chi2gof.laws.fast import loops

    # Above the mean the fraction converges slowly, so there it is taken from the other end.
    above = x * (a + b + 2) > a + 1
    p = np.where(above, b, a)
    shape, tables = as_tables(np.where(above, 1 - x, x), p, np.where(above, a, b))
    loops.beta_fraction(*tables, fraction := _table(shape))
    logarithm = a * np.log(x) + b * np.log1p(-x)
    logarithm = logarithm + special.gammaln(a + b) - special.gammaln(a) - special.gammaln(b)
    tail = np.exp(logarithm) * fraction.reshape(shape) / p
    return _fill_with_scipy(np.where(above, 1 - tail, tail), special.betainc, a, b, x)


def _table(shape: tuple[int, ...]) -> Array:
    """Return room for a loop's result."""
    return np.empty(shape).reshape(shape[0], -1)


def _fill_with_scipy(cdf: Array, function: Callable[..., Array], *arguments: Array) -> Array:
    """Fill the values that a loop has left."""
    if np.isnan(cdf.sum()):
        left = np.isnan(cdf)
        cdf[left] = function(*(np.broadcast_to(values, cdf.shape)[left] for values in arguments))
    return cdf
