"""The wider net: python -m tests.benchmarks.net tuned|held|true|noise [data sets [name]].

Faults are 5.5 standard errors strong for a test that knows where to look.
The checks were set on TUNED.
"""

import logging
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import pymc_chi2gof as gof
from tests.benchmarks import posteriors, strong
from tests.benchmarks.causes import diagnosed, named
from tests.benchmarks.regressions import GROUPS, columns, rows_of
from tests.benchmarks.strong import LOGISTIC, NORMAL, POISSON, SHARES, grouped
from tests.traces import trace

STRENGTH = 5.5
BASES = {"normal": NORMAL, "Poisson": POISSON, "logistic": LOGISTIC}


class Design(NamedTuple):
    report: object
    #: The start of the "cause along" that names the fault.
    named_by: str = ""


def scan(idata, model, rng, **options):
    seed = int(rng.integers(2**31))
    return gof.diagnose(idata, model=model, random_seed=seed, progressbar=False, cores=1, **options)


def shift(base, column, named_by, n=300):
    """Add a column to the mean, with the coefficient that gives the likelihood ratio z = 5.5."""

    def report(rng):
        rows = rows_of(rng, n)
        x, design = columns(rows, [column])[:, 0], base.design(rows)["mean"]
        eta, sign = design @ list(base.mean.values()), rng.choice([-1, 1])
        coefficient = 0.0
        for _ in range(4):  # the information depends on the shift itself, here taken halfway
            halfway = eta + coefficient * (x - x.mean()) / 2
            p = special.expit(halfway)
            root = np.sqrt(
                {"Poisson": np.exp(halfway), "Bernoulli": p * (1 - p)}.get(base.family, 1 + 0 * p)
            )
            left = (
                x * root
                - design * root[:, None] @ np.linalg.lstsq(design * root[:, None], x * root)[0]
            )
            coefficient = sign * STRENGTH / np.linalg.norm(left)
        truth = base.plus({column: coefficient, "1": base.mean["1"] - coefficient * x.mean()})
        return diagnosed(base, rows, truth.simulate(rows, rng), rng)

    return Design(report, named_by)


def changed(base, change, named_by, n=300, extra=0):
    """Fit `base` to data that `change(rows, rng)` makes."""

    def report(rng):
        rows = rows_of(rng, n, extra)
        return diagnosed(base, rows, change(rows, rng), rng)

    return Design(report, named_by)


def noisy(base, noise):
    return lambda rows, rng: base.design(rows)["mean"] @ list(base.mean.values()) + noise(rows, rng)


def garch(news, memory):
    def noise(rows, rng):
        z, variance = rng.normal(size=len(rows)), 1.0
        for at in range(len(rows)):
            z[at] *= np.sqrt(variance)
            variance = 1 - news - memory + news * z[at] ** 2 + memory * variance
        return z

    return noise


def piled(base, value, share):
    def change(rows, rng):
        y = base.simulate(rows, rng)
        return np.where(rng.random(y.size) < share, value(y), y)

    return change


def hierarchical(y, rng, **options):
    with pm.Model() as model:
        a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=len(y))
        index = pm.Data("group", np.arange(y.size) // y.shape[1])
        pm.Normal("y", a[index], pm.HalfFlat("sigma"), observed=y.ravel())
    draws = posteriors.normal_effects(y, rng, 500)
    return scan(trace(model, **{k: v[None] for k, v in draws.items()}), model, rng, **options)


def odd_effect(rng):
    effects = rng.normal(size=40)
    effects[7] = STRENGTH * np.sqrt(1 + 1 / 5)
    return hierarchical(rng.normal(effects[:, None], size=(40, 5)), rng)


def mundlak(base, slope):
    """x varies between the groups, whose effects follow its means."""

    def report(rng):
        rows = rows_of(rng)
        rows["x"] += rows.pop("size")
        means = rows.groupby("group", observed=True)["x"].mean().to_numpy()
        y = grouped(base, 0.5).simulate(rows, rng, rng.normal(size=GROUPS) + slope * means)
        return diagnosed(grouped(base), rows, y, rng)

    return Design(report, "group mean x")


def two_outcomes(second):
    def report(rng):
        r = STRENGTH / np.sqrt(300) / (0.8 if second == "Bernoulli" else 1)
        first, hidden = rng.multivariate_normal([0, 0], [[1, r], [r, 1]], 300).T
        with pm.Model() as model:
            pm.Normal("first", pm.Flat("a"), observed=first)
            if second == "Bernoulli":
                pm.Bernoulli("y", pm.Flat("b"), observed=hidden > 0)
                b = rng.beta((hidden > 0).sum(), (hidden <= 0).sum(), (1, 500))
            else:
                y = stats.poisson(4).ppf(special.ndtr(hidden))
                pm.Poisson("y", pm.Flat("b"), observed=y)
                b = rng.gamma(y.sum(), 1 / 300, (1, 500))
        return scan(trace(model, a=rng.normal(first.mean(), 300**-0.5, (1, 500)), b=b), model, rng)

    return Design(report, "correlation first")


def correlated_effects(rng, groups=60, size=8, r=0.75):
    """Intercepts and slopes, with exact draws since the design is orthogonal."""
    x = np.linspace(-1, 1, size) / np.linspace(-1, 1, size).std()
    a, b = rng.multivariate_normal([0, 0], [[1, r], [r, 1]], groups).T
    y = rng.normal(a[:, None] + b[:, None] * x)
    draws, index = {}, np.arange(y.size) // size
    for name, estimates in (("a", y.mean(axis=1)), ("b", y @ x / size)):
        own = posteriors.normal_effects(estimates[:, None] * size**0.5, rng, 500)
        draws |= {f"{key}_{name}": value[None] / size**0.5 for key, value in own.items()}
    with pm.Model() as model:
        a, b = (
            pm.Normal(f"a_{k}", pm.Flat(f"mu_{k}"), pm.HalfFlat(f"tau_{k}"), shape=groups)
            for k in "ab"
        )
        pm.Normal("y", a[index] + b[index] * np.tile(x, groups), observed=y.ravel())
    return scan(trace(model, **draws), model, rng)


def categories(ordered, column, slope, n=600):
    """A column acts on the middle category or cutpoint alone."""

    def report(rng):
        rows = rows_of(rng, n)
        x, own = rows["x"].to_numpy(), slope * columns(rows, [column])[:, 0]
        if ordered:
            cuts = np.array([-2.5, 0, 2.5]) + np.outer(own.clip(-2.4, 2.4), [0, 1, 0])
            y = (rng.logistic(0.5 * x)[:, None] > cuts).sum(axis=1)
        else:
            y = rng.gumbel(np.c_[0 * x, 0.3 * x + own, -0.3 * x]).argmax(axis=1)
        with pm.Model() as model:
            x = pm.Data("x", x)
            if ordered:
                cuts = pm.Flat("cuts", shape=3) + np.array([-2.5, 0, 2.5])
                pm.OrderedLogistic("y", pm.Flat("b") * x, cuts, observed=y, compute_p=False)
            else:
                logits = pm.Flat("a", shape=2) + pm.Flat("b", shape=2) * x[:, None]
                pm.Categorical(
                    "y", logit_p=pm.math.concatenate([np.zeros((n, 1)), logits], 1), observed=y
                )
        return scan(gof.sample_mle(model, draws=500, random_seed=rng), model, rng, data=rows)

    return Design(report, "categories")


def field_each_year(base):
    def report(rng):
        rows = rows_of(rng, 400)
        places = rng.random((50, 2))
        rows[["east", "north"]] = np.tile(places, (8, 1))
        rows["year"] = 2000 + np.arange(400) // 50
        cov = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.25)
        field = rng.multivariate_normal(np.zeros(50), cov, 8)
        field -= field.mean(axis=0)
        field -= field.mean(axis=1)[:, None]
        # A test that knows the covariance sees the field's share of the variance times this.
        centred = cov - cov.mean(axis=0) - cov.mean(axis=1)[:, None] + cov.mean()
        share = STRENGTH / np.sqrt(7 * np.sum(np.triu(centred, 1) ** 2))
        noise = np.exp(-base.mean["1"]) if base.family == "Poisson" else 1
        sd = np.sqrt(noise * share / (1 - share * centred.diagonal().mean()))
        y = base.plus({"field": sd}).simulate(rows.assign(field=field.ravel()), rng)
        return diagnosed(base, rows.drop(columns="date"), y, rng)

    return Design(report, "spatial")


def drifting(base, slope):
    truth = base.plus(scale={"(t - t.mean()) / t.std()": slope})
    return changed(base, truth.simulate, "spread date")


def shifts(**by_name):
    """Give each column to the family that its name begins with."""
    return {name: shift(BASES[name.split(":")[0]], *own) for name, own in by_name.items()}


NEAR = "(east - {})**2 + (north - {})**2 < {}**2"
TUNED = shifts(
    **{
        "normal: a product": ("x * u", "interaction x and u"),
        "Poisson: two factors": (
            "(kind == 'a') * 1.0 * (arm == 'treated') - (kind == 'a') / 2 - (arm == 'treated') / 3",
            "interaction kind and arm",
        ),
        "normal: a bump": ("np.exp(-((x - 0.5) / 0.2)**2 / 2)", "curve x"),
        "Poisson: a step": ("t > 190", "step date"),
        "normal: a cycle of 17 days": ("np.sin(2 * np.pi * t / 17)", "cycle date"),
        "logistic: the weekend": ("date.dt.day_of_week >= 5", "cycle date"),
        "normal: a delay of 2": ("x.shift(2).fillna(0)", "delay x"),
        "normal: an odd group": ("group == '3'", "odd group group"),
        "normal: a region": (NEAR.format(0.3, 0.6, 0.18), "spatial"),
    }
) | {
    "normal: drifting noise": drifting(NORMAL, STRENGTH / np.sqrt(600)),
    "normal: GARCH": changed(NORMAL, noisy(NORMAL, garch(0.2, 0.7)), "volatility", 400),
    "normal: a group mean": mundlak(NORMAL, 1.6),
    "Poisson: two outcomes": two_outcomes("Poisson"),
    "normal: a limit of detection": changed(
        NORMAL, piled(NORMAL, lambda y: np.maximum(y, np.quantile(y, 0.05)), 1), "pile"
    ),
    "ordered: one cutpoint": categories(True, "x", 0.42),
    "normal: a field each year": field_each_year(NORMAL),
}
HELD_BACK = shifts(
    **{
        "logistic: a product": ("x * v", "interaction x and v"),
        "Poisson: a product with an unused one": ("u * w", "interaction u and w"),
        "normal: two factors": (
            "(1.0 * (kind == 'b') - (kind == 'c')) * ((arm == 'control') - 0.5)",
            "interaction kind and arm",
        ),
        "Poisson: a wiggle": ("np.sin(5 * u)", "curve u"),
        "normal: a kink": ("np.abs(v - 0.4)", "curve v"),
        "logistic: a bump": ("np.exp(-((u + 0.3) / 0.3)**2 / 2)", "curve u"),
        "normal: a late step": ("t > 260", "step date"),
        "logistic: a step": ("t > 110", "step date"),
        "Poisson: a cycle of 40 days": ("np.cos(2 * np.pi * t / 40)", "cycle date"),
        "normal: the weekend": ("date.dt.day_of_week >= 5", "cycle date"),
        "Poisson: Mondays": ("date.dt.day_of_week == 0", "cycle date"),
        "Poisson: a delay of 1": ("u.shift(1).fillna(0)", "delay u"),
        "logistic: a delay of 4": ("w.shift(4).fillna(0)", "delay w"),
        "Poisson: an odd group": ("group == '11'", "odd group group"),
        "Poisson: a region": (NEAR.format(0.8, 0.2, 0.25), "spatial"),
        "logistic: a region": (NEAR.format(0.5, 0.5, 0.25), "spatial"),
    }
) | {
    "normal: Decembers": shift(NORMAL, "date.dt.month == 12", "cycle date", 1100),
    "gamma: drifting noise": drifting(strong.GAMMA, -STRENGTH / np.sqrt(600)),
    "normal: ARCH": changed(NORMAL, noisy(NORMAL, garch(0.35, 0.2)), "volatility", 400),
    "hierarchical: an odd group": Design(odd_effect, "odd group group"),
    "Poisson: a group mean": mundlak(POISSON, 1.3),
    "logistic: two outcomes": two_outcomes("Bernoulli"),
    "hierarchical: intercepts and slopes": Design(correlated_effects, "correlation"),
    "binomial: full marks": changed(SHARES, piled(SHARES, lambda y: 12, 0.05), "pile"),
    "negative binomial: round numbers": changed(
        strong.COUNTS,
        piled(strong.COUNTS.plus({"1": 3.3}), lambda y: 5 * np.round(y / 5).astype(int), 0.18),
        "pile",
    ),
    "unordered: one category": categories(False, "w", 0.5),
    "ordered: an unused covariate at one cutpoint": categories(True, "w", 0.5),
    "Poisson: a field each year": field_each_year(POISSON),
}
# Each is offered dates, factors, places and a dozen covariates.
TRUE = {
    name: changed(base, base.simulate, "", extra=7)
    for name, base in {
        **BASES,
        "negative binomial": strong.COUNTS,
        "censored Weibull": strong.SURVIVAL,
        "ordered": strong.ORDERED,
        "binomial": SHARES,
    }.items()
} | {
    "intercepts and slopes": Design(lambda rng: correlated_effects(rng, r=0)),
    "unordered": categories(False, "w", 0),
}
# Faults of the noise, which must bring no false pattern with them.
NOISE = {
    "t₃": changed(
        NORMAL, noisy(NORMAL, lambda rows, rng: rng.standard_t(3, 300)), "tails", extra=7
    ),
    "noise that grows with x": changed(
        NORMAL, NORMAL.plus(scale={"x": 0.6}).simulate, "spread x", extra=7
    ),
    "noise that grows in time": drifting(NORMAL, 0.6),
}
PATTERNS = ("step", "cycle", "interaction")


def study(designs, count, part="", first=0):
    table = {}
    for name in (name for name in designs if part in name):
        rows, design = [], designs[name]
        for seed in range(first, first + count):
            report = design.report(np.random.default_rng([seed, 2027]))
            causes, caught = named(report), report.p_value <= 0.05
            right = caught and bool(design.named_by) and causes[0].startswith(design.named_by)
            false = any(
                own.startswith(PATTERNS) and not own.startswith(design.named_by or "-")
                for own in causes
            )
            rows.append(
                {
                    "caught": caught,
                    "at 1%": report.p_value <= 0.01,
                    "named": right,
                    "false pattern": false,
                }
            )
            if caught and not right:
                print("   ", seed, causes, report.findings["check"].tolist()[:4], file=sys.stderr)
        table[name] = pd.DataFrame(rows).mean()
        print(name, table[name].round(3).to_dict(), file=sys.stderr, flush=True)
    return pd.DataFrame(table).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    kind, count, part = [*sys.argv[1:], *["held", 100, ""][len(sys.argv) - 1 :]]
    designs = {"tuned": TUNED, "held": HELD_BACK, "true": TRUE, "noise": NOISE}[kind]
    table = study(designs, int(count), part)
    print(f"{count} data sets each\n{table.round(3).to_string()}\n{table.mean().round(3)}")
