"""How often p_min < 0.05, pooled and targeted: python -m tests.benchmarks.targeted [data sets].

The linear posterior is exact, the logistic one is a Laplace approximation, and the hierarchical
one comes from a Gibbs sampler.
"""

import sys

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

import pymc_chi2gof as gof
from tests.benchmarks.posteriors import laplace_logistic, linear, random_intercepts
from tests.traces import rb, trace

DRAWS = 1000


def p_mins(model, draws, **checks):
    idata = trace(model, **{name: value[None] for name, value in draws.items()})
    results = {name: rb(idata, model, **options) for name, options in checks.items()}
    return {name: gof.summary(r, round_to="none")["p_min"].item() for name, r in results.items()}


def missing_square(rng, faulty):
    x = rng.normal(size=500)
    y = rng.random(500) < special.expit(-0.5 + x + x**2)
    design = np.vander(x, 2 if faulty else 3)
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=design @ pm.Flat("b", shape=design.shape[1]), observed=y)
    draws = laplace_logistic(design, y, rng, DRAWS)
    return p_mins(model, draws, pooled={}, targeted={"by": x}, fitted={"by": "fitted"})


def growing_noise(rng, faulty):
    x = rng.normal(size=300)
    y, design = rng.normal(1 + x, np.exp(0.4 * x * faulty)), np.vander(x, 2)
    with pm.Model() as model:
        pm.Normal("y", design @ pm.Flat("b", shape=2), pm.HalfFlat("sigma"), observed=y)
    draws = linear(design, y, rng, DRAWS)
    return p_mins(model, draws, pooled={}, targeted={"by": x}, fitted={"by": "fitted"})


def clustered_effects(rng, faulty):
    effects = rng.normal(rng.choice([-2.5, 2.5], 100), 0.5) if faulty else rng.normal(0, 2.5, 100)
    y = rng.normal(effects[:, None], size=(100, 10))
    with pm.Model() as model:
        a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=100)
        pm.Normal("y", a[:, None], pm.HalfFlat("sigma"), observed=y)
    draws = random_intercepts(y, rng, DRAWS)
    return p_mins(model, draws, pooled={}, targeted={"var_names": "a"}, fitted={"by": "fitted"})


DESIGNS = [missing_square, growing_noise, clustered_effects]

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    rates = {
        (design.__name__, "faulty" if faulty else "true"): (
            pd.DataFrame([design(np.random.default_rng(i), faulty) for i in range(count)]) < 0.05
        ).mean()
        for design in DESIGNS
        for faulty in (True, False)
    }
    print(f"{count} data sets each\n{pd.DataFrame(rates).T.round(3)}")
