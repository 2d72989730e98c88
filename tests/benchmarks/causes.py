"""Causes, gains and advice: python -m tests.benchmarks.causes tuned|held [data sets [name]].

The first few data sets are also fitted with the advised model, for its real gain and its report.
"""

import logging
import sys
import warnings

import numpy as np
import pandas as pd

import pymc_chi2gof as gof
from tests.benchmarks.regressions import GROUPS, rows_of
from tests.benchmarks.strong import HELD_BACK, TUNED

MENDED = 8


def data_of(fault, seed, extra=0):
    rng = np.random.default_rng([seed, 2026])
    rows = rows_of(rng, fault.n, extra)
    y = fault.truth.simulate(rows, rng, fault.effects and fault.effects(rng, GROUPS))
    return rows, fault.spoil(y) if fault.spoil else y, rng


def diagnosed(regression, rows, y, rng, **options):
    idata, model = regression.fit(rows, y, rng)
    places, seed = ["east", "north"], int(rng.integers(2**31))
    options = {"data": rows.drop(columns=places), "location": rows[places], **options}
    return gof.diagnose(idata, model=model, random_seed=seed, progressbar=False, cores=1, **options)


def named(report):
    return [f"{row.cause} {row.along}" for row in report.causes.itertuples()]


def one_data_set(fault, seed):
    rows, y, rng = data_of(fault, seed)
    report = diagnosed(fault.fitted, rows, y, rng)
    causes = named(report)
    row = {"exact": sorted(causes) == sorted(fault.causes), "causes": len(causes)}
    row["findings"] = len(report.findings)
    if not row["exact"]:
        print("   ", seed, causes, report.causes["gain"].round().tolist(), file=sys.stderr)
    if seed < MENDED and fault.advice and causes[:1] == [fault.causes[0]]:
        mended = fault.mended or fault.truth
        real = mended.maximum(rows, y)[0] - fault.fitted.maximum(rows, y)[0]
        row["gain ratio"] = report.causes["gain"][0] / real
        row["advised"] = fault.advice in report.causes["advice"][0]
        row["gone"] = causes[0] not in named(diagnosed(mended, rows, y, rng))
    return row


def study(designs, count, part=""):
    table = {}
    for name in (name for name in designs if part in name):
        rows = pd.DataFrame(
            [one_data_set(designs[name], seed) for seed in range(count)], dtype=float
        )
        table[name] = rows.mean()
        table[name]["gain ratio"] = rows.get("gain ratio", pd.Series([np.nan])).median()
        print(name, table[name].round(2).to_dict(), file=sys.stderr, flush=True)
    return pd.DataFrame(table).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    kind, count, part = [*sys.argv[1:], *["held", 40, ""][len(sys.argv) - 1 :]]
    table = study({"tuned": TUNED, "held": HELD_BACK}[kind], int(count), part)
    print(f"{count} data sets each\n{table.round(2).to_string()}\n{table.mean().round(2)}")
