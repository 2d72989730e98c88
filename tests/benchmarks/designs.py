"""The designs of the study: each simulates one data set, and fits it without MCMC."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
from scipy import signal, spatial, special, stats

from tests.benchmarks import posteriors

DRAWS, LIMIT = 500, 1.2


class Fitted(NamedTuple):
    model: pm.Model
    y: np.ndarray
    draws: dict
    #: The distribution of y at every draw, for LOO-PIT.
    predictive: object
    options: dict


class Design(NamedTuple):
    fit: Callable
    #: The first causes that name the fault, as the start of "cause along". None for a true model.
    named_by: tuple[str, ...] | None = None
    #: DHARMa's rate on such data, where it is known.
    dharma: float = np.nan


def normal(errors, n=100, predictors=0):
    def fit(rng):
        design = np.column_stack([np.ones(n), rng.normal(size=(n, predictors))])
        return _linear(design, errors(rng, n), rng, {})

    return fit


def _linear(design, y, rng, options):
    draws = posteriors.linear(design, y, rng, DRAWS)
    with pm.Model() as model:
        pm.Normal("y", _predictor(design), pm.HalfFlat("sigma"), observed=y)
    return Fitted(
        model, y, draws, stats.norm(draws["b"] @ design.T, draws["sigma"][:, None]), options
    )


def _predictor(design):
    return pm.Data("X", design) @ pm.Flat("b", shape=design.shape[1])


def poisson(counts):
    def fit(rng):
        y = counts(rng, 100)
        rate = rng.gamma(y.sum() + 0.5, 1 / y.size, DRAWS)
        with pm.Model() as model:
            pm.Poisson("y", pm.HalfFlat("rate"), observed=y)
        return Fitted(model, y, {"rate": rate}, stats.poisson(rate[:, None] * np.ones(100)), {})

    return fit


class _CensoredExponential(NamedTuple):
    rate: np.ndarray

    def logpdf(self, y):
        return (y < LIMIT) * np.log(self.rate) - self.rate * y

    def rvs(self, random_state):
        return np.minimum(random_state.exponential(1 / self.rate), LIMIT)


def censored(shape):
    def fit(rng):
        y = np.minimum(rng.weibull(shape, 100), LIMIT)
        rate = rng.gamma((y < LIMIT).sum(), 1 / y.sum(), DRAWS)
        with pm.Model() as model:
            pm.Censored("y", pm.Exponential.dist(pm.HalfFlat("rate")), None, LIMIT, observed=y)
        return Fitted(
            model, y, {"rate": rate}, _CensoredExponential(rate[:, None] * np.ones(100)), {}
        )

    return fit


def effects(distribution, groups, size):
    def fit(rng):
        y = rng.normal(distribution(rng, groups)[:, None], size=(groups, size))
        draws, index = posteriors.normal_effects(y, rng, DRAWS), np.arange(y.size) // size
        with pm.Model() as model:
            a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=groups)
            pm.Normal("y", a[index], pm.HalfFlat("sigma") if size > 1 else 1, observed=y.ravel())
        sigma = draws["sigma"][:, None] if size > 1 else 1
        return Fitted(model, y.ravel(), draws, stats.norm(draws["a"][:, index], sigma), {})

    return fit


class Rows(NamedTuple):
    """What a regression's fault may depend on."""

    rng: np.random.Generator
    x: np.ndarray
    group: np.ndarray
    location: np.ndarray

    def by_group(self, sd):
        return self.rng.normal(0, sd, 20)[self.group]

    def series(self, rho):
        return signal.lfilter([1], [1, -rho], self.rng.normal(size=300))[100:]

    def field(self):
        cov = np.exp(-spatial.distance.cdist(self.location, self.location) / 0.15)
        return np.linalg.cholesky(cov) @ self.rng.normal(size=200)


def regression(family, extra=lambda rows: 0, noise=lambda rows: rows.rng.normal(size=200)):
    def fit(rng):
        design = np.column_stack([np.ones(200), rng.normal(size=(200, 3))])
        rows = Rows(rng, design[:, 1], rng.permutation(200) // 10, rng.random((200, 2)))
        eta = design @ [0, 0.5, 0.3, 0] + extra(rows)
        options = {
            "data": {"group": rows.group.astype(str)},
            "location": rows.location,
            "time": "rows",
        }
        if family == "linear":
            return _linear(design, eta + noise(rows), rng, options)
        with pm.Model() as model:
            if family == "logistic":
                y = rng.binomial(1, special.expit(eta))
                pm.Bernoulli("y", logit_p=_predictor(design), observed=y)
                draws = posteriors.laplace_logistic(design, y, rng, DRAWS)
                predictive = stats.bernoulli(special.expit(draws["b"] @ design.T))
            else:
                y = rng.poisson(np.exp(eta))
                pm.Poisson("y", np.exp(_predictor(design)), observed=y)
                draws = posteriors.laplace_poisson(design, y, rng, DRAWS)
                predictive = stats.poisson(np.exp(draws["b"] @ design.T))
        return Fitted(model, y, draws, predictive, options)

    return fit


def prior(mean):
    """A normal mean under Normal(0, 1), from 20 values with known noise."""

    def fit(rng):
        y = rng.normal(mean(rng), size=20)
        mu = rng.normal(y.sum() / 21, 21**-0.5, DRAWS)
        with pm.Model() as model:
            pm.Normal("y", pm.Normal("mu"), observed=y)
        return Fitted(model, y, {"mu": mu}, stats.norm(mu[:, None] * np.ones(20)), {})

    return fit


def gaussian(sd=1.0):
    return lambda rng, n: rng.normal(0, sd, n)


def student(nu):
    return lambda rng, n: rng.standard_t(nu, n)


def two_modes(at):
    return lambda rng, n: rng.normal(rng.choice([-at, at], n))


TRUE = {
    "normal": Design(normal(gaussian())),
    "normal, n = 25": Design(normal(gaussian(), 25)),
    "normal, 40 predictors": Design(normal(gaussian(), 200, 40)),
    "Poisson": Design(poisson(lambda rng, n: rng.poisson(4, n))),
    "Poisson, mean 0.2": Design(poisson(lambda rng, n: rng.poisson(0.2, n))),
    "censored exponential": Design(censored(1)),
    **{
        f"one latent value each, sd {sd}": Design(effects(gaussian(sd), 100, 1))
        for sd in (0.2, 1, 4)
    },
    **{f"40 intercepts, sd {sd}": Design(effects(gaussian(sd), 40, 5)) for sd in (0.2, 1)},
    "linear regression": Design(regression("linear")),
    "logistic regression": Design(regression("logistic")),
    "logistic, intercept −2.5": Design(regression("logistic", lambda rows: -2.5)),
    "Poisson regression": Design(regression("Poisson")),
    "a mean from its prior": Design(prior(lambda rng: rng.normal())),
}
# A sample with heavy tails may hold no more than a few values that stand alone.
DISPERSION, TAILS, HEAVY = ("dispersion",), ("tails",), ("tails", "outliers", "odd group")
CURVE = ("curve X[1]",)
FAULTS = {
    "normal: t₃": Design(normal(student(3)), HEAVY, 0.22),
    "normal: uniform": Design(normal(lambda rng, n: rng.random(n)), TAILS, 0.03),
    "normal: gamma, shape 4": Design(normal(lambda rng, n: rng.gamma(4, size=n)), ("skew",), 0.05),
    "normal: two modes at ±1.5": Design(normal(two_modes(1.5)), TAILS, 0.01),
    "normal: one value at 5": Design(
        normal(lambda rng, n: np.insert(rng.normal(size=n - 1), n // 2, 5)), ("outliers",), 0.01
    ),
    "40 predictors: t₅": Design(normal(student(5), 200, 40), HEAVY, 0.04),
    "Poisson: variance 1.5 × mean": Design(
        poisson(lambda rng, n: rng.negative_binomial(8, 2 / 3, n)), DISPERSION, 0.76
    ),
    "Poisson: variance 0.5 × mean": Design(
        poisson(lambda rng, n: rng.binomial(8, 0.5, n)), DISPERSION, 0.99
    ),
    "Poisson: 10% extra zeros": Design(
        poisson(lambda rng, n: rng.poisson(4, n) * (rng.random(n) > 0.1)), ("zeros",), 0.95
    ),
    "censored: Weibull, shape 1.5": Design(censored(1.5), DISPERSION),
    "one latent value each: t₂": Design(effects(student(2), 100, 1), HEAVY),
    "40 intercepts: N(±2, 1)": Design(effects(two_modes(2), 40, 5), TAILS, 0.0),
    "40 intercepts: t₂": Design(effects(student(2), 40, 5), HEAVY, 0.0),
    "linear: + 0.22 x²": Design(regression("linear", lambda r: 0.22 * r.x**2), CURVE),
    "linear: noise exp(0.22 x)": Design(
        regression("linear", noise=lambda r: r.rng.normal(0, np.exp(0.22 * r.x))), ("spread X[1]",)
    ),
    "linear: AR(1) errors, 0.27": Design(
        regression("linear", noise=lambda r: r.series(0.27)), ("serial",), 0.84
    ),
    "linear: group effects, sd 0.45": Design(
        regression("linear", lambda r: r.by_group(0.45)), ("groups",), 0.20
    ),
    "linear: 0.7 × a field": Design(
        regression("linear", lambda r: 0.7 * r.field()), ("spatial",), 0.76
    ),
    "logistic: + 0.6 (x² − 1)": Design(regression("logistic", lambda r: 0.6 * (r.x**2 - 1)), CURVE),
    "logistic: group effects, sd 1": Design(
        regression("logistic", lambda r: r.by_group(1)), ("groups",), 0.19
    ),
    "Poisson: + 0.17 x²": Design(regression("Poisson", lambda r: 0.17 * r.x**2), CURVE),
    "Poisson: + N(0, 0.5²) in each row": Design(
        regression("Poisson", lambda r: r.rng.normal(0, 0.5, 200)), DISPERSION, 0.51
    ),
    "Poisson: + 0.45 × AR(1), 0.7": Design(
        regression("Poisson", lambda r: 0.45 * r.series(0.7)), ("serial",), 0.92
    ),
}
MORE_FAULTS = {
    "linear: slopes by group, sd 0.5": Design(
        regression("linear", lambda r: r.by_group(0.5) * r.x), ("slopes X[1]",)
    ),
    "a mean 4 sd from its prior": Design(prior(lambda rng: 4), ("prior",)),
}
# Faults that cannot be missed, as "check:words of the reading", for the tests and the gallery.
PLAIN = {
    "shape:Heavy tails": normal(student(4), 1000),
    "shape:Light tails": normal(lambda rng, n: rng.random(n), 300),
    "shape:Skew: the upper": normal(lambda rng, n: rng.gamma(3, size=n), 300),
    "shape:Overdispersion": poisson(lambda rng, n: rng.negative_binomial(10, 0.3, n)),
    "shape:Underdispersion": poisson(lambda rng, n: rng.binomial(8, 0.7, n)),
    "zeros:Too many": poisson(lambda rng, n: rng.poisson(4, n) * (rng.random(n) > 0.2)),
    "outliers:Row 7 lies": normal(lambda rng, n: np.insert(rng.normal(size=n - 1), 7, 9)),
    "trend:both ends of X[1]": regression("linear", lambda r: 0.5 * r.x**2),
    "spread:grows with X[1]": regression(
        "linear", noise=lambda r: r.rng.normal(0, np.exp(0.6 * r.x))
    ),
    "groups:differ by group": regression("linear", lambda r: r.by_group(1)),
    "slopes:along X[1]": regression("linear", lambda r: r.by_group(1) * r.x),
    "serial:are alike": regression("linear", noise=lambda r: r.series(0.6)),
    "spatial:are alike": regression("linear", lambda r: 2 * r.field()),
    "prior:upper tail": prior(lambda rng: 6),
}
