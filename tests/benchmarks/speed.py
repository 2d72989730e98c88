"""Speed and memory, as ratios within one run: python -m tests.benchmarks.speed [part ...]."""

import ast
import logging
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

import pymc_chi2gof as gof
from tests.lip_cancer import lip_cancer_model
from tests.traces import PYMC5, trace

LEVELS, PREDICTORS = 50, 5
QUIET = {"progressbar": False, "random_seed": 1}


def expit(x):
    return special.expit(x) if isinstance(x, np.ndarray) else pm.math.sigmoid(x)


# For each family: PyMC's parameters, and SciPy's distribution, from eta and a shared s near 1.
SHORTCUT = {
    "Normal": (lambda e, s: {"mu": e, "sigma": s}, stats.norm),
    "LogNormal": (
        lambda e, s: {"mu": e, "sigma": s},
        lambda e, s: stats.lognorm(s, scale=np.exp(e)),
    ),
    "StudentT": (
        lambda e, s: {"nu": 5 * s, "mu": e, "sigma": s},
        lambda e, s: stats.t(5 * s, e, s),
    ),
    "Gamma": (
        lambda e, s: {"alpha": 3 * s, "beta": 3 * s / np.exp(e)},
        lambda e, s: stats.gamma(3 * s, scale=np.exp(e) / (3 * s)),
    ),
    "Bernoulli": (lambda e, s: {"logit_p": e}, lambda e, s: stats.bernoulli(expit(e))),
    "Binomial": (lambda e, s: {"n": 10, "logit_p": e}, lambda e, s: stats.binom(10, expit(e))),
    "Poisson": (lambda e, s: {"mu": np.exp(e)}, lambda e, s: stats.poisson(np.exp(e))),
    "NegativeBinomial": (
        lambda e, s: {"mu": np.exp(e), "alpha": 3 * s},
        lambda e, s: stats.nbinom(3 * s, 3 * s / (3 * s + np.exp(e))),
    ),
}


def _cuts(e, s):
    return np.array([-0.5, 0.5, 1.2, 2.0]) * s


# Forms that are built on those families: PyMC's distribution, and its parameters.
FORMS = {
    "censored Weibull": (
        "Censored",
        lambda e, s: {"dist": pm.Weibull.dist(1.5 * s, np.exp(e)), "upper": 4},
    ),
    "censored exponential": (
        "Censored",
        lambda e, s: {"dist": pm.Exponential.dist(s * np.exp(-e)), "upper": 4},
    ),
    "truncated Poisson": (
        "Truncated",
        lambda e, s: {"dist": pm.Poisson.dist(s * np.exp(e)), "lower": 1},
    ),
    "zero-inflated negative binomial": (
        "ZeroInflatedNegativeBinomial",
        lambda e, s: {"psi": 0.8 * s, "mu": np.exp(e), "alpha": 3 * s},
    ),
    "hurdle Gamma": (
        "HurdleGamma",
        lambda e, s: {"psi": 0.8 * s, "alpha": 3 * s, "beta": 3 * s / np.exp(e)},
    ),
    "ordered logistic": ("OrderedLogistic", lambda e, s: {"eta": e, "cutpoints": _cuts(e, s)}),
    "mixture of two normals": (
        "NormalMixture",
        lambda e, s: {
            "w": pt.stack([0.4 * s, 1 - 0.4 * s]),
            "mu": pt.stack([e, e + 3], axis=-1),
            "sigma": s,
        },
    ),
    "Beta regression": ("Beta", lambda e, s: {"mu": expit(e), "nu": 20 * s}),
}
GENERAL = {
    "AsymmetricLaplace": (
        lambda e, s: {"mu": e, "b": s, "kappa": 2},
        lambda e, s: stats.laplace_asymmetric(2, e, 1 / s),
    ),
    "Beta": (
        lambda e, s: {"mu": expit(e), "nu": 20 * s},
        lambda e, s: stats.beta(20 * s * expit(e), 20 * s * expit(-e)),
    ),
    "BetaBinomial": (
        lambda e, s: {"n": 10, "alpha": np.exp(e), "beta": s},
        lambda e, s: stats.betabinom(10, np.exp(e), s),
    ),
    "ExGaussian": (
        lambda e, s: {"mu": e, "sigma": s, "nu": s},
        lambda e, s: stats.exponnorm(1, e, s),
    ),
    "Gamma, per-row shape": (
        lambda e, s: {"mu": np.exp(e), "sigma": s},
        lambda e, s: stats.gamma((np.exp(e) / s) ** 2, scale=s**2 / np.exp(e)),
    ),
    "Geometric": (lambda e, s: {"p": expit(-e)}, lambda e, s: stats.geom(expit(-e))),
    "HalfCauchy": (
        lambda e, s: {"beta": np.exp(e)},
        lambda e, s: stats.halfcauchy(scale=np.exp(e)),
    ),
    "Moyal": (lambda e, s: {"mu": e, "sigma": s}, stats.moyal),
    "Pareto": (lambda e, s: {"alpha": np.exp(e), "m": 1}, lambda e, s: stats.pareto(np.exp(e))),
    "Poisson, mean 3000": (
        lambda e, s: {"mu": 1000 * np.exp(e)},
        lambda e, s: stats.poisson(1000 * np.exp(e)),
    ),
    "Rice": (
        lambda e, s: {"b": np.exp(e), "sigma": s},
        lambda e, s: stats.rice(np.exp(e), scale=s),
    ),
    "SkewNormal": (
        lambda e, s: {"mu": e, "sigma": s, "alpha": 3},
        lambda e, s: stats.skewnorm(3, e, s),
    ),
    "SkewStudentT": (
        lambda e, s: {"a": 3, "b": 5 * s, "mu": e, "sigma": s},
        lambda e, s: stats.jf_skew_t(3, 5 * s, e, s),
    ),
    "Triangular": (
        lambda e, s: {"lower": 0, "c": expit(e), "upper": 1},
        lambda e, s: stats.triang(expit(e)),
    ),
    "TruncatedNormal": (
        lambda e, s: {"mu": e, "sigma": s, "lower": 0},
        lambda e, s: stats.truncnorm(-e / s, np.inf, e, s),
    ),
    "VonMises": (
        lambda e, s: {"mu": 0, "kappa": np.exp(e)},
        lambda e, s: stats.vonmises(np.exp(e)),
    ),
    "Wald": (
        lambda e, s: {"mu": np.exp(e), "lam": s},
        lambda e, s: stats.invgauss(np.exp(e) / s, scale=s),
    ),
}


class Regression:
    """A random intercept and five predictors, with draws scattered about the true values."""

    def __init__(self, family, n=10_000, draws=4000, predictors=PREDICTORS):
        rng = np.random.default_rng(0)
        self.x, self.level = rng.normal(size=(n, predictors)), rng.integers(LEVELS, size=n)
        a, b = rng.normal(1, 0.5, LEVELS), rng.normal(0, 0.25, predictors)
        if family in FORMS:
            name, parameters = FORMS[family]
            law = getattr(pm, name).dist(**parameters(a[self.level] + self.x @ b, 1.0))
            self.y = pm.draw(law, random_seed=0, mode="FAST_COMPILE")
        else:
            name, (parameters, self.reference) = family.split(",")[0], (SHORTCUT | GENERAL)[family]
            self.y = self.reference(a[self.level] + self.x @ b, 1.0).rvs(random_state=rng)
        with pm.Model() as self.model:
            eta = pm.Normal("a", shape=LEVELS)[self.level] + self.x @ pm.Normal(
                "b", shape=predictors
            )
            s = pm.HalfNormal("s")
            extra = {"compute_p": False} if name == "OrderedLogistic" else {}
            getattr(pm, name)("y", **parameters(eta, s), observed=self.y, **extra)
        shape, error = (4, draws // 4), n**-0.5
        self.draws = {
            "a": rng.normal(a, error * LEVELS**0.5, (*shape, LEVELS)),
            "b": rng.normal(b, error, (*shape, predictors)),
            "s": rng.normal(1, error, shape),
        }

    def trace(self):
        return trace(self.model, **self.draws)

    def ours(self):
        return gof.compute_rb(self.trace(), model=self.model, **QUIET)

    def scan(self, **options):
        return gof.diagnose(self.trace(), model=self.model, **QUIET, **options)

    def arviz_route(self):
        idata = self.trace()
        pm.compute_log_likelihood(idata, model=self.model, progressbar=False)
        pm.sample_posterior_predictive(idata, model=self.model, extend_inferencedata=True, **QUIET)
        return az.loo_pit(idata, y="y") if PYMC5 else az.loo_pit(idata)

    def predictor(self, rows=slice(None)):
        a, b = (self.draws[name].reshape(-1, self.draws[name].shape[-1])[rows] for name in "ab")
        return a.take(self.level, axis=1) + b @ self.x.T

    def by_hand(self):
        distribution = self.reference(self.predictor(), self.draws["s"].reshape(-1, 1))
        u = distribution.cdf(self.y)
        if self.y.dtype.kind == "i" or hasattr(distribution, "pmf"):
            low = distribution.cdf(self.y - 1)
            u = low + np.random.default_rng(1).random(u.shape) * (u - low)
        k = round(self.y.size**0.4)
        index = np.searchsorted(np.arange(1, k) / k, u)
        counts = np.array([np.bincount(row, minlength=k) for row in index])
        return ((counts - self.y.size / k) ** 2).sum(axis=1) * k / self.y.size

    def floor(self):
        for start in range(0, self.draws["s"].size, 8):
            self.predictor(slice(start, start + 8))


def seconds(function, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def shortcuts():
    for family in SHORTCUT:
        case = Regression(family)
        ours, floor = seconds(case.ours, 3), seconds(case.floor, 3)
        route, hand = seconds(case.arviz_route), seconds(case.by_hand)
        yield {
            "family": family,
            "ours (s)": ours,
            "(a) / ours": route / ours,
            "(b) / ours": hand / ours,
            "ours / (c)": ours / floor,
        }


def forms():
    for family in FORMS:
        case = Regression(family, n=5000, draws=2000)
        ours = seconds(case.ours, 3)
        yield {"family": family, "ours (s)": ours, "(a) / ours": seconds(case.arviz_route) / ours}


def scan():
    for family in ("Normal", "Bernoulli", "NegativeBinomial"):
        case, large = Regression(family), Regression(family, n=1_000_000, draws=100)
        ours = seconds(case.scan, 3)
        yield {
            "family": family,
            "ours (s)": ours,
            "(a) / ours": seconds(case.arviz_route) / ours,
            "10 × n": seconds(Regression(family, n=100_000).scan) / ours,
            "10 × covariates": seconds(Regression(family, predictors=10 * PREDICTORS).scan) / ours,
            "MiB at n = 1e6": peak(
                partial(gof.diagnose, large.trace(), model=large.model, **QUIET)
            ),
        }


def explaining():
    """Compare scans of the same model, as it is and with a covariate left out of its mean."""
    for family in ("Normal", "Bernoulli", "NegativeBinomial"):
        case, large = Regression(family), Regression(family, n=1_000_000, draws=100)
        clean = seconds(case.scan, 3)
        for own in (case, large):
            own.draws["b"][..., 2] = 0
        yield {
            "family": family,
            "causes": len(case.scan().causes),
            "faulty / clean": seconds(case.scan, 3) / clean,
            "MiB at n = 1e6": peak(
                partial(gof.diagnose, large.trace(), model=large.model, **QUIET)
            ),
        }


def columns():
    case, rng = Regression("Normal", n=5000), np.random.default_rng(0)
    frames = (pd.DataFrame(rng.normal(size=(5000, count))) for count in (120, 1200))
    few, many = (seconds(partial(case.scan, data=frame), 2) for frame in frames)
    yield {"120 columns (s)": few, "10 × columns": many / few}


def awkward_models(rng):
    """Yield models that were once slower to check than their log-likelihood, with their draws."""
    x, near_one = rng.normal(size=(2000, 3)), rng.normal(1, 0.01, (1, 1000))
    with pm.Model() as model:
        matrices = x[:, :, None] * x[:, None, :] + pm.HalfNormal("s") * np.eye(3)
        pm.Normal(
            "y", pt.linalg.solve(matrices, x, b_ndim=1).sum(axis=1), observed=rng.normal(size=2000)
        )
    yield "a solve for each row", model, trace(model, s=near_one)
    case = Regression("censored exponential", n=22_000, draws=1000)
    yield "censored exponential", case.model, case.trace()
    with pm.Model() as model:
        s = pm.HalfNormal("s")
        pm.BetaBinomial(
            "y",
            n=400,
            alpha=20 * s,
            beta=30 * s,
            observed=stats.betabinom(400, 20, 30).rvs(70, random_state=rng),
        )
    yield "small BetaBinomial", model, trace(model, s=near_one)
    with pm.Model() as model:
        gp = pm.gp.Marginal(cov_func=pm.gp.cov.ExpQuad(1, pm.HalfNormal("s")))
        gp.marginal_likelihood("y", x[:200, :1], rng.normal(size=200), sigma=1)
    yield "marginal Gaussian process", model, trace(model, s=near_one)


def awkward():
    for name, model, idata in awkward_models(np.random.default_rng(0)):
        options = {"model": model, "extend_inferencedata": False, "progressbar": False}
        ours = seconds(partial(gof.compute_rb, idata, cores=1, **options), 3)
        theirs = seconds(partial(pm.compute_log_likelihood, idata, **options), 3)
        yield {"model": name, "ours (s)": ours, "ours / log-likelihood": ours / theirs}


def own_cdf():
    case = Regression("Normal", n=5000, draws=1000)

    def cdf(value, draw):
        return stats.norm.cdf(value, draw["a"][case.level] + case.x @ draw["b"], draw["s"])

    call = partial(gof.compute_rb, case.trace(), cdf={"y": cdf}, **QUIET)
    plain = seconds(call, 3)
    yield {"ours (s)": plain, "by='fitted' / plain": seconds(partial(call, by="fitted"), 3) / plain}


def importing():
    code = (
        "from time import perf_counter as now; a = now(); import pymc; b = now(); "
        "import pymc_chi2gof; print((b - a, now() - b))"
    )
    runs = [
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
        for _ in range(3)
    ]
    theirs, ours = np.median([ast.literal_eval(run.stdout.decode()) for run in runs], axis=0)
    yield {"ours (s)": ours, "ours / PyMC's": ours / theirs}


def peak(function):
    tracemalloc.start()
    function()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 2**20


def general():
    for family in GENERAL:
        # SciPy computes this one a value at a time, and would need an hour.
        draws = 40 if family == "BetaBinomial" else 1000
        case = Regression(family, draws=draws)
        ours = seconds(case.ours, 3)
        yield {
            "family": family,
            "draws": draws,
            "ours (s)": ours,
            "(b) / ours": seconds(case.by_hand) / ours,
        }


def in_new_process(expression, **environment):
    code = f"from tests.benchmarks.speed import *; print({expression})"
    command = [sys.executable, "-W", "ignore", "-c", code]
    run = subprocess.run(
        command, env=os.environ | environment, capture_output=True, check=True, text=True
    )
    return ast.literal_eval(run.stdout.splitlines()[-1])


def first_call_cost(family, function):
    case = Regression(family, n=200)
    return seconds(partial(function, case.trace(), model=case.model, progressbar=False))


def first_call():
    def fresh(family, function):
        # The second process finds PyTensor's disk cache warm.
        return min(in_new_process(f"first_call_cost({family!r}, {function})") for _ in range(2))

    for family in ("Normal", "NegativeBinomial", "Beta"):
        ours = fresh(family, "gof.compute_rb")
        yield {
            "family": family,
            "ours (s)": ours,
            "ours / log-likelihood": ours / fresh(family, "pm.compute_log_likelihood"),
        }


def scale():
    for family in ("Normal", "NegativeBinomial"):
        usual = seconds(Regression(family).ours, 3)
        large = Regression(family, n=1_000_000, draws=200)
        yield {
            "family": family,
            "10 × n": seconds(Regression(family, n=100_000).ours, 3) / usual,
            "10 × draws": seconds(Regression(family, draws=40_000).ours, 3) / usual,
            "MiB at n = 1e6": peak(
                partial(gof.compute_rb, large.trace(), model=large.model, **QUIET)
            ),
        }


def calibration_costs(name, sampler):
    """Time a fit and a calibration twice. In a fresh cache, only the first pair compiles all."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 3))
    with pm.Model() as regression:
        mu = pm.Normal("a", 0, 5) + x @ pm.Normal("b", 0, 5, shape=3)
        pm.Normal("y", mu, pm.HalfNormal("sigma", 5), observed=rng.normal(x.sum(axis=1)))
    options = {"model": regression if name == "regression" else lip_cancer_model(2), **QUIET}
    fits, times = [], []
    for _ in range(2):
        times.append(seconds(lambda: fits.append(pm.sample(chains=4, **options))))
        refits = {"calibrate": True, "refit_kwargs": {"sampler": sampler}, **options}
        times.append(seconds(partial(gof.compute_rb, fits[-1], **refits)))
    return times


def calibration():
    for name in ("regression", "lip cancer 2"):
        for sampler in ("nutpie", "pymc"):
            with tempfile.TemporaryDirectory() as cache:
                times = in_new_process(
                    f"calibration_costs({name!r}, {sampler!r})",
                    PYTENSOR_FLAGS=f"base_compiledir={cache}",
                )
            yield {
                "model": name,
                "sampler": sampler,
                "cold fit (s)": times[0],
                "cold / fit": times[1] / times[0],
                "warm fit (s)": times[2],
                "warm / fit": times[3] / times[2],
            }


PARTS = [
    shortcuts,
    forms,
    scan,
    explaining,
    columns,
    awkward,
    own_cdf,
    importing,
    general,
    first_call,
    scale,
    calibration,
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    print(f"PyMC {pm.__version__}, ArviZ {az.__version__}")
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(
                f"\n{part.__name__}\n{pd.DataFrame(part()).round(2).to_string(index=False)}",
                flush=True,
            )
