import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_chi2gof as gof
from tests.traces import assert_within, at, counts, pit, rb, trace


def test_centred_and_non_centred_forms_agree(rng):
    y, z = rng.normal(size=(30, 4)), rng.normal(size=(2, 9, 30))
    hyper = {"mu": rng.normal(size=(2, 9)), "tau": rng.gamma(3, size=(2, 9))}
    with pm.Model() as centred:
        pm.Normal(
            "y", pm.Normal("a", pm.Flat("mu"), pm.HalfNormal("tau"), shape=30)[:, None], observed=y
        )
    with pm.Model() as shifted:
        a = pm.Deterministic("a", pm.Flat("mu") + pm.HalfNormal("tau") * pm.Normal("z", shape=30))
        pm.Deterministic("other", 1 / a)
        pm.Deterministic("b", a / 2 - 1)
        pm.Normal("y", a[:, None], observed=y)
    first = trace(centred, a=hyper["mu"][..., None] + hyper["tau"][..., None] * z, **hyper)
    second = trace(shifted, z=z, **hyper)
    np.testing.assert_allclose(pit(first, centred, "a", var_names="a"), stats.norm.cdf(z))
    for name in "abz":
        np.testing.assert_array_equal(
            counts(second, shifted, name, var_names=name),
            counts(first, centred, "a", var_names="a"),
        )
    assert gof.summary(rb(first, centred, var_names="a")).loc["a", "note"] == ""
    with pytest.raises(gof.UnsupportedLikelihoodError, match=r"'other'.*Deterministic"):
        rb(second, shifted, var_names="other")


def test_discrete_and_joint_levels_and_a_dominant_prior(rng):
    k, walk = rng.poisson(3, (2, 5, 40)), rng.normal(size=(2, 5, 40)).cumsum(axis=-1)
    with pm.Model() as model:
        level = pm.GaussianRandomWalk("walk", init_dist=pm.Normal.dist(), shape=40)
        pm.Normal("y", pm.Poisson("k", 3, shape=40) + level, observed=rng.normal(size=40))
    idata = trace(model, k=k, walk=walk)
    assert_within(
        pit(idata, model, "k", var_names="k"), stats.poisson.cdf(k - 1, 3), stats.poisson.cdf(k, 3)
    )
    np.testing.assert_allclose(
        pit(idata, model, "walk", var_names="walk"), stats.norm.cdf(np.diff(walk, prepend=0))
    )
    assert set(gof.summary(rb(idata, model, var_names=["k", "walk"]))["note"]) == {
        "prior dominates the data"
    }


@pytest.mark.parametrize(
    ("name", "reason"),
    [("flat", "improper"), ("one", "too few"), ("sorted", "ordered"), ("cut", "log")],
)
def test_levels_that_cannot_be_checked(name, reason):
    with pm.Model() as model:
        pm.Flat("flat", shape=9)
        pm.Normal("one")
        pm.Normal("sorted", shape=9, transform=pm.distributions.transforms.ordered)
        pm.Normal("cut", shape=9, transform=pm.distributions.transforms.log)
    values = np.arange(1.0, 10)
    with pytest.raises(gof.UnsupportedLikelihoodError, match=f"'{name}'.*{reason}"):
        rb(at(model, flat=values, one=0.0, sorted=values, cut=values), model, var_names=name)


@pytest.mark.parametrize(("sd", "note"), [(0.1, "prior dominates the data"), (3, "")])
def test_one_observation_for_each_value_may_say_much(sd, note, rng):
    y, pull = rng.normal(rng.normal(0, sd, 100)), sd**2 / (1 + sd**2)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("a", 0, sd, shape=100), observed=y)
    idata = trace(model, a=rng.normal(pull * y, pull**0.5, (2, 20, 100)))
    assert gof.summary(rb(idata, model, var_names="a")).loc["a", "note"] == note
