"""Size and power of `calibrate` with refits: python -m tests.benchmarks.size [data sets [design]].

Each data set is fitted by nutpie and calibrated by `compute_rb` with 99 replicates. A design's
data sets differ only in their observed values, so its two compiled models serve them all.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import nutpie
import pandas as pd
import pymc as pm

import pymc_chi2gof as gof
from pymc_chi2gof.core.statistic import area
from pymc_chi2gof.refit.nutpie import NutpieSampler
from tests.traces import rb, trace

X = np.random.default_rng(0).normal(size=100)
GROUP = np.arange(100) // 5


def normal(y):
    pm.Normal("y", pm.Flat("mu"), np.exp(pm.Flat("log_sigma")), observed=y)


def poisson(y):
    pm.Poisson("y", np.exp(pm.Normal("a", 0, 3) + pm.Normal("b", 0, 3) * X), observed=y)


def intercepts(y):
    a = pm.Normal("mu", 0, 3) + pm.HalfNormal("tau", 2) * pm.Normal("z", shape=20)
    pm.Normal("y", a[GROUP], pm.HalfNormal("sigma", 2), observed=y)


def weibull(y):
    latent = pm.Weibull.dist(pm.LogNormal("shape"), pm.LogNormal("scale"))
    pm.Censored("y", latent, None, 1.1, observed=y)


DESIGNS = {
    "normal, n = 50": (normal, lambda rng: rng.normal(size=50)),
    "Poisson regression, n = 100": (poisson, lambda rng: rng.poisson(np.exp(1 + X / 2))),
    "random intercepts, 20 × 5": (intercepts, lambda rng: rng.normal(rng.normal(size=20)[GROUP])),
    "censored Weibull, n = 100": (weibull, lambda rng: np.minimum(rng.weibull(1.5, 100), 1.1)),
    "t2 under a normal, n = 50": (normal, lambda rng: rng.standard_t(2, 50)),
    "t3 under a normal, n = 50": (normal, lambda rng: rng.standard_t(3, 50)),
}


def study(name, count):
    warnings.simplefilter("ignore")
    build, simulate = DESIGNS[name]
    with pm.Model() as model:
        build(pm.Data("data", simulate(np.random.default_rng(0))))
    fitter, compiled, compile_refit = nutpie.compile_pymc_model(model), {}, NutpieSampler.compile

    def compile_once(sampler):
        if not compiled:
            compiled[name] = compile_refit(sampler)
        return compiled[name]

    rows, areas = [], []
    with mock.patch.object(NutpieSampler, "compile", compile_once):
        for seed in range(count):
            y = simulate(np.random.default_rng([1, seed]))
            fit = nutpie.sample(
                fitter.with_data(data=y), chains=2, cores=1, seed=seed, progress_bar=False
            )
            draws = {rv.name: fit["posterior"][rv.name].values for rv in model.free_RVs}
            result = rb(
                trace(None, {"y": y}, **draws), model, calibrate=99, random_seed=seed, cores=1
            )
            row, null = gof.summary(result, round_to="none").loc["y"], result["chi2gof_null"]["y"]
            areas.extend(area(null.values, row["dof"], axis=1))
            rows.append(
                [
                    row["p_value"] <= 0.05,
                    row["p_min"] < 0.05,
                    null.attrs["rerun"] / 99,
                    null.attrs["troubled"] / 99,
                ]
            )
    rates = pd.DataFrame(rows, columns=["p_value", "p_min", "rerun", "poor"]).mean()
    rates["se"] = np.sqrt(rates["p_value"] * (1 - rates["p_value"]) / count)
    rates["null mean"], rates["null sd"], rates["null 95%"] = (
        np.mean(areas),
        np.std(areas),
        np.quantile(areas, 0.95),
    )
    return rates


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    names = [name for name in DESIGNS if name.startswith("".join(sys.argv[2:]))]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(pool.map(study, names, [count] * len(names)), names)
    print(f"{count} data sets each\n{table.round(3).to_string()}")
