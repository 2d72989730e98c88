"""Size of `diagnose` after real MCMC: python -m tests.benchmarks.scan_mcmc [data sets [design]].

Each model is true: its latent values are drawn afresh for each data set, at fixed hyperparameters.
nutpie fits it with two chains of 500 draws.
"""

import sys
import warnings

import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from scipy import signal, special

import pymc_chi2gof as gof
from tests.traces import trace

X = np.random.default_rng(0).normal(size=200)
GROUP = np.arange(200) // 10
TIME = np.linspace(0, 10, 100)


def logistic(y):
    a = pm.Normal("mu", 0, 2) + pm.HalfNormal("tau", 2) * pm.Normal("z", shape=20)
    pm.Bernoulli("y", logit_p=a[GROUP] + pm.Normal("b", 0, 2) * X, observed=y)


def slopes(y):
    a, b = (
        pm.Normal(f"mu_{k}", 0, 2) + pm.HalfNormal(f"tau_{k}") * pm.Normal(f"z_{k}", shape=20)
        for k in "ab"
    )
    mu = np.exp(a[GROUP] + b[GROUP] * X)
    pm.NegativeBinomial("y", mu=mu, alpha=pm.Gamma("alpha", 2, 0.3), observed=y)


def slopes_data(rng):
    mu = np.exp(rng.normal(1, 0.5, 20)[GROUP] + rng.normal(0.3, 0.3, 20)[GROUP] * X)
    return rng.negative_binomial(4, 4 / (4 + mu))


def mixture(y):
    ordered = {"transform": pm.distributions.transforms.ordered, "initval": [-1, 1]}
    mu = pm.Normal("mu", 0, 5, shape=2, **ordered)
    sigma = pm.LogNormal("sigma", 0, 0.5, shape=2)
    pm.NormalMixture("y", pm.Dirichlet("w", [2, 2]), mu, sigma, observed=y)


def autoregression(y):
    rho, start = pm.Normal("rho", 0, 1, shape=2), pm.Normal.dist(0, 1.4)
    pm.AR("y", rho, pm.HalfNormal("sigma", 2), constant=True, init_dist=start, observed=y)


def hsgp(y):
    cov = pm.HalfNormal("eta", 2) ** 2 * pm.gp.cov.Matern52(1, pm.LogNormal("length", 0.5, 0.5))
    f = pm.gp.HSGP(m=[40], c=2.0, cov_func=cov).prior("f", TIME[:, None])
    pm.Normal("y", f, pm.HalfNormal("sigma"), observed=y)


def hsgp_data(rng):
    r = np.sqrt(5) * np.abs(np.subtract.outer(TIME, TIME)) / 1.5
    cov = (1 + r + r**2 / 3) * np.exp(-r) + 0.25 * np.eye(100)
    return np.linalg.cholesky(cov) @ rng.normal(size=100)


DESIGNS = {
    "hierarchical logistic": (
        logistic,
        lambda rng: rng.binomial(1, special.expit(rng.normal(size=20)[GROUP] + X / 2)),
    ),
    "negative binomial, random slopes": (slopes, slopes_data),
    "mixture": (mixture, lambda rng: rng.normal(rng.choice([-2, 2], 200, p=[0.4, 0.6]))),
    "AR": (autoregression, lambda rng: signal.lfilter([1], [1, -0.7], rng.normal(size=300))[100:]),
    "HSGP": (hsgp, hsgp_data),
}


def study(name, count):
    build, simulate = DESIGNS[name]
    with pm.Model() as model:
        build(pm.Data("data", simulate(np.random.default_rng(0))))
    names, rows, first = [rv.name for rv in model.free_RVs], [], []
    compiled = nutpie.compile_pymc_model(model)
    for seed in range(count):
        y = simulate(np.random.default_rng([1, seed]))
        options = {"draws": 500, "tune": 300, "chains": 2, "cores": 1, "progress_bar": False}
        fit = nutpie.sample(compiled.with_data(data=y), seed=seed, **options)
        idata = trace(None, {"y": y}, **{key: fit["posterior"][key].values for key in names})
        report = gof.diagnose(idata, model=model, random_seed=seed, progressbar=False, cores=1)
        rows.append([report.p_value <= 0.05, report.p_value <= 0.01, len(report.findings) > 0])
        first += [
            " ".join(row) for row in report.findings[["variable", "check", "along"]].values[:1]
        ]
    rates = pd.DataFrame(rows, columns=["at 5%", "at 1%", "any finding"]).mean()
    print(name, rates.to_dict(), first, file=sys.stderr, flush=True)
    return rates


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    names = [name for name in DESIGNS if name.startswith("".join(sys.argv[2:]))]
    table = pd.DataFrame([study(name, count) for name in names], names)
    print(f"{count} data sets each\n{table.round(3).to_string()}")
