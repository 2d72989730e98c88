"""The impact against refits by statsmodels, from exact or normal posteriors."""

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from scipy import signal

import pymc_chi2gof as gof
from tests.benchmarks.posteriors import normal_effects
from tests.released.write import FOLDER
from tests.traces import ON_ONE_STACK, diagnose, trace

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
N = 400


def regression(y, x, rng, deterministics=False):
    """Return exact draws under flat priors, and their model. The slopes have labels."""
    x = np.reshape(x, (y.size, -1))
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    sigma = np.sqrt(fit.ssr / rng.chisquare(fit.df_resid, (2, 500)))
    steps = rng.multivariate_normal(0 * fit.params, fit.normalized_cov_params, (2, 500))
    drawn = fit.params + sigma[..., None] * steps
    draws = {"a": drawn[..., 0], "b": drawn[..., 1:], "sigma": sigma}
    with pm.Model(coords={"term": ["x", "u"][: x.shape[1]]}) as model:
        b = pm.Flat("b", dims="term")
        pm.Normal("y", pm.Flat("a") + pm.Data("X", x) @ b, pm.HalfFlat("sigma"), observed=y)
        if deterministics:
            pm.Deterministic("share", b[0] / b.sum())
            draws["share"] = draws["b"][..., 0] / draws["b"].sum(axis=-1)
    return trace(model, **draws), model


def assert_predicts(row, mean, sd):
    assert row["fixed_mean"] == pytest.approx(mean, abs=0.2 * sd)
    assert row["fixed_sd"] == pytest.approx(sd, rel=0.12)


@pytest.fixture(scope="module")
def confounded():
    rng = np.random.default_rng(5)
    w, x, u = rng.normal(size=(3, N))
    x = np.c_[0.6 * w + 0.8 * x + 3, u]
    y = rng.normal(x @ [1, 2] + 0.8 * w)
    idata, model = regression(y, x, rng, deterministics=True)
    diagnose(idata, model, data={"w": w})
    return idata, model, w, sm.OLS(y, np.c_[np.ones(N), x, w - w.mean()]).fit()


def test_a_confounder_moves_its_slope_as_a_refit_does(confounded):
    idata, _, _, refit = confounded
    report = gof.read_diagnosis(idata)
    for position, label in enumerate(["a", "b[x]", "b[u]"]):
        assert_predicts(report.impact.loc[label], refit.params[position], refit.bse[position])
    row = report.impact.loc["b[x]"]
    assert row["shift"] == pytest.approx((row["fixed_mean"] - row["mean"]) / row["sd"])
    assert row["ratio"] == pytest.approx(row["fixed_sd"] / row["sd"])
    assert (row["cause"], report.causes["matters"].tolist()) == (1, [True])
    text = " ".join(repr(report).split())
    assert text.startswith("y: 1 cause that matters")
    assert f"move b[x] from {row['mean']:.3f} ± {row['sd']:.3f} to {row['fixed_mean']:.3f}" in text


def test_the_table_sits_beside_arviz(confounded):
    idata = confounded[0]
    impact = gof.read_diagnosis(idata).impact
    summary = az.summary(idata, var_names=["a", "b", "sigma"], kind="stats", round_to="none")
    assert list(impact) == ["mean", "sd", "fixed_mean", "fixed_sd", "shift", "ratio", "cause"]
    assert list(impact.index) == list(summary.index)
    np.testing.assert_allclose(impact[["mean", "sd"]], summary[["mean", "sd"]], rtol=1e-3)


@pytest.mark.parametrize("stored", [True, False])
def test_a_deterministic_is_worked_out_anew(stored, confounded, rng):
    idata, model, w, refit = confounded
    if not stored:
        idata = trace(
            model, **{name: idata["posterior"][name].values for name in ("a", "b", "sigma")}
        )
    report = diagnose(idata, model, data={"w": w}, parameters="share", extend_inferencedata=False)
    b = rng.multivariate_normal(refit.params, refit.cov_params(), 20_000)[:, 1:3]
    share = b[:, 0] / b.sum(axis=1)
    assert list(report.impact.index) == ["share"]
    assert_predicts(report.impact.loc["share"], share.mean(), share.std())


def test_an_unknown_parameter_is_refused_with_the_choices(confounded):
    with pytest.raises(ValueError, match=r"parameters names \['c'\].*Choose among.*share"):
        diagnose(*confounded[:2], parameters=["b", "c"])


def test_it_is_stored_and_older_files_have_none(confounded, tmp_path):
    idata = confounded[0]
    idata.to_netcdf(tmp_path / "trace.nc")
    for path, same in [(tmp_path / "trace.nc", True), (FOLDER / "diagnosis2_pymc6.nc", False)]:
        opened = az.from_netcdf(path)
        report = gof.read_diagnosis(opened)
        opened.close()
        assert report.impact.equals(gof.read_diagnosis(idata).impact) == same
        assert report.causes["matters"].isna().all() == report.impact.empty == (not same)
    with pytest.raises(ValueError, match="no impact"):
        gof.plot_impact(report)


@pytest.mark.parametrize("backend", ["none", "matplotlib", "plotly", "bokeh"])
def test_the_plot_draws_both_intervals(confounded, backend):
    viz = gof.plot_impact(confounded[0], var_names="b", ci_prob=0.95, backend=backend).viz
    assert list(viz["plot"].data_vars) == ["b[x]", "b[u]"]
    row = gof.read_diagnosis(confounded[0]).impact.loc["b[x]"]
    for prefix in ("", "fixed_") if backend == "none" else ():
        ends = row[f"{prefix}mean"] + 1.96 * row[f"{prefix}sd"] * np.array([-1, 1])
        np.testing.assert_allclose(viz[f"{prefix}twig"]["b[x]"].item()["x"], ends, rtol=1e-4)


def test_a_square_leaves_its_lower_term_the_average_slope(rng):
    x = rng.gamma(4, size=N)
    y = rng.normal(0.12 * x**2)
    report = diagnose(*regression(y, x, rng))
    freed = sm.OLS(x**2, sm.add_constant(x)).fit().resid
    refit = sm.OLS(y, np.c_[np.ones(N), x, freed]).fit()
    assert report.causes["cause"].tolist() == ["curve"]
    assert_predicts(report.impact.loc["b[x]"], refit.params[1], refit.bse[1])


def test_serial_errors_with_a_slow_predictor(rng):
    x, errors = (signal.lfilter([1], [1, -rho], rng.normal(size=N)) for rho in (0.97, 0.7))
    y = 0.3 * x + errors
    report = diagnose(*regression(y, x, rng), time=np.arange(N))
    refit = sm.GLSAR(y, sm.add_constant(x), 1).iterative_fit(20)
    assert report.impact.loc["b[x]", "ratio"] > 1.7
    assert_predicts(report.impact.loc["b[x]"], refit.params[1], refit.bse[1])


def test_groups_widen_the_slope_of_what_they_share(rng):
    groups = np.arange(N) % 40
    x = rng.normal(size=40)[groups]
    y = rng.normal(x + rng.normal(size=40)[groups])
    report = diagnose(*regression(y, x, rng), data={"site": pd.Categorical(groups)})
    refit = sm.MixedLM(y, sm.add_constant(x), groups).fit()
    assert_predicts(report.impact.loc["b[x]"], refit.fe_params[1], refit.bse_fe[1])


def test_a_factor_that_holds_a_predictor_leaves_it_to_its_prior(rng):
    groups = np.arange(N) % 4
    y = rng.normal(np.array([0, 2, -1, 1])[groups])
    report = diagnose(
        *regression(y, 1.0 * (groups > 1), rng), data={"kind": pd.Categorical(groups)}
    )
    assert report.causes["matters"].tolist() == [True]
    assert np.isnan(report.impact.loc["b[x]", "fixed_sd"])
    assert "leave b[x] to its prior" in repr(report)


@ON_ONE_STACK
def test_a_term_for_a_level_narrows_its_mean_and_shrinks_its_sd(rng):
    groups, size = np.arange(480) // 8, rng.normal(size=60)
    size -= size.mean()
    y = rng.normal(rng.normal(size, 0.6)[groups])
    with pm.Model() as model:
        a = pm.Normal("a", pm.Flat("mu"), pm.HalfFlat("tau"), shape=60)
        pm.Normal("y", a[groups], pm.HalfFlat("sigma"), observed=y)
    draws = {
        name: values[None] for name, values in normal_effects(y.reshape(60, 8), rng, 1000).items()
    }
    report = diagnose(trace(model, **draws), model, data={"size": size[groups]})
    refit = sm.MixedLM(y, sm.add_constant(size[groups]), groups).fit()
    assert "a[0]" not in report.impact.index
    assert_predicts(report.impact.loc["mu"], refit.fe_params[0], refit.bse_fe[0])
    own = diagnose(trace(model, **draws), model, data={"size": size[groups]}, parameters="a")
    assert own.impact["fixed_mean"].isna().all()
    assert own.causes["matters"][0] is pd.NA
    assert report.impact.loc["tau", "fixed_mean"] == pytest.approx(refit.cov_re.item() ** 0.5, 0.07)


def test_a_fault_that_changes_nothing_is_minor_and_says_to_stop(rng):
    x, w = rng.normal(size=(2, 8000))
    report = diagnose(*regression(rng.normal(x + 0.08 * w), x, rng), data={"w": w})
    headline, minor = repr(report).splitlines()
    assert report.causes["matters"].tolist() == [False]
    assert headline.startswith("y: only 1 minor cause left, so you can stop")
    assert minor.startswith("Minor, and changing no estimate: term along w")


def test_a_large_gain_is_not_minor_though_it_changes_no_estimate(rng):
    x, w = rng.normal(size=(2, N))
    w -= sm.OLS(w, sm.add_constant(x)).fit().fittedvalues
    report = diagnose(*regression(rng.normal(x + 0.5 * w), x, rng), data={"w": w})
    assert report.causes["matters"].tolist() == [False]
    assert "Fix: Add a term for w" in repr(report)
    assert "It changes no estimate." in repr(report)


@pytest.mark.parametrize("fault", ["family", "tails"])
def test_what_we_cannot_tell_is_never_harmless(fault, rng):
    x = rng.uniform(-2, 2, N)
    y = (
        np.exp(rng.normal(x / 2, 0.5))
        if fault == "family"
        else rng.normal(x + rng.choice([-3, 3], N))
    )
    report = diagnose(*regression(y, x, rng))
    assert report.causes["cause"][0] == fault
    assert report.causes["matters"][0] is pd.NA
    assert report.impact[["fixed_mean", "fixed_sd", "shift", "ratio"]].isna().all(axis=None)
    assert "We cannot tell" in repr(report)


def test_at_most_three_causes_are_printed_in_full(rng):
    x, *others = rng.normal(size=(6, N))
    y = rng.normal(x + np.sum(others, axis=0), 0.5)
    report = diagnose(*regression(y, x, rng), data=dict(zip("pqrst", others, strict=True)))
    assert (len(report.causes), repr(report).count("Fix:")) == (5, 3)
    assert repr(report).splitlines()[-1].startswith("Then, in .causes: term along")


@pytest.mark.parametrize("n", [15, 200])
def test_a_clean_report_names_its_nearest_miss(n, rng):
    x = rng.normal(size=n)
    report = diagnose(*regression(rng.normal(x), x, rng), alpha=0.001)
    text = " ".join(repr(report).split())
    assert len(repr(report).splitlines()) <= 3
    assert f"no findings in {len(report.checks)} checks, with {n} values" in text
    assert ("With so few values" in text, "The nearest was" in text) == (n < 30, True)
    assert "1.00" not in text + report._repr_html_()
    assert (report.impact["shift"] == 0).all()


def test_a_correlation_leaves_the_estimates_of_both_variables_unknown(rng):
    y, z = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], N).T
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("a"), observed=y)
        pm.Normal("z", pm.Flat("b"), observed=z)
    a, b = (rng.normal(values.mean(), N**-0.5, (2, 200)) for values in (y, z))
    report = diagnose(trace(model, a=a, b=b), model)
    assert report.causes["cause"].tolist() == ["correlation"]
    assert report.impact["fixed_mean"].isna().all()
