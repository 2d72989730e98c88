import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pymc_chi2gof as gof
from pymc_chi2gof.engine import progress, stream
from tests.traces import (
    assert_within,
    at,
    container,
    counts,
    group,
    groups,
    histogram,
    normal_fit,
    pit,
    rb,
    trace,
)


@pytest.fixture
def fit(rng):
    return normal_fit(rng.normal(size=50))


def poisson_fit(rng, n=200):
    exposure = rng.uniform(1, 4, n)
    y = rng.poisson(exposure)
    with pm.Model() as model:
        pm.Poisson("y", pm.Gamma("rate", 1, 1) * exposure, observed=y)
    rate = rng.gamma(1 + y.sum(), 1 / (1 + exposure.sum()), (2, 150))
    return trace(model, rate=rate), model, y, rate[..., None] * exposure


@pytest.mark.parametrize(
    ("bins", "edges"),
    [
        (None, np.arange(6) / 5),
        (20, np.arange(21) / 20),
        ([0, 0.1, 0.7, 1], np.array([0, 0.1, 0.7, 1])),
        ({"y": "tails"}, np.sin(np.pi * np.arange(6) / 10) ** 2),
    ],
)
def test_rb_against_scipy(fit, bins, edges):
    idata, model = fit
    draws = group(idata, "posterior")
    u = stats.norm.cdf(
        idata["observed_data"]["y"].values,
        draws.mu.values[..., None],
        draws.sigma.values[..., None],
    )
    result = rb(idata, model, bins=bins)
    np.testing.assert_array_equal(result["chi2gof_counts"]["y"], histogram(u, edges))
    expected = stats.chisquare(histogram(u, edges), 50 * np.diff(edges), axis=-1).statistic
    np.testing.assert_allclose(result["chi2gof"]["y"], expected)


def test_cutpoints_against_equations_5_and_6(rng):
    idata, model, y, mu = poisson_fit(rng)
    result = rb(idata, model, cutpoints=[0, 2.5, 4])
    cdf = stats.poisson.cdf(np.array([-1, 0, 2, 4, np.inf]), mu[..., None])
    expected, observed = np.diff(cdf).sum(axis=-2), np.histogram(y, [-1, 0.5, 2.5, 4.5, 99])[0]
    np.testing.assert_allclose(result["chi2gof_expected"]["y"], expected)
    assert (result["chi2gof_counts"]["y"] == observed).all()
    np.testing.assert_allclose(
        result["chi2gof"]["y"], ((observed - expected) ** 2 / expected).sum(-1)
    )


def test_cutpoints_that_leave_an_empty_bin(rng):
    with pytest.raises(ValueError, match=r"'y'.*\(-inf, -1\] no probability"):
        rb(*poisson_fit(rng)[:2], cutpoints=[-1, 2])


def test_cutpoints_with_censoring_limits_made_from_the_data(rng):
    y, censored = rng.exponential(size=60), rng.random(60) < 0.3
    with pm.Model() as model:
        pm.Censored(
            "y",
            pm.Exponential.dist(pm.HalfFlat("a")),
            None,
            np.where(censored, y, np.inf),
            observed=y,
        )
    with pytest.raises(ValueError, match="every row's censoring limit"):
        rb(at(model, a=1.0), model, cutpoints=[1])


def test_seed_fixes_the_result_whatever_the_block_size(rng, monkeypatch):
    idata, model, y, mu = poisson_fit(rng)
    first, u = counts(idata, model), pit(idata, model)
    assert_within(u, stats.poisson.cdf(y - 1, mu), stats.poisson.cdf(y, mu))
    for size in (1, 1500):
        monkeypatch.setattr(stream, "_BLOCK_VALUES", (size, size))
        np.testing.assert_array_equal(counts(idata, model), first)
        np.testing.assert_array_equal(pit(idata, model), u)
    assert (counts(idata, model, random_seed=2) != first).any()


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1), 2**100])
def test_recorded_seed_repeats_the_result(seed, rng):
    idata, model = poisson_fit(rng)[:2]
    first = rb(idata, model, random_seed=seed)["chi2gof"]["y"]
    again = rb(idata, model, random_seed=int(first.attrs["seed"]))["chi2gof"]["y"]
    xr.testing.assert_identical(first, again)


def test_extends_in_place_or_returns_a_new_container(fit):
    idata, model = fit
    before = groups(idata)
    separate = rb(idata, model)
    assert (groups(idata), type(separate)) == (before, type(idata))
    assert set(groups(separate)) == {"chi2gof", "chi2gof_counts"}
    with model:
        assert gof.compute_rb(idata) is idata
    assert set(groups(idata)) == {*before, *groups(separate)}


def test_a_bar_appears_only_for_slow_work_and_counts_the_draws(fit, monkeypatch):
    bars, create = [], progress.create_simple_progress
    monkeypatch.setattr(
        progress, "create_simple_progress", lambda **k: bars.append(create(**k)) or bars[-1]
    )
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1000)
    rb(*fit, progressbar=True)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    rb(*fit, progressbar=False)
    assert not bars
    rb(*fit, progressbar=True)
    [task] = bars[0].tasks
    assert (task.description, task.completed) == ("Checking y ...", 400)


def test_several_variables_of_any_shape(rng):
    a, b = rng.normal(size=(4, 5, 6)), rng.poisson(3, 30)
    with pm.Model(coords={"i": list("abcd"), "j": range(5), "k": range(6)}) as model:
        mu = pm.Flat("mu", dims="j")
        pm.Normal("a", mu[:, None], observed=a, dims=("i", "j", "k"))
        pm.Poisson("b", 3, observed=b)
    draws = rng.normal(0, 0.1, (2, 9, 5))
    idata = trace(model, mu=draws)
    u = gof.compute_pit(idata, model=model, progressbar=False)["pit"]["a"]
    assert u.dims == ("chain", "draw", "i", "j", "k")
    assert list(u["i"].values) == list("abcd")
    np.testing.assert_allclose(u, stats.norm.cdf(a, draws[:, :, None, :, None]))
    both = rb(idata, model, bins={"b": 3})
    assert dict(gof.summary(both)["bins"]) == {"a": 7, "b": 3}
    assert both["chi2gof"]["b"].std() > 0  # randomised afresh, though no parameter enters
    np.testing.assert_array_equal(
        both["chi2gof_counts"]["b"], counts(idata, model, "b", var_names="b", bins=3)
    )


def test_resolution_randomises_rounded_data(rng):
    y = np.round(2 * rng.normal(size=2000)) / 2
    idata, model = normal_fit(y)
    with pytest.warns(gof.Chi2GofWarning, match="resolution=0.5"):
        assert gof.summary(rb(idata, model)).loc["y", "A"] > 0.99
    idata = at(model, mu=0.0, sigma=1.0)
    assert_within(
        pit(idata, model, resolution=0.5), stats.norm.cdf(y - 0.25), stats.norm.cdf(y + 0.25)
    )
    expected = rb(idata, model, resolution=0.5, cutpoints=[0.1])["chi2gof_expected"]["y"][0, 0, 0]
    assert expected == pytest.approx(2000 * stats.norm.cdf(0.25))


def test_light_ties_and_zeros_from_rounding_pass_quietly(rng):
    y = np.round(rng.normal(size=500), 2)
    assert gof.summary(rb(*normal_fit(y))).loc["y", "note"] == ""
    y = np.round(rng.gamma(1.5, size=200))
    with pm.Model() as model:
        pm.Gamma("y", 1.5, pm.HalfFlat("b"), observed=y)
    assert_within(
        pit(at(model, b=1.0), model, resolution=1),
        stats.gamma.cdf(y - 0.5, 1.5),
        stats.gamma.cdf(y + 0.5, 1.5),
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": None}, TypeError, "no model"),
        ({"model": "m"}, TypeError, "Pass a pm.Model"),
        ({"group": "prior"}, ValueError, "no 'prior' group"),
        ({"var_names": ["z"]}, ValueError, r"\['z'\] names no variable"),
        ({"var_names": []}, ValueError, "names no variable"),
        ({"bins": [0, 0.6, 0.4, 1]}, ValueError, "'y'.*increase strictly"),
        ({"bins": [0.1, 0.5, 1]}, ValueError, "'y'.*from 0 to 1"),
        ({"bins": 2.5}, ValueError, "'y'.*not valid"),
        ({"bins": "auto"}, ValueError, "'y'.*'tails'"),
        ({"bins": 1}, ValueError, "'y'.*at least 2"),
        ({"bins": 51}, ValueError, r"'y'.*more bins \(51\) than observations \(50\)"),
        ({"bins": {"z": 3}}, ValueError, r"bins names \['z'\]"),
        ({"bins": 3, "cutpoints": [0]}, ValueError, "'y'.*exclude"),
        ({"cutpoints": [1, np.nan]}, ValueError, "'y'.*finite numbers"),
        ({"resolution": -1}, ValueError, "'y'.*positive"),
        ({"sample_dims": ["sample"]}, ValueError, "sample_dims"),
        ({"random_seed": -1}, ValueError, "random_seed"),
        ({"cores": 0}, ValueError, "cores"),
        ({"executor": 4}, TypeError, "Executor"),
        ({"calibrate": 0.5}, ValueError, "calibrate"),
        ({"refit_kwargs": {"draws": 50}}, ValueError, "calibrate=True"),
        ({"calibrate": True, "refit_kwargs": {"chains": 2}}, ValueError, "unknown keys"),
    ],
)
def test_bad_option_leaves_idata_alone(fit, options, error, message):
    idata, model = fit
    before = groups(idata)
    with pytest.raises(error, match=message):
        gof.compute_rb(idata, **{"model": model, "progressbar": False, **options})
    assert groups(idata) == before


def test_model_without_observed_variable():
    with pm.Model() as model:
        pm.Normal("mu")
    with pytest.raises(ValueError, match="no observed variable"):
        rb(at(model, mu=0.0), model)


def test_point_estimates_are_refused(fit):
    idata, model = fit
    posterior = group(idata, "posterior")
    for estimate in (
        container(posterior=posterior.mean()),
        container(posterior=posterior.isel(chain=[0], draw=[0])),
        {"mu": 0.0},
    ):
        with pytest.raises((TypeError, ValueError), match="point estimate"):
            rb(estimate, model)


def test_unsupported_variables_are_named(rng):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), observed=rng.normal(size=30))
        pm.Flat("odd", observed=rng.normal(size=30))
        pm.Normal("single", observed=0.3)
    idata = at(model, mu=0.0)
    with pytest.warns(gof.Chi2GofWarning, match=r"'odd'.*Flat.*\n'single'.*too few") as caught:
        assert list(rb(idata, model)["chi2gof"].data_vars) == ["y"]
    assert caught[0].filename.endswith("traces.py")
    with pytest.raises(gof.UnsupportedLikelihoodError, match="'odd'"):
        rb(idata, model, var_names=["y", "odd"])


def test_interrupt_leaves_idata_alone(fit):
    idata, _ = fit
    before, calls = groups(idata), iter(range(100))

    def cdf(value, draw):
        if next(calls) == 50:
            raise KeyboardInterrupt
        return stats.norm.cdf(value)

    with pytest.raises(KeyboardInterrupt):
        gof.compute_rb(idata, cdf={"y": cdf}, progressbar=False)
    assert groups(idata) == before


def test_pit_too_large_for_memory_is_refused(rng):
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("mu"), observed=rng.normal(size=1_000_000))
    with pytest.raises(MemoryError, match=r"7,450\.6 GiB"):
        pit(trace(model, mu=np.zeros((4, 250_000))), model)


def test_likelihood_in_a_potential_is_named_and_the_remedy_works(rng):
    y = rng.normal(size=60)
    with pm.Model() as model:
        pm.Potential("loglik", pm.logp(pm.Normal.dist(pm.Normal("mu")), y))
    with pytest.raises(ValueError, match=r"only the Potentials \['loglik'\].*cdf="):
        rb(at(model, mu=0.0), model)
    with pytest.warns(gof.Chi2GofWarning, match="Potentials"):
        u = pit(trace(None, {"y": y}, mu=[[0.0]]), model, cdf={"y": lambda v, d: stats.norm.cdf(v)})
    np.testing.assert_allclose(u[0, 0], stats.norm.cdf(y))
