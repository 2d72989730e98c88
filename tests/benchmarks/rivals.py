"""Faults that can be taken for one another, on which the rules that choose a cause are judged.

The rules were sifted on JUDGED. HELD_BACK was run after that, and removed one more.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
from scipy import signal, stats

from tests.benchmarks import posteriors
from tests.benchmarks.regressions import GROUPS, columns, rows_of
from tests.benchmarks.strong import COUNTS, GAMMA, LOGISTIC, LOGNORMAL, NORMAL, POISSON, SHARES
from tests.traces import trace


class Case(NamedTuple):
    #: From a generator to a trace, its model and the options of `diagnose`.
    fit: object
    #: The planted causes. Each is the start of "cause along", with alternatives parted by "|".
    causes: tuple[str, ...]


def case(base, *causes, shift=None, noise=None, after=None, n=250, visits=0):
    """Fit `base` to its own data, with a further `shift` of the predictor, or with other `noise`.

    Both are expressions in the columns, or functions of the rows and a generator. With `visits`,
    the rows are a panel of subjects.
    """

    def value(term, rows, rng):
        return term(rows, rng) if callable(term) else columns(rows, [term or "0"])[:, 0]

    def fit(rng):
        rows = rows_of(rng, n)
        options = {"location": rows[["east", "north"]]}
        rows = rows.drop(columns=["east", "north"])
        if visits:
            subject, visit = np.divmod(np.arange(n), visits)
            rows = rows.drop(columns="date").assign(subject=subject.astype(str), visit=visit)
        extra = value(shift, rows.join(options["location"]), rng)
        if noise:
            mean = base.design(rows)["mean"] @ list(base.mean.values())
            y = mean + extra + value(noise, rows, rng)
        else:
            y = base.plus({"extra": 1.0}).simulate(rows.assign(extra=extra), rng)
        idata, model = base.fit(rows, after(y, rng) if after else y, rng)
        return idata, model, {"data": rows, **options}

    return Case(fit, causes)


def normal(sd=1.0):
    return lambda rows, rng: sd * rng.normal(size=len(rows))


def scaled(log_sd):
    return lambda rows, rng: np.exp(columns(rows, [log_sd])[:, 0]) * rng.normal(size=len(rows))


def drawn(law):
    return lambda rows, rng: law.rvs(len(rows), random_state=rng) - law.mean()


def effects(factor, sd, times="1"):
    def shift(rows, rng):
        codes = rows[factor].astype("category").cat.codes.to_numpy()
        return sd * rng.normal(size=codes.max() + 1)[codes] * columns(rows, [times])[:, 0]

    return shift


def autoregressive(rho, sd=1.0, lag=1, visits=0):
    def noise(rows, rng):
        length = visits or len(rows)
        shocks = rng.normal(size=(len(rows) // length, length + 100))
        series = signal.lfilter([1], [1, *[0] * (lag - 1), -rho], shocks)[:, 100:]
        return sd * np.sqrt(1 - rho**2) * series.ravel()

    return noise


def field(sd, reach):
    def shift(rows, rng):
        places = rows[["east", "north"]].to_numpy()
        cov = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / reach)
        return sd * np.linalg.cholesky(cov) @ rng.normal(size=len(rows))

    return shift


def both(*terms):
    return lambda rows, rng: sum(
        term(rows, rng) if callable(term) else columns(rows, [term])[:, 0] for term in terms
    )


def typos(*values):
    def after(y, rng):
        y[rng.choice(y.size, len(values), replace=False)] = values
        return y

    return after


def zeros(share):
    return lambda y, rng: y * (rng.random(y.size) > share)


def hierarchical(*causes, level, noise=None, groups=GROUPS, size=8):
    """Normal effects of the groups, whose `level` is a function of their covariate and `rng`."""

    def fit(rng):
        covariate, index = rng.normal(size=groups), np.arange(groups * size) // size
        errors = noise(rng, index.size) if noise else rng.normal(size=index.size)
        y = level(covariate, rng)[index] + errors
        with pm.Model() as model:
            a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=groups)
            sigma = pm.HalfFlat("sigma") if size > 1 else 1
            pm.Normal("y", a[pm.Data("school", index)], sigma, observed=y)
        draws = posteriors.normal_effects(y.reshape(groups, size), rng, 500)
        idata = trace(model, **{name: value[None] for name, value in draws.items()})
        return idata, model, {"data": {"funding": covariate[index]}}

    return Case(fit, causes)


HEAVY = "tails|outliers"
JUDGED = {
    "a faint term": case(NORMAL, "term w", shift="0.28 * w"),
    "a faint square": case(NORMAL, "curve u", shift="0.2 * u**2"),
    "a huge exponential": case(NORMAL, "curve x", shift="3 * np.exp(0.8 * x)"),
    "a huge kink": case(NORMAL, "curve u", shift="8 * np.abs(u)"),
    "a huge product": case(NORMAL, "interaction x and u", shift="4 * x * u"),
    "a huge wave": case(NORMAL, "curve x", shift="6 * np.sin(2.5 * x)", n=600),
    "a term and a faint square": case(NORMAL, "term w", "curve x", shift="2 * w + 0.3 * x**2"),
    "two faint terms": case(NORMAL, "term w", "groups kind", shift="0.3 * w + 0.7 * (kind == 'b')"),
    "a huge square, and spread": case(
        NORMAL, "curve x", "spread u", shift="4 * x**2", noise=scaled("0.3 * u")
    ),
    "a huge term, and skew": case(
        NORMAL, "term w", "skew", shift="4 * w", noise=drawn(stats.gamma(2))
    ),
    "spread in a V": case(NORMAL, "spread x", noise=scaled("0.7 * np.abs(x)")),
    "huge spread": case(NORMAL, "spread u", noise=scaled("1.2 * u")),
    "spread by kind": case(NORMAL, "spread kind", noise=scaled("0.7 * (kind == 'a')")),
    "lognormal noise": case(NORMAL, "skew", noise=drawn(stats.lognorm(0.6))),
    "Laplace noise": case(NORMAL, HEAVY, noise=drawn(stats.laplace()), n=400),
    "triangular noise": case(NORMAL, "tails", noise=drawn(stats.triang(0.5, 0, 5)), n=900),
    "three typos and a term": case(
        NORMAL, "outliers|tails", "term w", shift="0.5 * w", after=typos(14, -11, 17)
    ),
    "a trend in time": case(NORMAL, "term date", shift="t / 150"),
    "a step": case(NORMAL, "step date", shift="0.9 * (t > 90)"),
    "a sawtooth of 9": case(NORMAL, "cycle date", shift="(t % 9) / 3"),
    "a cycle of 5": case(NORMAL, "cycle date", shift="1.2 * np.cos(2 * np.pi * t / 5)"),
    "serial at lag 4": case(NORMAL, "serial date", noise=autoregressive(0.5, lag=4)),
    "strongly serial": case(NORMAL, "serial date", noise=autoregressive(0.9)),
    "a field": case(NORMAL, "spatial", shift=field(1.5, 0.2)),
    "panel: subjects": case(NORMAL, "groups subject", shift=effects("subject", 1), visits=5),
    "panel: serial": case(NORMAL, "serial", noise=autoregressive(0.6, visits=10), visits=10),
    "panel: slopes in time": case(
        NORMAL, "slopes visit", shift=effects("subject", 0.35, "visit - 4.5"), visits=10
    ),
    "groups and slopes": case(
        NORMAL,
        "groups group",
        "slopes x",
        shift=both(effects("group", 1.5), effects("group", 0.8, "x")),
    ),
    "Poisson: lognormal noise": case(POISSON, "dispersion", shift=normal(0.7)),
    "Poisson: faint noise": case(POISSON, "dispersion", shift=normal(0.33)),
    "Poisson: a huge term": case(POISSON, "term w", shift="1.2 * w"),
    "Poisson: zeros and a term": case(
        POISSON, "zeros", "term w", shift="0.7 + 0.3 * w", after=zeros(0.2)
    ),
    "Poisson: serial": case(POISSON, "serial", shift=autoregressive(0.8, 0.5)),
    "Poisson: groups and noise": case(
        POISSON, "groups group", "dispersion", shift=both(effects("group", 0.6), normal(0.5))
    ),
    "binomial: a kink": case(SHARES, "curve x", shift="1.2 * np.abs(x) - 1"),
    "logistic: a faint term": case(LOGISTIC, "term w", shift="0.55 * w", n=400),
    "logistic: a product": case(LOGISTIC, "interaction x and u", shift="1.2 * x * u", n=400),
    "gamma: a term": case(GAMMA, "term w", shift="0.5 * w"),
    "negative binomial: a step": case(COUNTS, "step date", shift="1.0 * (t > 170)"),
    "level: a term": hierarchical("term funding", level=lambda x, rng: rng.normal(x, 0.6)),
    "level: one odd group": hierarchical(
        "odd group", level=lambda x, rng: rng.normal(7 * (np.arange(x.size) == 4))
    ),
    "level for each row: a square": hierarchical(
        "curve funding", level=lambda x, rng: rng.normal(x**2), groups=120, size=1
    ),
    "level for each row: t₂": hierarchical(
        HEAVY, level=lambda x, rng: rng.standard_t(2, x.size), groups=120, size=1
    ),
    "small: a square": case(NORMAL, "curve x", shift="1.2 * x**2", n=40),
    "small: a term": case(NORMAL, "term w", shift="1.5 * w", n=30),
}
HELD_BACK = {
    "a faint product": case(NORMAL, "interaction x and v", shift="0.35 * x * v"),
    "a huge softplus": case(NORMAL, "curve v", shift="6 * np.logaddexp(0, 3 * v)"),
    "a cubic and a term": case(NORMAL, "curve x", "term w", shift="0.8 * x**3 + 0.4 * w"),
    "a huge factor, and tails": case(
        NORMAL, "groups kind", HEAVY, shift="8 * (kind == 'c')", noise=drawn(stats.t(3))
    ),
    "spread by arm, and a square": case(
        NORMAL,
        "spread arm",
        "curve u",
        shift="0.6 * u**2",
        noise=scaled("0.8 * (arm == 'treated')"),
    ),
    "Gumbel noise": case(NORMAL, "skew", noise=drawn(stats.gumbel_l()), n=400),
    "two typos": case(NORMAL, "outliers", after=typos(9, 12)),
    "two steps": case(NORMAL, "step date", "step date", shift="2.0 * (t > 60) - 3.0 * (t > 190)"),
    "a square wave of 12": case(NORMAL, "cycle date", shift="1.5 * (t % 12 < 4)"),
    "serial at lag 7": case(NORMAL, "serial date", noise=autoregressive(0.45, lag=7)),
    "serial, and a term": case(
        NORMAL, "serial date", "term w", shift="0.3 * w", noise=autoregressive(0.7)
    ),
    "panel: subjects, 8 visits": case(
        NORMAL, "groups subject", shift=effects("subject", 0.7), n=320, visits=8
    ),
    "panel: serial, 6 visits": case(
        NORMAL, "serial", noise=autoregressive(0.5, visits=6), n=360, visits=6
    ),
    "panel: Poisson subjects": case(
        POISSON, "groups subject", shift=effects("subject", 0.6), n=240, visits=4
    ),
    "Poisson: gamma noise and a square": case(
        POISSON, "dispersion", "curve x", shift=both("-0.35 * x**2 + 0.6", drawn(stats.loggamma(3)))
    ),
    "Poisson: a huge wave": case(POISSON, "curve u", shift="1 + np.sin(2 * u)"),
    "Poisson: a field": case(POISSON, "spatial", shift=field(0.5, 0.3)),
    "binomial: noise": case(SHARES, "dispersion", shift=normal(0.7)),
    "binomial: slopes": case(SHARES, "slopes u", shift=effects("group", 0.5, "u")),
    "logistic: a term and groups": case(
        LOGISTIC, "term w", "groups group", shift=both("w", effects("group", 1.3)), n=600
    ),
    "lognormal: a huge square": case(LOGNORMAL, "curve x", shift="0.7 * x**2"),
    "negative binomial: a faint term": case(COUNTS, "term w", shift="0.2 * w"),
    "level: a term, with t₃ noise": hierarchical(
        "term funding",
        HEAVY,
        level=lambda x, rng: rng.normal(1.5 * x, 0.7),
        noise=lambda rng, n: rng.standard_t(3, n),
    ),
    "level for each row: a term": hierarchical(
        "term funding", level=lambda x, rng: rng.normal(x), groups=90, size=1
    ),
    "small: a product": case(NORMAL, "interaction x and u", shift="2 * x * u", n=45),
}
