"""Posteriors that need no general sampler, as stand-ins for MCMC in the studies."""

import numpy as np
from scipy import special


def linear(design, y, rng, draws):
    """Exact, under the prior 1 / sigma."""
    q, r = np.linalg.qr(design)
    projected = q.T @ y
    sigma = np.sqrt((y @ y - projected @ projected) / rng.chisquare(len(y) - len(r), draws))
    b = np.linalg.solve(r, projected[:, None] + sigma * rng.normal(size=(len(r), draws)))
    return {"b": b.T, "sigma": sigma}


def laplace_logistic(design, y, rng, draws):
    """The normal approximation at the mode, under a flat prior."""
    return _laplace(design, y, special.expit, lambda p: p * (1 - p), rng, draws)


def laplace_poisson(design, y, rng, draws):
    return _laplace(design, y, np.exp, lambda mu: mu, rng, draws)


def _laplace(design, y, inverse_link, variance, rng, draws):
    b = np.zeros(design.shape[1])
    for _ in range(25):
        mean = inverse_link(design @ b)
        cov = np.linalg.inv(design.T * variance(mean) @ design)
        b += np.clip(cov @ design.T @ (y - mean), -1, 1)
    return {"b": rng.multivariate_normal(b, cov, draws)}


def normal_effects(y, rng, draws):
    """Independent draws for a (groups, size) table, with priors flat in mu, tau and log sigma.

    The scales come from a fine grid. With one value in each group, sigma is known to be 1.
    """
    (groups, size), means = y.shape, y.mean(axis=1)
    within = ((y - means[:, None]) ** 2).sum()
    sigmas = np.geomspace(0.65, 1.5, 100) * np.sqrt(within / (y.size - groups)) if size > 1 else [1]
    tau, sigma = (g.ravel() for g in np.meshgrid(np.linspace(0, 2 * y.std(), 400)[1:], sigmas))
    total = tau**2 + sigma**2 / size
    log_weight = -(groups - 1) / 2 * np.log(total) - groups * means.var() / (2 * total)
    log_weight -= (y.size - groups) * np.log(sigma) + within / (2 * sigma**2)
    at = rng.choice(tau.size, draws, p=special.softmax(log_weight))
    tau, sigma, total = tau[at], sigma[at], total[at]
    mu, pull = rng.normal(means.mean(), np.sqrt(total / groups)), (tau**2 / total)[:, None]
    a = rng.normal(
        mu[:, None] + pull * (means - mu[:, None]), np.sqrt(pull / size) * sigma[:, None]
    )
    return {"a": a, "mu": mu, "tau": tau} | ({"sigma": sigma} if size > 1 else {})


def random_intercepts(y, rng, draws):
    """Gibbs draws for a (groups, size) table, with priors flat in mu, tau and log sigma."""
    (groups, size), a, kept = y.shape, y.mean(axis=1), []
    for _ in range(draws + 100):
        sigma = np.sqrt(((y - a[:, None]) ** 2).sum() / rng.chisquare(y.size))
        tau = np.sqrt(groups * a.var() / rng.chisquare(groups - 2))
        mu = rng.normal(a.mean(), tau / np.sqrt(groups))
        variance = 1 / (size / sigma**2 + 1 / tau**2)
        a = rng.normal(variance * (y.sum(axis=1) / sigma**2 + mu / tau**2), np.sqrt(variance))
        kept.append((a, mu, tau, sigma))
    return dict(
        zip(("a", "mu", "tau", "sigma"), map(np.array, zip(*kept[100:], strict=True)), strict=True)
    )
