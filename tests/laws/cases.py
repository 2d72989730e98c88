"""Each univariate distribution of PyMC beside an independent reference.

A case maps `a`, a vector between 1 and 2, to PyMC's parameters and to a frozen distribution.
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import integrate, special, stats


@dataclass
class Reference:
    """A distribution from its CDF, and a sampler or else the inverse of that CDF."""

    cdf: object
    sample: object = None
    discrete: bool = False

    def rvs(self, size, random_state):
        if self.sample:
            return self.sample(random_state, size)
        u, low, high = random_state.random(size), np.full(size, -200.0), np.full(size, 200.0)
        for _ in range(70):
            middle = (low + high) / 2
            below = self.cdf(np.floor(middle) if self.discrete else middle) < u
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.round(high).astype(int) if self.discrete else np.where(abs(high) < 1e-15, 0, high)


def interval(reference, y):
    left = y - 1 if y.dtype.kind == "i" else y - 1e-12
    return reference.cdf(left), reference.cdf(y)


def inflated(psi, base, discrete=True):
    return Reference(lambda x: (1 - psi) * (x >= 0) + psi * base.cdf(x), discrete=discrete)


def truncated(base, lower, upper, discrete=False):
    start = base.sf(lower - discrete)
    return Reference(
        lambda x: np.clip((start - base.sf(x)) / (start - base.sf(upper)), 0, 1), discrete=discrete
    )


def censored(base, lower, upper):
    return Reference(
        lambda x: np.where(x < lower, 0, np.where(x >= upper, 1, base.cdf(x))),
        lambda rng, size: np.clip(base.rvs(size=size, random_state=rng), lower, upper),
    )


def mixed(weight, first, second, discrete=False):
    return Reference(lambda x: weight * first.cdf(x) + (1 - weight) * second.cdf(x), None, discrete)


def ordinal(link, a):
    steps = np.array([-np.inf, 0.5, 1.5, 2.5, np.inf])
    return Reference(lambda x: link(steps[np.clip(x + 1, 0, 4).astype(int)] - a), discrete=True)


def von_mises(mu, kappa):
    def cdf(x):
        grid = np.linspace(-np.pi, np.clip(x, -np.pi, np.pi), 801)
        return integrate.simpson(stats.vonmises.pdf(grid, kappa, mu), x=grid, axis=0)

    return Reference(cdf, lambda rng, size: rng.vonmises(mu, kappa, size))


def polya_gamma(z):
    """PG(1, z), from the series of Polson, Scott and Windle (2013), integrated term by term."""

    def cdf(x):
        odd = 2 * np.arange(200)[:, None] + 1
        rate = (odd * np.pi) ** 2 / 2 + z**2 / 2
        terms = (-1) ** (odd // 2) * 2 * np.pi * odd / rate * np.exp(-rate * np.maximum(x, 1e-3))
        return 1 - np.cosh(z / 2) * terms.sum(axis=0)

    return Reference(cdf)


def pair(first, second):
    return pt.stack([first, second], axis=-1)


def nbinom(mu, alpha):
    return stats.nbinom(alpha, alpha / (alpha + mu))


TRIALS = 5 + np.arange(400) % 9
CUTS = np.array([0.5, 1.5, 2.5])
GRID = np.array([0.0, 1.0, 4.0])

CASES = {
    "AsymmetricLaplace": (
        lambda a: {"kappa": a, "mu": -a, "b": 2},
        lambda a: stats.laplace_asymmetric(a, -a, 0.5),
    ),
    "Bernoulli": (lambda a: {"p": a / 3}, lambda a: stats.bernoulli(a / 3)),
    "Beta": (lambda a: {"alpha": a, "beta": 3}, lambda a: stats.beta(a, 3)),
    "BetaBinomial": (
        lambda a: {"n": TRIALS, "alpha": a, "beta": 3},
        lambda a: stats.betabinom(TRIALS, a, 3),
    ),
    "Binomial": (lambda a: {"n": TRIALS, "p": a / 3}, lambda a: stats.binom(TRIALS, a / 3)),
    "Categorical": (
        lambda a: {"p": pt.stack([(1 - a / 3) ** 2, 2 * a / 3 * (1 - a / 3), a**2 / 9], -1)},
        lambda a: stats.binom(2, a / 3),
    ),
    "Cauchy": (lambda a: {"alpha": a, "beta": 3}, lambda a: stats.cauchy(a, 3)),
    "Censored": (
        lambda a: {"dist": pm.SkewNormal.dist(mu=a, alpha=2), "lower": 1.5, "upper": 3},
        lambda a: censored(stats.skewnorm(2, a), 1.5, 3),
    ),
    "ChiSquared": (lambda a: {"nu": 3 * a}, lambda a: stats.chi2(3 * a)),
    "DiracDelta": (
        lambda a: {"c": a},
        lambda a: Reference(lambda x: 1.0 * (x >= a), lambda rng, size: a),
    ),
    "DiscreteUniform": (
        lambda a: {"lower": 2, "upper": TRIALS},
        lambda a: stats.randint(2, TRIALS + 1),
    ),
    "DiscreteWeibull": (
        lambda a: {"q": 0.8, "beta": a},
        lambda a: Reference(lambda x: 1 - 0.8 ** (np.maximum(x + 1, 0) ** a), discrete=True),
    ),
    "ExGaussian": (
        lambda a: {"mu": a, "sigma": 2, "nu": (a - 0.9) ** 2},
        lambda a: stats.exponnorm((a - 0.9) ** 2 / 2, a, 2),
    ),
    "Exponential": (lambda a: {"lam": a}, lambda a: stats.expon(scale=1 / a)),
    "Gamma": (lambda a: {"alpha": 3, "beta": a}, lambda a: stats.gamma(3, scale=1 / a)),
    "Geometric": (
        lambda a: {"p": pt.minimum(a / 1.8, 1)},
        lambda a: Reference(
            lambda x: 1 - (1 - np.minimum(a / 1.8, 1)) ** np.maximum(x, 0), discrete=True
        ),
    ),
    "Gumbel": (lambda a: {"mu": a, "beta": 3}, lambda a: stats.gumbel_r(a, 3)),
    "HalfCauchy": (lambda a: {"beta": a}, lambda a: stats.halfcauchy(scale=a)),
    "HalfNormal": (lambda a: {"sigma": a}, lambda a: stats.halfnorm(scale=a)),
    "HalfStudentT": (
        lambda a: {"nu": 4, "sigma": a},
        lambda a: Reference(lambda x: stats.f.cdf((np.maximum(x, 0) / a) ** 2, 1, 4)),
    ),
    "HurdleGamma": (
        lambda a: {"psi": a / 3, "alpha": 3, "beta": a},
        lambda a: inflated(a / 3, stats.gamma(3, scale=1 / a), False),
    ),
    "HurdleLogNormal": (
        lambda a: {"psi": 0.7, "mu": a, "sigma": 0.5},
        lambda a: inflated(0.7, stats.lognorm(0.5, scale=np.exp(a)), False),
    ),
    "HurdleNegativeBinomial": (
        lambda a: {"psi": 0.7, "mu": a, "alpha": 3},
        lambda a: inflated(0.7, truncated(nbinom(a, 3), 1, np.inf, True)),
    ),
    "HurdlePoisson": (
        lambda a: {"psi": 0.7, "mu": a},
        lambda a: inflated(0.7, truncated(stats.poisson(a), 1, np.inf, True)),
    ),
    "HyperGeometric": (
        lambda a: {"N": 20, "k": TRIALS, "n": 12},
        lambda a: stats.hypergeom(20, TRIALS, 12),
    ),
    "Interpolated": (
        lambda a: {"x_points": GRID, "pdf_points": np.array([0, 3.0, 0])},
        lambda a: stats.triang(0.25, 0, 4),
    ),
    "InverseGamma": (lambda a: {"alpha": 3, "beta": a}, lambda a: stats.invgamma(3, scale=a)),
    "Kumaraswamy": (
        lambda a: {"a": a, "b": 3},
        lambda a: Reference(lambda x: stats.beta.cdf(np.clip(x, 0, 1) ** a, 1, 3)),
    ),
    "Laplace": (lambda a: {"mu": a, "b": 3}, lambda a: stats.laplace(a, 3)),
    "LogNormal": (lambda a: {"mu": a, "sigma": 0.5}, lambda a: stats.lognorm(0.5, scale=np.exp(a))),
    "Logistic": (lambda a: {"mu": a, "s": 3}, lambda a: stats.logistic(a, 3)),
    "LogitNormal": (lambda a: {"mu": a, "sigma": 0.5}, lambda a: stats.johnsonsb(-2 * a, 2)),
    "Mixture": (
        lambda a: {
            "w": pair(a / 3, 1 - a / 3),
            "comp_dists": [pm.Wald.dist(mu=a, lam=3), pm.Rice.dist(b=a, sigma=2)],
        },
        lambda a: mixed(a / 3, stats.invgauss(a / 3, scale=3), stats.rice(a, scale=2)),
    ),
    "Moyal": (lambda a: {"mu": a, "sigma": 3}, lambda a: stats.moyal(a, 3)),
    "NegativeBinomial": (lambda a: {"mu": 3 * a, "alpha": 2.5}, lambda a: nbinom(3 * a, 2.5)),
    "Normal": (lambda a: {"mu": a, "sigma": 3}, lambda a: stats.norm(a, 3)),
    "NormalMixture": (
        lambda a: {"w": [0.3, 0.7], "mu": pair(a, -a), "sigma": np.array([1, 2])},
        lambda a: mixed(0.3, stats.norm(a), stats.norm(-a, 2)),
    ),
    "OrderedLogistic": (
        lambda a: {"eta": a, "cutpoints": CUTS},
        lambda a: ordinal(special.expit, a),
    ),
    "OrderedProbit": (lambda a: {"eta": a, "cutpoints": CUTS}, lambda a: ordinal(special.ndtr, a)),
    "Pareto": (lambda a: {"alpha": 3, "m": a}, lambda a: stats.pareto(3, scale=a)),
    "Poisson": (lambda a: {"mu": 3 * a}, lambda a: stats.poisson(3 * a)),
    "PolyaGamma": (lambda a: {"h": 1, "z": a}, polya_gamma),
    "Rice": (lambda a: {"nu": a, "sigma": 2}, lambda a: stats.rice(a / 2, scale=2)),
    "SkewNormal": (
        lambda a: {"mu": a, "sigma": 2, "alpha": -3 * a},
        lambda a: stats.skewnorm(-3 * a, a, 2),
    ),
    "SkewStudentT": (
        lambda a: {"a": a, "b": 3, "mu": 1, "sigma": 2},
        lambda a: stats.jf_skew_t(a, 3, 1, 2),
    ),
    "StudentT": (lambda a: {"nu": 4, "mu": a, "sigma": 2}, lambda a: stats.t(4, a, 2)),
    "Triangular": (lambda a: {"lower": 0, "c": a, "upper": 4}, lambda a: stats.triang(a / 4, 0, 4)),
    "Truncated": (
        lambda a: {"dist": pm.Wald.dist(mu=a, lam=3), "lower": 0.5, "upper": 3},
        lambda a: truncated(stats.invgauss(a / 3, scale=3), 0.5, 3),
    ),
    "TruncatedNormal": (
        lambda a: {"mu": a, "sigma": 2, "lower": 0.5},
        lambda a: stats.truncnorm((0.5 - a) / 2, np.inf, a, 2),
    ),
    "Uniform": (lambda a: {"lower": -a, "upper": 3}, lambda a: stats.uniform(-a, 3 + a)),
    "VonMises": (lambda a: {"mu": 1.5 * a, "kappa": 3}, lambda a: von_mises(1.5 * a, 3)),
    "Wald": (lambda a: {"mu": a, "lam": 3, "alpha": 0.5}, lambda a: stats.invgauss(a / 3, 0.5, 3)),
    "Weibull": (lambda a: {"alpha": 1.5, "beta": a}, lambda a: stats.weibull_min(1.5, scale=a)),
    "ZeroInflatedBinomial": (
        lambda a: {"psi": 0.7, "n": TRIALS, "p": a / 3},
        lambda a: inflated(0.7, stats.binom(TRIALS, a / 3)),
    ),
    "ZeroInflatedNegativeBinomial": (
        lambda a: {"psi": a / 3, "mu": a, "alpha": 3},
        lambda a: inflated(a / 3, nbinom(a, 3)),
    ),
    "ZeroInflatedPoisson": (
        lambda a: {"psi": a / 3, "mu": 3 * a},
        lambda a: inflated(a / 3, stats.poisson(3 * a)),
    ),
}
