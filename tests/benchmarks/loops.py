"""Following the advice on real data: python -m tests.benchmarks.loops tuned|held [names].

Each round runs the first code that the report prints, samples that model, and diagnoses it again.
Set GOF_TRACES to a folder to keep the draws. A name of the form 0/2 runs every second data set.
"""

import sys
import warnings

import pandas as pd

import pymc_chi2gof as gof
from tests.benchmarks.bambi_fits import fit
from tests.benchmarks.first_models import HELD, TUNED

ROUNDS = 4


def diagnosed(fitted):
    options = {"random_seed": 1, "cores": 1, "progressbar": False, "extend_inferencedata": False}
    return gof.diagnose(fitted.idata, model=fitted.model, data=fitted.data, **options)


def first_code(report):
    """Return the first cause with a Bambi model to run, and its code."""
    for cause in report.causes.itertuples():
        code = cause.advice.partition("\n")[2]
        if "bmb.Model(" in code:
            return cause, code
    return None, ""


def loop(name, first, fit=fit):
    """Yield a row for each step."""
    before = fit(name, first.code(), first.table())
    report = diagnosed(before)
    print(f"\n== {name}: {first.code()}\n{report}")
    for step in range(1, ROUNDS + 1):
        cause, code = first_code(report)
        if not cause:
            return
        row = {"name": name, "step": step, "cause": cause.cause, "gain": cause.gain}
        try:
            after = fit(name, code, before.data)
        except Exception as error:
            print(f"-- {name} failed: {error!r:.300}")
            yield row | {"samples": False}
            return
        report = diagnosed(after)
        left = report.causes[["cause", "along"]].apply(tuple, axis=1).tolist()
        row |= {
            "samples": True,
            "gone": (cause.cause, cause.along) not in left,
            "elpd": after.elpd.sum() - before.elpd.sum(),
            "r_hat": after.r_hat,
            "divergences": after.divergences,
        }
        print(f"-- {row}\n{report}", flush=True)
        yield row
        before = after


def summarise(steps):
    print(steps.round(2).to_string())
    sampled = steps[steps["samples"]]
    # Censoring turns densities into chances, which have no gain, and no elpd to compare.
    rises = (sampled["elpd"] > 0) | sampled["gain"].isna()
    ratios = (sampled["gain"] / sampled["elpd"]).dropna()
    print(
        f"{len(steps)} steps; sampled {steps['samples'].mean():.2f}; gone and elpd rises "
        f"{(sampled['gone'] & rises).mean():.2f}; gain within 1.5 times "
        f"{ratios.between(1 / 1.5, 1.5).mean():.2f} of {len(ratios)}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    half = {"tuned": TUNED, "held": HELD}[sys.argv[1]]
    names = sys.argv[2:] or list(half)
    if "/" in names[0]:
        start, step = map(int, names[0].split("/"))
        names = list(half)[start::step]
    summarise(pd.DataFrame([row for name in names for row in loop(name, half[name])]))
