"""Pin a release's diagnosis: python -m tests.released.write_diagnosis, on each stack.

It writes a trace whose diagnosis holds every kind of table, and what that release read from it.
"""

import numpy as np
import pandas as pd
import pymc as pm

import pymc_chi2gof as gof
from tests.released.write import FOLDER
from tests.traces import PYMC5, diagnose, trace

SCANNED = ["height", "visits", "effects"]
TABLES = {
    "checks": lambda report: report.checks,
    "findings": lambda report: report.findings,
    "skipped": lambda report: report.skipped,
    "notes": lambda report: report.notes,
    "observations": lambda report: pd.concat(
        {name: report.observations(name).set_axis(labels(report, name)) for name in SCANNED}
    ),
}


def labels(report, name):
    return [str(label) for label in report.observations(name).index]


def main():
    rng = np.random.default_rng(0)
    site, x, place = np.arange(96) % 12, rng.normal(size=96), rng.random((96, 2))
    wave = np.sin(np.arange(12) / 2)
    height = rng.normal(x**2 + 3 * place[:, 0] + x * wave[site], np.exp(x / 2))
    height[5] = 30
    visits = rng.poisson(np.exp(2 + np.sin(np.arange(20) / 2)[:, None] + wave))
    visits *= rng.random(visits.shape) > 0.2
    coords = {"day": pd.date_range("2020", periods=20), "site": list("abcdefghijkl")}
    with pm.Model(coords=coords) as model:
        effects = pm.Normal("effects", 0, pm.HalfNormal("tau"), dims="site")
        mean = pm.Normal("a", -9) + pm.Normal("b") * pm.Data("x", x)
        pm.Normal("height", mean, 2, observed=height)
        pm.Poisson("visits", 8 * np.exp(effects), observed=visits, dims=("day", "site"))
    shape = (2, 20)
    idata = trace(
        model,
        a=rng.normal(2.5, 0.2, shape),
        b=rng.normal(0, 0.2, shape),
        tau=rng.gamma(20, 0.03, shape),
        effects=rng.normal(wave / 2, 0.05, (*shape, 12)),
    )
    ring = np.roll(np.eye(12), 1, axis=0)
    report = diagnose(
        idata,
        model,
        data={"kind": (site // 2).astype(str), "one": np.ones(96)},
        location={"height": place},
        neighbours={"visits": ring, "effects": ring},
        alpha=0.3,
    )
    version = idata["chi2gof_diagnosis"].attrs["format_version"]
    stem = f"diagnosis{version}_pymc{5 if PYMC5 else 6}"
    idata.to_netcdf(FOLDER / f"{stem}.nc")
    for name, table in TABLES.items():
        table(gof.read_diagnosis(idata)).to_csv(FOLDER / f"{stem}_{name}.csv")
    print(report.findings.iloc[:, :5])


if __name__ == "__main__":
    main()
