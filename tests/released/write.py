"""Pin a release: python -m tests.released.write, with that release installed, on each stack.

It writes a trace that holds every group, and the tables that the release gave for it.
"""

from pathlib import Path

import numpy as np
import pymc as pm

import pymc_chi2gof as gof
from tests.traces import PYMC5, container, group, groups, trace

FOLDER = Path(__file__).parent
OPTIONS = {
    "by": {"grouped": "x"},
    "bins": {"grouped": 3, "counts": "tails"},
    "cutpoints": {"cut": [0.5, 1.5]},
    "resolution": {"rounded": 0.5},
    "random_seed": 7,
    "progressbar": False,
}
NAMES = ["grouped", "counts", "cut", "rounded", "censored", "effects"]
TABLES = {
    "summary": lambda idata: gof.summary(idata, round_to="none"),
    "groups": lambda idata: gof.summary(idata, kind="groups", round_to="none"),
    "run_length": lambda idata: gof.run_length(idata, alpha=0.4),
}


def model_of(x, data):
    with pm.Model(coords={"obs": range(60)}) as model:
        b, x = pm.Normal("b"), pm.Data("x", x, dims="obs")
        effects = pm.Normal("effects", 0, pm.math.exp(b / 9), shape=10)[np.arange(60) % 10]
        pm.Normal("grouped", b * x + effects, observed=data["grouped"], dims="obs")
        pm.Poisson("counts", 3 * pm.math.exp(b * x), observed=data["counts"], dims="obs")
        pm.Gamma("cut", 2, 2 * pm.math.exp(b), observed=data["cut"], dims="obs")
        pm.Normal("rounded", b, observed=data["rounded"], dims="obs")
        pm.Censored("censored", pm.Normal.dist(b), None, 0.5, observed=data["censored"], dims="obs")
    return model


def main():
    rng = np.random.default_rng(0)
    data = {
        "grouped": rng.normal(0, 1.2, 60),
        "counts": rng.poisson(3, 60),
        "cut": rng.gamma(2, 0.5, 60),
        "rounded": np.round(2 * rng.normal(size=60)) / 2,
        "censored": np.minimum(rng.normal(size=60), 0.5),
    }
    model = model_of(rng.normal(size=60), data)

    def draws(count):
        b, effects = rng.normal(0, 0.1, (2, count)), rng.normal(0, 0.5, (2, count, 10))
        return trace(model, b=b, effects=effects)

    fitted = draws(30)
    parts = {name: group(fitted, name) for name in groups(fitted)}
    idata = container(warmup_posterior=group(draws(5), "posterior"), **parts)
    refits = {"calibrate": 9, "refit_kwargs": {"draws": 20}}
    gof.compute_rb(idata, model=model, var_names=NAMES, **refits, **OPTIONS)
    gof.compute_pit(idata, model=model, var_names="counts", random_seed=7, progressbar=False)
    version = idata["chi2gof"].attrs["format_version"]
    stem = f"format{version}_pymc{5 if PYMC5 else 6}"
    idata.to_netcdf(FOLDER / f"{stem}.nc")
    for name, table in TABLES.items():
        table(idata).to_csv(FOLDER / f"{stem}_{name}.csv")


if __name__ == "__main__":
    main()
