"""The cause `family`, against refits by statsmodels and SciPy."""

import re

import bambi as bmb
import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats
from statsmodels.api import MixedLM

import pymc_chi2gof as gof
from tests.benchmarks.family import SIMULATED, real_gain, report_of, simulated
from tests.benchmarks.posteriors import normal_effects
from tests.traces import ON_ONE_STACK, diagnose, trace


@pytest.mark.parametrize(("name", "family"), [("lognormal", "LogNormal"), ("gamma", "Gamma")])
def test_it_is_the_one_cause_and_is_worth_a_refit(name, family, rng):
    y, columns = simulated(name, rng)
    report, design = report_of(y, columns, rng)
    [cause] = report.causes.itertuples()
    assert (cause.cause, f"pm.{family}" in cause.advice) == ("family", True)
    assert cause.gain == pytest.approx(real_gain(y, design, cause.advice), rel=0.05)
    assert (report.findings["cause"] == 1).all()
    assert len(gof.plot_diagnosis(report, backend="none").viz["plot"].data_vars) == 1


@pytest.mark.parametrize("name", [name for name in SIMULATED if name.startswith("only")])
def test_one_plain_fault_of_a_positive_response_keeps_the_family(name, rng):
    causes = report_of(*simulated(name, rng), rng)[0].causes
    assert len(causes)
    assert "family" not in set(causes["cause"])


@ON_ONE_STACK
def test_later_causes_are_fitted_and_drawn_in_the_new_family(rng):
    x, w = rng.uniform(-2, 2, (2, 400))
    y = np.exp(rng.normal(2 + 0.5 * x + 0.2 * w, 0.3))
    with pm.Model() as model:
        mean = pm.Flat("a") + pm.Flat("b") * pm.Data("x", x)
        pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=y)
    report = diagnose(gof.sample_mle(model, draws=300, random_seed=1), model, data={"w": w})
    assert list(report.causes["cause"]) == ["family", "term"]
    squares = [np.linalg.lstsq(np.c_[x**0, X], np.log(y))[1][0] for X in (x, np.c_[x, w])]
    assert report.causes["gain"][1] == pytest.approx(
        200 * np.log(squares[0] / squares[1]), rel=0.03
    )
    assert "by a factor of" in report.causes["reading"][1]
    line = gof.plot_diagnosis(report, backend="none").viz["mend"]["y, term along w"].item()["y"]
    assert line.min() < y.mean() < line.max()


@pytest.mark.filterwarnings("ignore:::statsmodels")
def test_in_a_mixed_model(rng):
    groups = np.arange(320) // 8
    y = np.exp(rng.normal(rng.normal(2, 0.5, 40)[groups], 0.4))
    with pm.Model() as model:
        a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=40)
        pm.Normal("y", a[groups], pm.HalfFlat("sigma"), observed=y)
    draws = normal_effects(y.reshape(40, 8), rng, 500)
    causes = diagnose(trace(model, **{k: v[None] for k, v in draws.items()}), model).causes
    before, after = (MixedLM(v, np.ones(320), groups).fit(reml=False).llf for v in (y, np.log(y)))
    assert causes["cause"][0] == "family"
    assert causes["gain"][0] == pytest.approx(after - np.log(y).sum() - before, rel=0.25)


def test_with_censored_values(rng):
    x = rng.uniform(-2, 2, 400)
    y = np.minimum(np.exp(rng.normal(2 + 0.4 * x, 0.6)), 20)
    with pm.Model() as model:
        law = pm.Normal.dist(pm.Flat("a") + pm.Flat("b") * x, pm.HalfFlat("sigma"))
        pm.Censored("y", law, None, 20, observed=y)
    report = diagnose(gof.sample_mle(model, draws=300, random_seed=1), model)
    [cause] = report.causes.itertuples()

    def maximum(v):
        def loss(theta):
            law = stats.norm(theta[0] + theta[1] * x, np.exp(theta[2]))
            return -np.where(y < 20, law.logpdf(v), law.logsf(v)).sum()

        return -optimize.minimize(loss, [v.mean(), 0, np.log(v.std())]).fun

    assert re.search(r"pm.LogNormal.dist.*\n.*pm.Censored", cause.advice)
    real = maximum(np.log(y)) - np.log(y[y < 20]).sum() - maximum(y)
    assert cause.gain == pytest.approx(real, rel=0.05)


def test_following_the_advice_in_bambi_leaves_no_cause(rng):
    y, table = simulated("lognormal", rng)

    def causes(response):
        model = bmb.Model(f"{response} ~ x + w", table.assign(y=y), center_predictors=False)
        model.build()
        idata = gof.sample_mle(model.backend.model, draws=300, random_seed=1)
        return diagnose(idata, model).causes

    assert 'bmb.Model("np.log(y) ~ x + w", data' in causes("y")["advice"][0]
    assert causes("np.log(y)").empty
