"""Regressions that can be simulated, fitted by SciPy without the package, and written in PyMC."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import optimize, spatial, special, stats

from tests.traces import trace

TRIALS, LIMIT, GROUPS, DRAWS = 12, 3.0, 30, 500
CUTS = np.array([-1.0, 0, 1])
exp, expit = np.exp, special.expit


class Ordered:
    def __init__(self, eta, spread):
        self.eta, self.cuts = eta, np.r_[-np.inf, spread * CUTS, np.inf]

    def logpmf(self, y):
        return np.log(expit(self.cuts[y + 1] - self.eta) - expit(self.cuts[y] - self.eta))

    def rvs(self, random_state):
        return self.cuts[1:].searchsorted(random_state.logistic(self.eta))


class Law:
    """A SciPy distribution with its arguments, which is quicker than a frozen one."""

    def __init__(self, name, *arguments):
        self.law, self.arguments = getattr(stats, name), arguments

    def __getattr__(self, method):
        return lambda *y, **options: getattr(self.law, method)(*y, *self.arguments, **options)


# From the linear predictor e, a scale s and a shape t: SciPy's distribution, and PyMC's.
FAMILIES = {
    "Normal": (lambda e, s, t: Law("norm", e, s), lambda e, s, t: pm.Normal.dist(e, s)),
    "StudentT": (
        lambda e, s, t: Law("t", exp(t), e, s),
        lambda e, s, t: pm.StudentT.dist(exp(t), mu=e, sigma=s),
    ),
    "SkewNormal": (
        lambda e, s, t: Law("skewnorm", t, e, s),
        lambda e, s, t: pm.SkewNormal.dist(t, e, s),
    ),
    "LogNormal": (
        lambda e, s, t: Law("lognorm", s, 0, exp(e)),
        lambda e, s, t: pm.LogNormal.dist(e, s),
    ),
    "Gamma": (
        lambda e, s, t: Law("gamma", s**-2, 0, exp(e) * s**2),
        lambda e, s, t: pm.Gamma.dist(s**-2, exp(-e) / s**2),
    ),
    "Weibull": (
        lambda e, s, t: Law("weibull_min", 1 / s, 0, exp(e)),
        lambda e, s, t: pm.Weibull.dist(1 / s, exp(e)),
    ),
    "Exponential": (
        lambda e, s, t: Law("expon", 0, exp(e)),
        lambda e, s, t: pm.Exponential.dist(exp(-e)),
    ),
    "Poisson": (lambda e, s, t: Law("poisson", exp(e)), lambda e, s, t: pm.Poisson.dist(exp(e))),
    "NegativeBinomial": (
        lambda e, s, t: Law("nbinom", s**-2, 1 / (1 + exp(e) * s**2)),
        lambda e, s, t: pm.NegativeBinomial.dist(mu=exp(e), alpha=s**-2),
    ),
    "Bernoulli": (
        lambda e, s, t: Law("bernoulli", expit(e)),
        lambda e, s, t: pm.Bernoulli.dist(logit_p=e),
    ),
    "Binomial": (
        lambda e, s, t: Law("binom", TRIALS, expit(e)),
        lambda e, s, t: pm.Binomial.dist(TRIALS, logit_p=e),
    ),
    "BetaBinomial": (
        lambda e, s, t: Law("betabinom", TRIALS, expit(e) / s**2, expit(-e) / s**2),
        lambda e, s, t: pm.BetaBinomial.dist(pt.sigmoid(e) / s**2, pt.sigmoid(-e) / s**2, TRIALS),
    ),
    "OrderedLogistic": (
        lambda e, s, t: Ordered(e, exp(t)),
        lambda e, s, t: pm.OrderedLogistic.dist(e, exp(t) * CUTS),
    ),
}
WITHOUT_SCALE = ("Exponential", "Poisson", "Bernoulli", "Binomial", "OrderedLogistic")
WITH_SHAPE = ("StudentT", "SkewNormal", "OrderedLogistic")


def rows_of(rng, n=300, extra=0):
    """Return a day's row each: predictors x, u and v, an unused w, factors and a place."""
    rows = pd.DataFrame(
        rng.normal(size=(n, 4 + extra)), columns=[*"xuvw", *(f"c{i}" for i in range(extra))]
    )
    rows["group"] = pd.Categorical(
        (rng.permutation(n) % GROUPS).astype(str), [str(g) for g in range(GROUPS)]
    )
    rows["kind"] = pd.Categorical(rng.choice(list("abc"), n))
    rows["arm"] = pd.Categorical(rng.choice(["control", "treated"], n))
    rows["size"] = rng.normal(size=GROUPS)[rows["group"].cat.codes]
    rows["date"] = pd.date_range("2021-01-04", periods=n)
    rows[["east", "north"]] = rng.random((n, 2))
    return rows


def columns(rows, terms):
    """Evaluate expressions in the columns, where t counts the rows."""
    names = {**rows, "t": np.arange(len(rows)), "np": np}
    values = [np.broadcast_to(np.asarray(eval(term, names), float), len(rows)) for term in terms]
    return np.column_stack(values) if values else np.zeros((len(rows), 0))


@dataclass(frozen=True)
class Regression:
    """Each dict maps expressions to coefficients: of the mean, log scale and odds of a zero."""

    family: str
    mean: dict = field(default_factory=lambda: {"1": 1.0, "x": 0.5, "u": 0.3, "v": 0.0})
    scale: dict = field(default_factory=lambda: {"1": 0.0})
    zeros: dict = field(default_factory=dict)
    shape: float = 0.0
    censored: bool = False
    #: The expression that each group has a normal effect of, its sd, and terms in its mean.
    effect: str = ""
    sd: float = 0.0
    level: dict = field(default_factory=dict)
    #: Normal noise that is correlated in "time" or "space", by as much as `shape` says.
    correlated: str = ""

    def plus(self, mean=(), scale=(), **changes):
        return replace(self, mean=self.mean | dict(mean), scale=self.scale | dict(scale), **changes)

    def parameters(self):
        found = {"mean": list(self.mean.values()), "zeros": list(self.zeros.values())}
        found["scale"] = [] if self.family in WITHOUT_SCALE else list(self.scale.values())
        found["shape"] = [self.shape] * (self.family in WITH_SHAPE or bool(self.correlated))
        found["log_sd"] = [np.log(self.sd)] if self.effect else []
        found["level"] = list(self.level.values())
        return {name: np.array(own, float) for name, own in found.items() if own}

    def design(self, rows):
        found = {
            name: columns(rows, getattr(self, name)) for name in ("mean", "scale", "zeros", "level")
        }
        found["effect"] = columns(rows, [self.effect or "0"])[:, 0]
        found["codes"] = rows["group"].cat.codes.to_numpy().astype("int64")
        if self.correlated:
            places = (
                rows[["east", "north"]] * 5 if self.correlated == "space" else columns(rows, "t")
            )
            found["distance"] = spatial.distance.cdist(places, places)
        return found

    def _parts(self, design, values):
        eta = design["mean"] @ values["mean"]
        scale = exp(design["scale"] @ values["scale"]) if "scale" in values else None
        return eta, scale, values["shape"][0] if "shape" in values else None

    def _correlation(self, design, shape):
        near = exp(-exp(-shape) * design["distance"])
        return (
            near
            if self.correlated == "time"
            else 0.7 * near + 0.3 * np.eye(design["distance"].shape[0])
        )

    def simulate(self, rows, rng, effects=None):
        design, values = self.design(rows), self.parameters()
        eta, scale, shape = self._parts(design, values)
        if self.effect:
            effects = rng.normal(size=GROUPS) if effects is None else effects
            eta = eta + design["effect"] * self.sd * effects[design["codes"]]
            eta = eta + design["level"] @ values.get("level", np.zeros(0))
        if self.correlated:
            factor = np.linalg.cholesky(self._correlation(design, shape))
            return eta + scale * (factor @ rng.normal(size=len(rows)))
        y = FAMILIES[self.family][0](eta, scale, shape).rvs(random_state=rng)
        if self.zeros:
            y = y * (rng.random(y.size) > expit(design["zeros"] @ values["zeros"]))
        return np.minimum(y, LIMIT) if self.censored else y

    def log_likelihood(self, design, y, values):
        """Group effects are integrated out on a grid."""
        eta, scale, shape = self._parts(design, values)
        if self.correlated:
            factor = scale[:, None] * np.linalg.cholesky(self._correlation(design, shape))
            white = np.linalg.solve(factor, y - eta)
            return stats.norm.logpdf(white).sum() - np.log(factor.diagonal()).sum()
        if self.effect:
            grid = np.linspace(-4.5, 4.5, 91)[:, None]
            eta = eta + design["effect"] * exp(values["log_sd"]) * grid
            eta = eta + design["level"] @ values.get("level", np.zeros(0))
        law = FAMILIES[self.family][0](eta, scale, shape)
        each = law.logpmf(y) if y.dtype.kind == "i" else law.logpdf(y)
        if self.censored:
            each = np.where(y < LIMIT, each, law.logsf(y))
        if self.zeros:
            odds = design["zeros"] @ values["zeros"]
            each = np.logaddexp(each, np.where(y == 0, odds, -np.inf)) - np.logaddexp(0, odds)
        if not self.effect:
            return each.sum()
        by_group = np.maximum(each, -1e6) @ np.eye(GROUPS)[design["codes"]]
        return special.logsumexp(by_group + stats.norm.logpdf(grid) + np.log(0.1), axis=0).sum()

    def maximum(self, rows, y):
        """Return the largest log likelihood, where it is, the loss, and how to unpack a point."""
        design, start = self.design(rows), self.parameters()
        ends = np.cumsum([own.size for own in start.values()])[:-1]

        def unpack(flat):
            return dict(zip(start, np.split(flat, ends, axis=-1), strict=True))

        def loss(flat):
            return np.nan_to_num(
                -self.log_likelihood(design, y, unpack(flat)), nan=1e12, posinf=1e12
            )

        with np.errstate(all="ignore"):
            found = optimize.minimize(loss, np.concatenate(list(start.values())), tol=1e-2)
        return -found.fun, found.x, loss, unpack

    def model(self, rows, y):
        design = self.design(rows)
        with pm.Model() as model:
            vague = pm.Normal if self.effect else lambda name, *_, **shape: pm.Flat(name, **shape)
            values = {
                name: vague(name, 0, 3, shape=own.size)
                for name, own in self.parameters().items()
                if name != "log_sd"
            }
            held = {name: pm.Data(f"{name}_x", design[name]) for name in design if name in values}
            eta, scale, shape = self._parts(held, values)
            if self.effect:
                effects = pm.HalfNormal("tau", 2) * pm.Normal("z", shape=GROUPS)
                effects = pm.Deterministic("effects", effects)[pm.Data("codes", design["codes"])]
                eta += effects if self.effect == "1" else effects * pm.Data("by", design["effect"])
                eta += held["level"] @ values["level"] if self.level else 0
            observed = pm.Data("response", y)
            if self.correlated:
                cov = scale[0] ** 2 * self._correlation(design, shape)
                pm.MvNormal("y", eta, cov, observed=observed)
                return model
            law = FAMILIES[self.family][1](eta, scale, shape)
            if self.zeros:
                extra = pt.sigmoid(held["zeros"] @ values["zeros"])
                parts = [pm.DiracDelta.dist(0), law]
                law = pm.Mixture.dist(pt.stack([extra, 1 - extra], axis=-1), parts)
            law = pm.Censored.dist(law, None, LIMIT) if self.censored else law
            model.register_rv(law, "y", observed=observed)
        return model

    def fit(self, rows, y, rng):
        """Return the trace and the model: by nutpie with group effects, and else by Laplace."""
        model = self.model(rows, y)
        if self.effect:
            import nutpie

            data = {var.name: var.get_value() for var in model.data_vars}
            compiled = _compiled(repr((self, len(rows))))
            compiled[:] = compiled or [nutpie.compile_pymc_model(model)]
            options = {"draws": 400, "tune": 300, "chains": 2, "cores": 1, "progress_bar": False}
            fit = nutpie.sample(
                compiled[0].with_data(**data), seed=int(rng.integers(2**31)), **options
            )
            return trace(
                model, **{rv.name: fit["posterior"][rv.name].values for rv in model.free_RVs}
            ), model
        _, best, loss, unpack = self.maximum(rows, y)
        with np.errstate(all="ignore"):
            hessian = optimize.approx_fprime(
                best, lambda at: optimize.approx_fprime(at, loss, 1e-4), 1e-4
            )
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        draws = (
            best
            + rng.normal(size=(1, DRAWS, best.size)) / np.maximum(values, 0.3) ** 0.5 @ vectors.T
        )
        return trace(model, **unpack(draws)), model


@cache
def _compiled(_):
    """A place to keep one compiled model for all its data sets."""
    return []
