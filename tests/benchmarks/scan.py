"""Size and power of `diagnose`, beside R^B and LOO-PIT on the same data sets.

python -m tests.benchmarks.scan size|power [data sets [first seed [part of a design's name]]]

LOO-PIT is tested as `az.plot_loo_pit` does it, which needs ArviZ 1.x.
GOF_NO_RIVALS=1 leaves it out.
"""

import os
import sys
import warnings

import numpy as np
import pandas as pd

import pymc_chi2gof as gof
from pymc_chi2gof.core import statistic
from tests.benchmarks.designs import DRAWS, FAULTS, MORE_FAULTS, TRUE
from tests.traces import container, dataset, rb, trace

QUIET = {"progressbar": False, "cores": 1, "extend_inferencedata": False}
RIVALS = not os.environ.get("GOF_NO_RIVALS")


def scanned(design, seed):
    """Return one data set's fit, its trace and its diagnosis."""
    fit = design.fit(np.random.default_rng([seed, 2004]))
    idata = trace(fit.model, **{name: value[None] for name, value in fit.draws.items()})
    return (
        fit,
        idata,
        gof.diagnose(idata, model=fit.model, random_seed=seed, **fit.options, **QUIET),
    )


def loo_pit_p_value(fit, rng):
    from arviz_stats import loo_pit

    def draws(values):
        return dataset({"y": values.reshape(2, DRAWS // 2, -1)}, lead=("chain", "draw"))

    law = fit.predictive
    counts = fit.y.dtype.kind == "i"
    idata = container(
        posterior=draws(rng.normal(size=DRAWS)).rename(y="theta", y_dim_0="first"),
        log_likelihood=draws(law.logpmf(fit.y) if counts else law.logpdf(fit.y)),
        posterior_predictive=draws(law.rvs(random_state=rng)),
        observed_data=dataset({"y": fit.y}),
    )
    values = loo_pit(idata, pareto_pit=True)["y"]
    return float(values.azstats.uniformity_test(dim="y_dim_0", method="pot_c")[0])


def one_data_set(design, seed, rivals):
    fit, idata, report = scanned(design, seed)
    p_min = report.checks.query("check == 'rb'").set_index("variable")["p"]
    row = {"diagnose": report.p_value <= 0.05, "R^B": p_min["y"] < 0.05}
    row["R^B, level"] = p_min["a"] < 0.05 if "a" in p_min else np.nan
    if design.named_by is None:
        row |= {"at 1%": report.p_value <= 0.01, "any finding": len(report.findings) > 0}
    elif len(report.findings):
        first = report.causes.iloc[0]
        row["named"] = f"{first['cause']} {first['along']}".startswith(design.named_by)
        if not row["named"]:
            print("   ", seed, report.causes.iloc[:, :4].round().values.tolist(), file=sys.stderr)
        row["diagnose"] |= design.named_by == ("prior",) and "prior" in set(
            report.findings["check"]
        )
    if rivals:
        tails = rb(idata, fit.model, bins="tails", random_seed=seed, cores=1)["chi2gof"]["y"]
        row["R^B, tails"] = statistic.p_min(tails.values, tails.attrs["dof"]) < 0.05
        row["LOO-PIT"] = loo_pit_p_value(fit, np.random.default_rng(seed)) < 0.05
    return row


def study(designs, count, first, part, rivals):
    rates = {}
    for name, design in designs.items():
        if part in name:
            rows = [one_data_set(design, first + i, i < rivals) for i in range(count)]
            rates[name] = pd.DataFrame(rows).astype(float).mean()
            rates[name]["DHARMa"] = design.dharma
            print(name, rates[name].dropna().round(3).to_dict(), file=sys.stderr, flush=True)
    return pd.DataFrame(rates).T.dropna(axis=1, how="all")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    kind, count, first, part = [*sys.argv[1:], *["power", None, 0, ""][len(sys.argv) - 1 :]]
    if kind == "size":  # the rivals see the first twentieth, to show that they hold their size too
        count = int(count or 1000)
        table = study(TRUE, count, int(first), part, rivals=count // 20 * RIVALS)
    else:
        count = int(count or 300)
        table = study(FAULTS | MORE_FAULTS, count, int(first), part, rivals=count // 2 * RIVALS)
        table.loc["mean of the first 23"] = table[table.index.isin(FAULTS)].mean()
    print(f"{count} data sets each\n{table.round(3).to_string()}")
