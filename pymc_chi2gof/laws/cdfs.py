"""The CDFs that PyMC lacks, gets wrong, or cannot evaluate on vectors."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
import scipy  # its slower parts load when they are first used
from pytensor.graph import Variable
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.isolate import arguments_of, made_by
from pymc_chi2gof.laws.base import require, require_weights
from pymc_chi2gof.laws.fast.recurrence import NEARLY_ONE, summed
from pymc_chi2gof.laws.registry import register_cdf
from pymc_chi2gof.upstream import pytensor as ops


@register_cdf(pm.AsymmetricLaplace)
def _asymmetric_laplace(value: Array, b: Array, kappa: Array, mu: Array) -> Array:
    z, above = (value - mu) * b, value > mu
    tail = np.exp(np.minimum(z / kappa, -z * kappa)) / (1 + kappa**2)
    return np.where(above, 1 - tail, kappa**2 * tail)


@register_cdf(pm.StudentT)
def _student_t(value: Array, nu: Array, mu: Array, sigma: Array) -> Array:
    return special.stdtr(nu, (value - mu) / sigma)  # PyMC's formula fails for a huge nu


@register_cdf(pm.HalfStudentT)
def _half_student_t(value: Array, nu: Array, sigma: Array) -> Array:
    return 2 * special.stdtr(nu, np.maximum(value, 0) / sigma) - 1


@register_cdf(pm.SkewNormal)
def _skew_normal(value: Array, mu: Array, sigma: Array, alpha: Array) -> Array:
    z = (value - mu) / sigma
    return special.ndtr(z) - 2 * special.owens_t(z, alpha)


@register_cdf(pm.VonMises)
def _von_mises(value: Array, mu: Array, kappa: Array) -> Array:
    # PyMC's support is [−π, π] whatever mu is, so the integral starts at −π, not at mu − π.
    ends = np.clip(value, -np.pi, np.pi) - mu, -np.pi - mu
    if not kappa.max() < 2000:
        return scipy.stats.vonmises.cdf(ends[0], kappa) - scipy.stats.vonmises.cdf(ends[1], kappa)
    # The Fourier series Σ (I_j / I_0) sin(j x) / j, nested from its last term. SciPy sums it one
    # value at a time, holding the interpreter lock.
    terms = int(8 + 6.5 * np.sqrt(kappa.max()))
    sines = [(2 * np.cos(x), np.sin(terms * x), np.sin((terms + 1) * x)) for x in ends]
    ratio, total = np.zeros(1), np.zeros(1)
    for j in range(terms, 0, -1):
        ratio = kappa / (2 * j + kappa * ratio)  # I_j / I_(j−1)
        total = ratio * ((sines[0][1] - sines[1][1]) / j + total)
        sines = [(twice, twice * now - later, now) for twice, now, later in sines]
    return ((ends[0] - ends[1]) / 2 + total) / np.pi


@register_cdf(pm.Rice)
def _rice(value: Array, b: Array, sigma: Array) -> Array:
    return special.chndtr((np.maximum(value, 0) / sigma) ** 2, 2, b**2)


@register_cdf(pm.Wald)
def _wald(value: Array, mu: Array, lam: Array, alpha: Array) -> Array:
    x = np.maximum(value - alpha, 1e-300)
    root = np.sqrt(lam / x)
    z = root * (x / mu - 1)
    return special.ndtr(z) + np.exp(-(z**2) / 2) * special.erfcx(root * (x / mu + 1) / 2**0.5) / 2


@register_cdf(pm.ExGaussian)
def _ex_gaussian(value: Array, mu: Array, sigma: Array, nu: Array) -> Array:
    # PyMC drops the exponential part altogether when nu < 0.05 sigma.
    z, ratio = (value - mu) / sigma, sigma / nu
    return special.ndtr(z) - np.exp(ratio * (ratio / 2 - z) + special.log_ndtr(z - ratio))


@register_cdf(pm.Interpolated)
def _interpolated(value: Array, x_points: Array, pdf_points: Array, _: Array) -> Array:
    grid, density = x_points.ravel(), pdf_points.ravel()
    areas = np.concatenate([[0], np.cumsum(np.diff(grid) * (density[1:] + density[:-1]) / 2)])
    x = np.clip(value, grid[0], grid[-1])
    left = np.clip(grid.searchsorted(x) - 1, 0, None)
    partial = (x - grid[left]) * (density[left] + np.interp(x, grid, density)) / 2
    return (areas[left] + partial) / areas[-1]


@register_cdf(pm.DiscreteUniform)
def _discrete_uniform(value: Array, lower: Array, upper: Array) -> Array:
    return np.clip((value - lower + 1) / (upper - lower + 1), 0, 1)


@register_cdf(pm.Geometric)
def _geometric(value: Array, p: Array) -> Array:
    return np.where(value < 1, 0.0, -np.expm1(value * np.log1p(-p)))


@register_cdf(pm.Categorical, parameters=lambda p: [p])
def _categorical(value: Array, p: Array) -> Array:
    require_weights(p)
    return sum((p[..., k] * (k <= value) for k in range(p.shape[-1])), np.zeros(1)) / p.sum(-1)


def _by_ratios(steps: Array, log_first: Array, ratio: Callable[[int], Array]) -> Array:
    """Sum the terms 0 to `steps` of a pmf, in which term k + 1 is term k times ratio(k)."""
    log_term, total = log_first, np.zeros(np.broadcast_shapes(steps.shape, log_first.shape))
    for k in range(int(steps.max()) + 1):
        total += np.exp(np.where(k <= steps, log_term, -np.inf))
        log_term = log_term + np.log(ratio(k))
    return total


def _with_exact_tail(total: Array, family: str, value: Array, *params: Array) -> Array:
    """Where a sum from below stalls short of 1, sum the terms above the value instead."""
    far = total > NEARLY_ONE
    if not far.any():
        return total
    k, *own = (np.broadcast_to(each, far.shape)[far][:, None] for each in (value, *params))
    tail, steps = np.zeros(len(k)), np.arange(1, 33)
    while True:
        terms = np.exp(getattr(scipy.stats, family).logpmf(k + steps, *own))
        tail, k = tail + terms.sum(axis=1), k + steps.size
        if not terms[:, -1].max() > 1e-22:
            total[far] = 1 - tail
            return total


@register_cdf(pm.BetaBinomial)
def beta_binomial_cdf(value: Array, n: Array, alpha: Array, beta: Array) -> Array:
    """Return the beta-binomial CDF at whole numbers."""
    first = special.betaln(alpha, beta + n) - special.betaln(alpha, beta)
    steps = np.where(value < n, value, -1)
    if len(steps) == 1 and first.min() > -500:  # plain products do, and each value can stop early
        ends = summed(steps, np.exp(first), _beta_binomial_ratio, n, alpha, beta)
        total = np.where(value < 0, 0, ends.high)
    else:
        total = _by_ratios(steps, first, lambda k: _beta_binomial_ratio(k + 1, n, alpha, beta))
    return np.where(value < n, _with_exact_tail(total, "betabinom", value, n, alpha, beta), 1.0)


def _beta_binomial_ratio(k: int, n: Array, alpha: Array, beta: Array) -> Array:
    return (n - k + 1) / k * (alpha + k - 1) / (beta + n - k)


@register_cdf(pm.HyperGeometric)
def _hypergeometric(value: Array, good: Array, bad: Array, n: Array) -> Array:
    least, most = np.maximum(0, n - bad), np.minimum(good, n)
    first = _log_choose(good, least) + _log_choose(bad, n - least) - _log_choose(good + bad, n)

    def ratio(step: int) -> Array:
        k = least + step
        return (good - k) * (n - k) / ((k + 1) * (bad - n + k + 1))

    total = _by_ratios(np.where(value < most, value - least, -1), first, ratio)
    total = _with_exact_tail(total, "hypergeom", value, good + bad, good, n)
    return np.where(value < most, total, 1.0)


def _log_choose(n: Array, k: Array) -> Array:
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)


def _odds(p: Variable) -> Variable:
    """Return (1 − p) / p, from mu and alpha if p was made of them: p itself rounds to 1."""
    if made_by(p, ops.DimShuffle, ops.Alloc, *ops.INDEXING):
        return p.owner.op(_odds(p.owner.inputs[0]), *p.owner.inputs[1:])
    if logit := arguments_of(p, ps.Sigmoid):  # PyMC 6: sigmoid(log alpha − log mu)
        logs = [arguments_of(term, ps.Log) for term in arguments_of(logit[0], ps.Sub)]
        return logs[1][0] / logs[0][0] if logs and all(logs) else pt.exp(-logit[0])
    if parts := arguments_of(p, ps.TrueDiv):  # PyMC 5: alpha / (mu + alpha)
        terms = arguments_of(parts[1], ps.Add)
        if len(terms) == 2 and ops.equal_computations([terms[1]], [parts[0]]):
            return terms[0] / terms[1]
    return (1 - p) / p


@register_cdf(pm.NegativeBinomial, parameters=lambda n, p: [n, _odds(p)])
def negative_binomial_cdf(value: Array, n: Array, odds: Array) -> Array:
    """Return the negative binomial CDF at whole numbers, given the odds mu / alpha."""
    require((n > 0) & (odds >= 0), "alpha > 0, mu >= 0")
    k = np.maximum(value, 0) + 1
    result = special.betainc(n, k, 1 / (1 + odds))
    if (near := odds < 1e-6).any():
        # There 1 − p must be passed as it is; and beyond n = 1e12 the Poisson limit is exact.
        exact = 1 - special.betainc(k, n, odds / (1 + odds))
        result = np.where(near, np.where(n > 1e12, special.gammaincc(k, n * odds), exact), result)
    return np.where(value < 0, 0.0, result)
