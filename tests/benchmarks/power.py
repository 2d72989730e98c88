"""R^B beside LOO-PIT on the same data sets: python -m tests.benchmarks.power [data sets].

Every posterior here is exact, in the replicates too, and R^B comes from the package's core
functions. LOO-PIT is tested as `az.plot_loo_pit` does it, which needs ArviZ 1.x.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from arviz_stats import loo_pit
from scipy import special, stats
from threadpoolctl import threadpool_limits

from pymc_chi2gof.core import statistic
from pymc_chi2gof.core.bins import probability_edges, tally
from tests.benchmarks.posteriors import linear
from tests.traces import container, dataset

DRAWS, REPLICATES, REPLICATE_DRAWS = 2000, 99, 200


class Normal:
    """A linear model. Each model's `fit` returns its parameters with a row per draw."""

    def __init__(self, n, predictors=0):
        self.design = np.column_stack(
            [np.ones(n), np.random.default_rng(0).normal(size=(n, predictors))]
        )

    def fit(self, y, rng, draws):
        posterior = linear(self.design, y, rng, draws)
        return posterior["b"] @ self.design.T, posterior["sigma"][:, None]

    def interval(self, y, mu, sigma):
        return (special.ndtr((y - mu) / sigma),) * 2

    def logp(self, y, mu, sigma):
        return stats.norm.logpdf(y, mu, sigma)

    def simulate(self, rng, n, mu, sigma):
        return rng.normal(mu, sigma)


class Latent(Normal):
    """y ~ N(theta, 1) with theta ~ N(mu, tau²) for each observation, and flat hyperpriors."""

    def fit(self, y, rng, draws):
        grid = np.linspace(0, 2 * y.std() + 1, 1000)[1:] ** 2
        log_weight = -(y.size - 1) / 2 * np.log1p(grid) - y.size * y.var() / (2 + 2 * grid)
        variance = rng.choice(grid, (draws, 1), p=special.softmax(log_weight))
        mu, pull = rng.normal(y.mean(), np.sqrt((1 + variance) / y.size)), variance / (1 + variance)
        return rng.normal(mu + pull * (y - mu), np.sqrt(pull)), np.ones((draws, 1))


class Poisson:
    """One rate, with Jeffreys' prior."""

    def fit(self, y, rng, draws):
        return (rng.gamma(y.sum() + 0.5, 1 / y.size, (draws, 1)),)

    def interval(self, y, rate):
        cdf = np.pad(special.pdtr(np.arange(y.max() + 1), rate), ((0, 0), (1, 0)))
        return cdf[:, y], cdf[:, y + 1]

    def logp(self, y, rate):
        return stats.poisson.logpmf(y, rate)

    def simulate(self, rng, n, rate):
        return rng.poisson(rate, (len(rate), n))


class CensoredExponential:
    """Censored at 1.2, with the prior 1 / rate."""

    def fit(self, y, rng, draws):
        return (rng.gamma((y < 1.2).sum(), 1 / y.sum(), (draws, 1)),)

    def interval(self, y, rate):
        cdf = -np.expm1(-rate * y)
        return cdf, np.where(y < 1.2, cdf, 1)

    def logp(self, y, rate):
        return (y < 1.2) * np.log(rate) - rate * y

    def simulate(self, rng, n, rate):
        return np.minimum(rng.exponential(1 / rate, (len(rate), n)), 1.2)


CASES = {
    "true: normal": (Normal(100), lambda r: r.normal(size=100)),
    "true: 40 predictors, n = 200": (Normal(200, 40), lambda r: r.normal(size=200)),
    "true: Poisson": (Poisson(), lambda r: r.poisson(4, 100)),
    "true: censored exponential": (
        CensoredExponential(),
        lambda r: np.minimum(r.exponential(size=100), 1.2),
    ),
    "true: one latent value each": (Latent(100), lambda r: r.normal(r.normal(size=100))),
    "heavy tails (t3)": (Normal(100), lambda r: r.standard_t(3, 100)),
    "light tails (uniform)": (Normal(100), lambda r: r.random(100)),
    "skew (gamma, shape 4)": (Normal(100), lambda r: r.gamma(4, size=100)),
    "two modes (±1.5)": (Normal(100), lambda r: r.normal(r.choice([-1.5, 1.5], 100))),
    "t5 errors, 40 predictors, n = 200": (Normal(200, 40), lambda r: r.standard_t(5, 200)),
    "overdispersed (variance 1.5 × mean)": (
        Poisson(),
        lambda r: r.negative_binomial(8, 2 / 3, 100),
    ),
    "underdispersed (variance 0.5 × mean)": (Poisson(), lambda r: r.binomial(8, 0.5, 100)),
    "zero inflation (10%)": (Poisson(), lambda r: r.poisson(4, 100) * (r.random(100) > 0.1)),
    "censored Weibull, shape 1.5": (
        CensoredExponential(),
        lambda r: np.minimum(r.weibull(1.5, 100), 1.2),
    ),
    "one latent value each, t2 effects": (Latent(100), lambda r: r.normal(r.standard_t(2, 100))),
}


def rb_draws(model, y, params, rng):
    """Return R^B with the default bins and with "tails", and the degrees of freedom."""
    low, high = model.interval(y, *params)
    u = low + rng.random(low.shape) * (high - low)
    found = []
    for bins in (None, "tails"):
        edges = probability_edges(bins, y.size, y.size)
        counts = tally(u, edges[1:-1])[:, 0]
        found.append(statistic.pearson(counts, statistic.expected_counts(counts, edges)))
    return np.array(found), edges.size - 2


def loo_pit_p_value(model, y, params, rng):
    def draws(values):
        return dataset({"y": values.reshape(4, DRAWS // 4, -1)}, lead=("chain", "draw"))

    idata = container(
        posterior=draws(params[0][:, :1]).rename(y="theta", y_dim_0="first"),
        log_likelihood=draws(model.logp(y, *params)),
        posterior_predictive=draws(model.simulate(rng, y.size, *params)),
        observed_data=dataset({"y": y}),
    )
    values = loo_pit(idata, pareto_pit=True)["y"]
    return float(values.azstats.uniformity_test(dim="y_dim_0", method="pot_c")[0])


def one_data_set(model, simulate, rng):
    y = simulate(rng)
    params = model.fit(y, rng, DRAWS)
    rb, dof = rb_draws(model, y, params, rng)
    null = [
        statistic.area(
            rb_draws(model, new, model.fit(new, rng, REPLICATE_DRAWS), rng)[0], dof, axis=1
        )
        for new in model.simulate(rng, y.size, *(p[:REPLICATES] for p in params))
    ]
    calibrated = map(
        statistic.monte_carlo_p_value, statistic.area(rb, dof, axis=1), np.transpose(null)
    )
    return [
        *(statistic.p_min(each, dof) for each in rb),
        *calibrated,
        loo_pit_p_value(model, y, params, rng),
    ]


def study(name, count):
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        p = np.array([one_data_set(*CASES[name], np.random.default_rng(i)) for i in range(count)])
    assert np.isfinite(p).all()
    return [
        f"{rate:.2f} ({np.sqrt(rate * (1 - rate) / count):.2f})"
        for rate in (p <= 0.05).mean(axis=0)
    ]


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    columns = ["p_min", "p_min, tails", "p_value", "p_value, tails", "LOO-PIT"]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(study, CASES, [count] * len(CASES)), list(CASES), columns)
    print(f"{count} data sets each\n{table.to_string()}")
