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
    b = np.zeros(design.shape[1])
    for _ in range(25):
        p = special.expit(design @ b)
        cov = np.linalg.inv(design.T * (p * (1 - p)) @ design)
        b += cov @ design.T @ (y - p)
    return {"b": rng.multivariate_normal(b, cov, draws)}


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
