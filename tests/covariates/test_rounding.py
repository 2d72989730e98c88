"""Rounded data: the options for them, and the advice about ties."""

import re

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_chi2gof as gof
from tests.traces import assert_within, at, diagnose, normal_fit, pit, rb, trace


def advice(*args, **options):
    with pytest.warns(gof.Chi2GofWarning, match="tied values") as caught:
        rb(*args, **options)
    return str(caught[0].message)


@pytest.mark.parametrize("step", [0.5, 1 / 3])
def test_the_suggested_step_is_the_grid_and_mends_the_reading(step, rng):
    fit = normal_fit(0.1 + step * np.round(rng.normal(size=1000) / step))
    [found] = map(float, re.findall(r"resolution=([\d.]*\d)", advice(*fit)))
    assert found == pytest.approx(step)
    assert gof.summary(rb(*fit, resolution=found)).loc["y", "p_min"] > 0.05


def test_rounded_then_logged_data_are_sent_to_interval(rng):
    raw = np.ceil(2 * rng.lognormal(1.2, 0.5, 2000)) / 2
    idata, model = normal_fit(np.log(raw))
    assert re.search(r"interval=", message := advice(idata, model))
    assert "resolution" not in message
    with np.errstate(divide="ignore"):
        bounds = np.log(raw - 0.5), np.log(raw)
    idata = at(model, mu=1.2, sigma=0.5)
    assert_within(pit(idata, model, interval=bounds), *stats.norm.cdf(bounds, 1.2, 0.5))
    assert gof.summary(rb(idata, model, interval={"y": bounds})).loc["y", "p_min"] > 0.01
    assert diagnose(idata, model, interval=bounds).p_value > 0.01


def test_interval_censoring_with_open_sides_and_exact_values(rng):
    y = rng.poisson(4, 200)
    lower, upper = np.where(y > 5, 6, y), np.where(y > 5, np.inf, y)
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfFlat("mu"), observed=lower)
    idata = at(model, mu=4.0)
    u = pit(idata, model, interval=(lower, upper))
    assert_within(u, stats.poisson.cdf(lower - 1, 4), stats.poisson.cdf(upper, 4))
    for options, message in [
        ({"interval": (lower + 1, None)}, "observation 0.*not within"),
        ({"interval": (lower[:9], upper)}, r"shape \(9,\)"),
        ({"interval": 0.5}, "a pair"),
        ({"interval": (lower, upper), "resolution": 1}, "exclude"),
        ({"interval": (lower, upper), "calibrate": 9}, "Leave calibrate out"),
    ]:
        with pytest.raises(ValueError, match=f"'y'.*{message}"):
            rb(idata, model, **options)


def test_ties_that_change_nothing_get_no_warning(rng):
    x = rng.normal(0, 3, 1000)
    with pm.Model() as model:  # each row has its own mean, which spreads the ties out
        pm.Normal("y", pm.Flat("b") * x, observed=np.round(rng.normal(x) * 2) / 2)
    assert (
        gof.summary(rb(trace(model, b=rng.normal(1, 0.01, (2, 20))), model)).loc["y", "note"] == ""
    )
    misfit = normal_fit(np.round(rng.lognormal(size=1000), 1))
    assert gof.summary(rb(*misfit)).loc["y", "note"] == ""


def test_a_joint_distribution_is_not_sent_to_an_option_that_it_refuses(rng):
    with pm.Model() as model:
        pm.MvNormal("y", np.zeros(2), np.eye(2), observed=rng.normal(size=(400, 2)).round())
    assert "=" not in advice(at(model), model)
    with pytest.raises(ValueError, match=r"'y'.*joint"):
        rb(at(model), model, resolution=1)


def test_constant_response_is_named_as_such():
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), observed=np.zeros(60))
    with pytest.warns(gof.Chi2GofWarning, match=r"the same, 0.*placeholders"):
        assert gof.summary(rb(at(model, mu=0.1), model)).loc["y", "note"] == "constant response"
