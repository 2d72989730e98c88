"""The shortcuts against the general path, which `compute_pit` always takes."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymc_chi2gof.checks import quantiles, recurrence
from pymc_chi2gof.engine.stream import Stream
from tests.traces import counts, histogram, pit, rb, trace

TRIALS = np.arange(300) % 40 + 1
# From a positive m for each row, and a positive shape s.
FAMILIES = {
    "Normal": lambda m, s: pm.Normal.dist(m, s),
    "LogNormal": lambda m, s: pm.LogNormal.dist(np.log(m), s),
    "StudentT": lambda m, s: pm.StudentT.dist(s + 0.5, mu=m, sigma=m),
    "Cauchy": lambda m, s: pm.Cauchy.dist(m, s),
    "Gumbel": lambda m, s: pm.Gumbel.dist(m, s * m),
    "Laplace": lambda m, s: pm.Laplace.dist(m, s),
    "Logistic": lambda m, s: pm.Logistic.dist(m, s),
    "HalfNormal": lambda m, s: pm.HalfNormal.dist(m),
    "Exponential": lambda m, s: pm.Exponential.dist(m),
    "Gamma": lambda m, s: pm.Gamma.dist(s, s / m),
    "InvGamma": lambda m, s: pm.InverseGamma.dist(s, m),
    "WeibullBeta": lambda m, s: pm.Weibull.dist(s, m),
    "Poisson": lambda m, s: pm.Poisson.dist(m),
    "Bernoulli": lambda m, s: pm.Bernoulli.dist(m / (1 + m)),
    "Binomial": lambda m, s: pm.Binomial.dist(TRIALS, m / (1 + m)),
    "NegBinomial": lambda m, s: pm.NegativeBinomial.dist(mu=m, alpha=s),
}


def case(name, level, shape, per_row, seed):
    rng = np.random.default_rng(seed)
    x = np.exp(rng.normal(level, 1, 300))
    spread = shape * (rng.uniform(1, 2, 300) if per_row else 1.0)
    y = pm.draw(FAMILIES[name](x, spread), random_seed=seed, mode="FAST_COMPILE")
    with pm.Model() as model:
        model.register_rv(FAMILIES[name](pm.Flat("a") * x, pm.Flat("b") * spread), "y", observed=y)
    return trace(model, a=rng.uniform(0.8, 1.2, (2, 20)), b=rng.uniform(0.8, 1.2, (2, 20))), model


def assert_same_counts(idata, model):
    expected = histogram(pit(idata, model), np.arange(32) / 31)
    np.testing.assert_array_equal(counts(idata, model, bins=31), expected)


def test_every_shortcut_is_covered():
    assert set(FAMILIES) == {*quantiles.FAMILIES, *recurrence.FAMILIES}


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=8)
@given(
    level=st.floats(-5, 7),
    shape=st.floats(0.3, 20),
    per_row=st.booleans(),
    bins=st.sampled_from([2, 5, 31, "tails"]),
    seed=st.integers(0, 1000),
)
def test_same_counts_as_the_general_path(name, level, shape, per_row, bins, seed):
    idata, model = case(name, level, shape, per_row, seed)
    u, result = pit(idata, model), rb(idata, model, bins=bins)
    edges = np.array(result["chi2gof"]["y"].attrs["edges"])
    np.testing.assert_array_equal(result["chi2gof_counts"]["y"], histogram(u, edges))
    grouped = counts(idata, model, bins=4, by=np.arange(300) % 2)
    np.testing.assert_array_equal(grouped[:, :, 1], histogram(u[..., 1::2], np.arange(5) / 4))


@settings(max_examples=25)
@given(trials=st.integers(1, 300), p=st.floats(0.01, 0.9), seed=st.integers(0, 1000))
def test_same_counts_with_one_number_of_trials(trials, p, seed):
    rng = np.random.default_rng(seed)
    with pm.Model() as model:
        pm.Binomial("y", trials, pm.Flat("p"), observed=rng.binomial(trials, p, 300))
    idata = trace(model, p=p * rng.uniform(0.95, 1.05, (2, 20)))
    assert_same_counts(idata, model)


@pytest.mark.parametrize("alpha", [900, 1e4, 1e15])
def test_same_counts_near_the_poisson_limit(alpha):
    rng = np.random.default_rng(0)
    with pm.Model() as model:
        pm.NegativeBinomial("y", mu=pm.Flat("mu"), alpha=alpha, observed=rng.poisson(3, 300))
    idata = trace(model, mu=rng.uniform(2.5, 3.5, (2, 20)))
    assert_same_counts(idata, model)


@pytest.mark.parametrize("name", FAMILIES)
def test_usual_case_takes_the_shortcut(name, monkeypatch):
    monkeypatch.delattr(Stream, "u")
    assert (counts(*case(name, 1, 2, False, 0)).sum(axis=-1) == 300).all()
