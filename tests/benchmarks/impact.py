"""The impact against refits by MCMC: python -m tests.benchmarks.impact half [sets [names]].

The half is tuned, held or faint. Each refit pastes the PyMC code that the report prints. A name
such as 0/2 runs every second design, and GOF_TRACES names a folder in which the draws are kept.
"""

import logging
import os
import pickle
import re
import sys
import time
import warnings
import zlib
from hashlib import blake2b
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import patsy
import pymc as pm

import pymc_chi2gof as gof
from pymc_chi2gof.causes import report as reporting
from pymc_chi2gof.upstream.arviz import read_group
from tests.benchmarks.confounded import FAINT, HELD, TUNED, likelihood, simulated

STATEMENT = re.compile(r"pm\.\w+\(\"y\"|law =")


def model_of(base, table, lines=()):
    """Return a design's model, with the lines of some advice in their places."""
    names = {name: column.to_numpy() for name, column in table.items()}
    names |= {"pm": pm, "np": np, "pd": pd, "patsy": patsy, "lower": None}
    statements = [line for line in lines if STATEMENT.match(line)]
    of_level = [line for line in lines if re.match(r"z \+=|x_mean =", line)]
    with pm.Model() as model:
        x, u = (pm.Data(name, names[name]) for name in "xu")
        if base == "curve":
            eta = pm.LogNormal("top", 2, 1) * x / (pm.LogNormal("half", 0, 1) + x)
        else:
            eta = pm.Normal("b_x", 0, 5) * x + pm.Normal("b_u", 0, 5) * u
            eta += 0 if base == "ordered" else pm.Normal("a", 0, 5)
        if base.startswith("mixed"):
            names["z"] = pm.Normal("z", shape=table["site"].nunique())
            by_site = names | {"size": table.groupby("site")["size"].first().to_numpy()}
            exec("\n".join(of_level), by_site)
            names["z"] = by_site["z"]
            eta += pm.HalfNormal("tau", 2) * names["z"][pm.Data("site", names["site"])]
        names["mu"] = names["eta"] = eta
        last = likelihood(base.removeprefix("mixed "), names)
        exec("\n".join(line for line in lines if line not in (*statements, *of_level)), names)
        if base.split()[-1] in ("poisson", "counts"):
            names["mu"] = pm.math.exp(names["eta"])
        names["p"] = pm.math.sigmoid(names["eta"])
        last = statements[-2 if len(statements) > 1 and "law" in statements[-1] else -1 :] or [last]
        exec("\n".join(last), names)
    return model


def sampled(key, model):
    folder = os.environ.get("GOF_TRACES")
    path = Path(folder or "", f"impact {blake2b(key.encode()).hexdigest()[:16]}.pickle")
    if folder and path.exists():
        return pickle.loads(path.read_bytes())
    idata = pm.sample(
        800, tune=600, chains=2, cores=1, model=model, random_seed=1, progressbar=False
    )
    if folder:
        path.write_bytes(pickle.dumps(idata))
    return idata


def compare(base, fault, seed):
    """Yield a row for each parameter that keeps its meaning."""
    key = f"{base}: {fault} {seed}"
    table, options, changed = simulated(
        base, fault, np.random.default_rng(zlib.crc32(key.encode()))
    )
    model = model_of(base, table)
    idata = sampled(key, model)
    data = table.drop(columns=["y", "lon", "lat", *([] if "time" in options else ["t"])])
    decide, seconds = reporting.decide, []

    def timed(*arguments):
        start = time.process_time()
        decided = decide(*arguments)
        seconds.append(time.process_time() - start)
        return decided

    start = time.process_time()
    with mock.patch.object(reporting, "decide", timed):
        report = gof.diagnose(
            idata, model=model, data=data, random_seed=1, cores=1, progressbar=False, **options
        )
    share = seconds[0] / (time.process_time() - start - seconds[0])
    causes = report.causes
    print(key, [*(causes["cause"] + " " + causes["along"])], flush=True)
    lines = [line for advice in causes["advice"] for line in advice.splitlines()[1:]]
    if (
        not causes["advice"].str.contains("\n").all()
        or "family" in set(causes["cause"])
        or not lines
    ):
        return
    after = read_group(sampled(key + str(lines), model_of(base, table, lines)), "posterior")
    for name in {"b_x", "b_u", "top", "half", "tau"} & set(report.impact.index) - {changed}:
        row = report.impact.loc[name]
        mean, sd = float(after[name].mean()), float(after[name].std())
        yield {
            "base": base,
            "fault": fault,
            "parameter": name,
            "shift": (mean - row["mean"]) / row["sd"],
            "ratio": sd / row["sd"],
            "error": (row["fixed_mean"] - mean) / sd,
            "sd error": row["fixed_sd"] / sd - 1,
            "harmless": (~causes["matters"].fillna(True)).all(),
            "time": share,
        }


def summarise(rows):
    told = rows.dropna(subset="error")
    large = (rows["shift"].abs() > 1) | ~rows["ratio"].between(1 / 1.5, 1.5)
    print(
        f"{len(rows)} estimates, {len(told)} predicted; mean within 0.3 sd "
        f"{(told['error'].abs() < 0.3).mean():.2f}; sd within 20% "
        f"{(told['sd error'].abs() < 0.2).mean():.2f}; wrongly harmless "
        f"{(large & rows['harmless']).sum()} of {rows['harmless'].sum()} called so; "
        f"median time added {rows['time'].median():.2f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    designs = {"tuned": TUNED, "held": HELD, "faint": FAINT}[sys.argv[1]]
    sets = int(sys.argv[2]) if sys.argv[2:] else 2
    names = sys.argv[3:]
    if names and "/" in names[0]:
        start, step = map(int, names[0].split("/"))
        designs = designs[start::step]
    elif names:
        designs = [design for design in designs if set(design) & set(names)]
    rows = pd.DataFrame([row for seed in range(sets) for d in designs for row in compare(*d, seed)])
    print(rows.round(2).to_string())
    summarise(rows)
