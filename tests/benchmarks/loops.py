"""Following the advice on real data: python -m tests.benchmarks.loops tuned|held first|all [names].

Each round runs the first code that the report prints, or with "all" the last, which holds the fixes
before it. It samples that model and diagnoses it again, until only minor causes are left.
GOF_TRACES names a folder in which the draws are kept. A name such as 0/2 runs every second one.
"""

import re
import sys
import warnings

import numpy as np
import pandas as pd

import pymc_chi2gof as gof
from pymc_chi2gof.report.diagnosis import whole_table
from tests.benchmarks.bambi_fits import fit
from tests.benchmarks.first_models import HELD, TUNED

ROUNDS = 4
# Their meaning changes with the noise or the coding.
NOT_COMPARED = re.compile(r"Intercept|threshold|sigma$|alpha|kappa|nu$|psi|sigma_|hsgp|bs\(")


def diagnosed(fitted):
    options = {"random_seed": 1, "cores": 1, "progressbar": False, "extend_inferencedata": False}
    return gof.diagnose(fitted.idata, model=fitted.model, data=fitted.data, **options)


def to_run(report):
    """Return the causes that are printed in full with a Bambi model."""
    causes = whole_table(report, "causes").head(3)
    return causes[causes["advice"].str.contains("bmb.Model(", regex=False) & (causes["minor"] == 0)]


def loop(name, first, takes_all=False, fit=fit):
    """Return a row for each step, for each estimate that can be compared, and for each report."""
    steps, estimates, reports = [], [], []
    before = fit(name, first.code(), first.table())
    report = diagnosed(before)
    print(f"\n== {name}: {first.code()}\n{report}")
    for step in range(1, ROUNDS + 2):
        matters = report.causes["matters"]
        reports.append(
            {
                "name": name,
                "fixes": step - 1,
                "matter": matters.sum(),
                "unknown": matters.isna().sum(),
            }
        )
        causes = to_run(report) if takes_all else to_run(report).head(1)
        if causes.empty or step > ROUNDS:
            break
        row = {"name": name, "step": step, "cause": ", ".join(causes["cause"])}
        row["gain"] = causes["gain"].sum(skipna=False)
        try:
            after = fit(name, causes["advice"].iloc[-1].partition("\n")[2], before.data)
        except Exception as error:
            print(f"-- {name} failed: {error!r:.300}")
            steps.append(row | {"samples": False, "gone": False})
            break
        later = diagnosed(after)
        row |= {
            "samples": True,
            "gone": causes.merge(later.causes, on=["cause", "along"]).empty,
            "elpd": after.elpd.sum() - before.elpd.sum(),
            "r_hat": after.r_hat,
            "divergences": after.divergences,
        }
        steps.append(row)
        if len(causes) == len(report.causes):
            estimates += compared(name, report, later)
        print(f"-- {row}\n{later}", flush=True)
        before, report = after, later
    return steps, estimates, reports


def compared(name, report, refit):
    """Yield the estimates that keep their meaning, as predicted and as they came out."""
    recoded = report.causes.query("cause in ['curve', 'interaction', 'slopes', 'cycle']")["along"]
    lower_terms = {word for along in recoded for word in along.split()}
    both = report.impact.join(refit.impact[["mean", "sd"]].add_suffix("_real"), how="inner")
    for label, row in both.iterrows():
        if not NOT_COMPARED.match(label) and not lower_terms & set(re.findall(r"\w+", label)):
            yield {
                "name": name,
                "cause": ", ".join(report.causes["cause"]),
                "parameter": label,
                "shift": (row["mean_real"] - row["mean"]) / row["sd"],
                "ratio": row["sd_real"] / row["sd"],
                "error": (row["fixed_mean"] - row["mean_real"]) / row["sd_real"],
                "sd error": row["fixed_sd"] / row["sd_real"] - 1,
                "harmless": not report.causes["matters"].fillna(True).any(),
                "time": np.nan,
            }


def summarise(steps, estimates, reports):
    from tests.benchmarks import impact

    print(steps.round(2).to_string(), estimates.round(2).to_string(), sep="\n")
    # Censoring turns densities into chances, which have no gain, and no elpd to compare.
    rises = (steps["elpd"] > 0) | steps["gain"].isna()
    ratios = (steps["gain"] / steps["elpd"]).dropna()
    print(
        f"{len(steps)} steps; {steps['samples'].sum()} sampled; gone and the elpd rises in "
        f"{(steps['gone'] & rises).sum()}; gain within 1.5 times in "
        f"{ratios.between(1 / 1.5, 1.5).sum()} of {len(ratios)}"
    )
    impact.summarise(estimates.astype({"error": float, "sd error": float}))
    early = reports[reports["fixes"] <= 3].groupby("name")
    done = early["matter"].min() == 0
    sure = early.apply(lambda rows: (rows["matter"] + rows["unknown"]).min() == 0)
    print(
        f"{len(done)} loops; within three rounds nothing is known to matter in {done.sum()}, and "
        f"nothing may matter in {sure.sum()}; the others are {list(sure.index[~sure])}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    half = {"tuned": TUNED, "held": HELD}[sys.argv[1]]
    names = sys.argv[3:] or list(half)
    if "/" in names[0]:
        start, every = map(int, names[0].split("/"))
        names = list(half)[start::every]
    loops = [loop(name, half[name], sys.argv[2] == "all") for name in names]
    summarise(
        *(pd.DataFrame([row for rows in part for row in rows]) for part in zip(*loops, strict=True))
    )
