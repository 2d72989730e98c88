import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import pymc_chi2gof as gof
from tests.benchmarks import targeted
from tests.traces import at, counts, histogram, normal_fit, rb, trace


@pytest.fixture
def fit(rng):
    x = rng.normal(size=200)
    y = rng.normal(x)
    with pm.Model(coords={"obs": np.arange(200)}) as model:
        mu = pm.Flat("b") * pm.Data("x", x, dims="obs")
        pm.Normal("y", mu, observed=pm.Data("response", y, dims="obs"), dims="obs")
    return trace(model, b=[[1.0, -0.5, 0.9]]), model, x, y


def labels(result):
    return list(gof.summary(result, kind="groups").loc["y"].index)


def test_groups_against_scipy(fit):
    idata, model, x, y = fit
    u, fifth = stats.norm.cdf(y, np.array([[1.0], [-0.5], [0.9]]) * x), pd.qcut(x, 5, labels=False)
    expected = np.stack([histogram(u[:, fifth == g], np.arange(5) / 4) for g in range(5)], axis=1)
    for by in ("x", x, pd.Series(x, np.arange(200)[::-1]), {"y": list(x)}, pd.qcut(x, 5)):
        np.testing.assert_array_equal(counts(idata, model, by=by)[0], expected)
    result = rb(idata, model, by=x)
    each = stats.chisquare(expected, axis=-1)
    np.testing.assert_allclose(result["chi2gof"]["y"][0], each.statistic.sum(axis=1))
    assert gof.summary(result).loc["y", "dof"] == 15
    bound = (3 * np.sort(each.pvalue, axis=0) / np.arange(1, 4)[:, None]).min(axis=0)
    np.testing.assert_allclose(
        gof.summary(result, kind="groups", round_to="none")["p_min"], np.minimum(1, 5 * bound)
    )
    expected[1] = expected[1, ::-1].copy()  # this draw's slope is negative
    np.testing.assert_array_equal(counts(idata, model, by="fitted")[0], expected)


def test_cutpoints_within_groups(fit):
    idata, model, x, _ = fit
    expected = rb(idata, model, by=x > 0, cutpoints=[0])["chi2gof_expected"]["y"][0, 0, :, 0]
    np.testing.assert_allclose(
        expected, [stats.norm.cdf(-x[side]).sum() for side in (x <= 0, x > 0)]
    )


def test_fitted_ties_are_not_broken_by_row_order(rng):
    x = np.repeat([0.0, 1.0], 500)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("b") * x, observed=x + np.sort(rng.normal(size=(2, 500))).ravel())
    assert gof.summary(rb(at(model, b=1.0), model, by="fitted")).loc["y", "p_min"] > 0.001
    with pytest.raises(ValueError, match="same conditional mean"):
        rb(*normal_fit(rng.normal(size=50)), by="fitted")


def test_dimension_of_a_matrix(rng):
    with pm.Model(coords={"site": range(25, 0, -1), "day": list("abcdefghijkl")}) as model:
        pm.Normal("y", observed=rng.normal(size=(25, 12)), dims=("site", "day"))
    assert labels(rb(at(model), model, by="day")) == list("abcdefghijkl")
    assert len(labels(rb(at(model), model, by="site"))) == 25
    assert labels(rb(at(model), model, by=np.arange(25) % 2)) == ["0", "1"]


def test_categoricals_dates_missing_labels_and_small_groups(fit):
    idata, model, *_ = fit
    assert labels(rb(idata, model, by=pd.Categorical(["b", "a"] * 100, ["b", "unused", "a"]))) == [
        "b",
        "a",
    ]
    assert (
        labels(rb(idata, model, by=pd.date_range("2020", periods=200)))[0]
        == "2020-01-01 to 2020-02-09"
    )
    for by in (["a", None] * 100, np.tile([1.0, np.nan], 100), pd.array([1, None] * 100)):
        with pytest.warns(gof.Chi2GofWarning, match="100 observations have no label"):
            assert labels(rb(idata, model, by=by))[1] == "(missing)"
    with pytest.warns(gof.Chi2GofWarning, match="pooled into one: c, d"):
        result = rb(idata, model, by=["a"] * 97 + ["b"] * 97 + ["c", "d"] * 3, bins=4)
    assert list(gof.summary(result, kind="groups")["n"]) == [97, 97, 6]
    assert "2 small groups pooled" in gof.summary(result).loc["y", "note"]


def test_bad_groups(fit):
    idata, model, x, y = fit
    for by, message in [
        *((by, "response itself") for by in ("y", "response", y, -y)),
        ("z", "not a dimension"),
        (x[:50], r"shape \(50,\)"),
        ([f"id{i}" for i in range(200)], "too small"),
    ]:
        with pytest.raises(ValueError, match=f"'y'.*{message}"):
            rb(idata, model, by=by)


def test_predictor_that_orders_the_response_is_allowed(rng):
    x = np.arange(100.0)
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("b") * x, 0.01, observed=rng.normal(x, 0.01))
    assert len(labels(rb(at(model, b=1.0), model, by=x))) == 5
    cluster = np.arange(100) % 2
    assert labels(rb(*normal_fit(rng.normal(20 * cluster)), by=cluster)) == ["0", "1"]


@pytest.mark.parametrize("design", targeted.DESIGNS)
def test_targeted_check_finds_the_fault_and_spares_the_true_model(design):
    assert design(np.random.default_rng(0), True)["targeted"] < 0.05
    assert min(design(np.random.default_rng(0), False).values()) > 0.05


def test_series_is_read_by_label_where_the_labels_are_the_models(rng):
    ids = pd.Index([f"id{k}" for k in range(200)])
    arm = pd.Series(np.tile(["a", "b"], 100), ids)
    with pm.Model(coords={"obs": ids}) as model:
        pm.Normal("y", observed=rng.normal(0, np.where(arm == "a", 0.5, 2)), dims="obs")
    expected = counts(at(model), model, by=arm.to_numpy())
    np.testing.assert_array_equal(counts(at(model), model, by=arm.sort_values()), expected)


def test_what_only_looks_like_the_response_is_a_warning(fit, rng):
    idata, model, _, y = fit
    for by in (np.exp(y), y > 0, np.abs(y)):
        with pytest.warns(gof.Chi2GofWarning, match="stretches of the response"):
            assert (
                "may follow the response" in gof.summary(rb(idata, model, by=by)).loc["y", "note"]
            )
    t = np.arange(60.0)
    with pm.Model() as model:
        pm.Normal(
            "y", pm.Flat("b") * pm.Data("time", t), 9, observed=rng.normal(0.02 * t**2 + t, 0.2)
        )
    for by in ("time", t):
        assert gof.summary(rb(at(model, b=1.9), model, by=by)).loc["y", "p_min"] < 0.001


def test_codes_that_index_a_parameter_are_labels(rng):
    county, names = rng.permutation(900) % 30, [f"c{i}" for i in range(30)]
    with pm.Model(coords={"county": names}) as model:
        a = pm.Normal("a", dims="county")
        pm.Normal("y", a[pm.Data("index", county)], observed=rng.normal(size=900))
    idata = at(model, a=np.zeros(30))
    assert labels(rb(idata, model, by="index")) == labels(rb(idata, model, by="county")) == names
    assert len(labels(rb(idata, model, by=county))) == 30


@pytest.mark.parametrize(
    "kind",
    [
        lambda days: days.date,
        lambda days: days.to_period("D"),
        lambda days: days.tz_localize("Asia/Tokyo"),
        lambda days: list(days.to_pydatetime()),
        lambda days: days.values.astype("datetime64[D]"),
    ],
)
def test_every_kind_of_date(fit, kind):
    by = kind(pd.date_range("2020", periods=200))
    assert labels(rb(*fit[:2], by=by))[0] == "2020-01-01 to 2020-02-09"


@pytest.mark.parametrize("by", ["a", "sd", "scale"])
def test_a_variable_or_the_scale_is_taken_draw_by_draw(by, rng):
    index, y, a = np.arange(200) % 5, rng.normal(size=200), rng.normal(0, 0.5, (1, 4, 5))
    with pm.Model() as model:
        sd = pm.Deterministic("sd", np.exp(pm.Normal("a", shape=5)[index]))
        pm.Normal("y", 0, sd, observed=y)
    u = stats.norm.cdf(y / np.exp(a[0][:, index]))
    expected = [
        [histogram(u[d, index == g], np.arange(5) / 4) for g in a[0, d].argsort()] for d in range(4)
    ]
    np.testing.assert_array_equal(counts(trace(model, a=a), model, by=by)[0], expected)


@pytest.mark.parametrize("law", [stats.norm, stats.poisson, lambda mu: stats.gamma(3, scale=mu)])
def test_fitted_groups_of_a_users_cdf_take_few_calls(law, rng):
    x, calls = np.repeat([1.0, 3, 6, 10, 15], 40), []
    idata = trace(None, {"y": law(x).rvs(random_state=rng)}, b=rng.uniform(0.9, 1.1, (1, 100)))
    cdf = {"y": lambda value, draw: calls.append(0) or law(draw["b"] * x).cdf(value)}
    found = counts(idata, cdf=cdf, by="fitted")
    assert len(calls) < 8 * 100
    np.testing.assert_array_equal(found, counts(idata, cdf=cdf, by=x))


def test_pooled_result_stands_beside_the_grouped_one(fit):
    idata, model, x, _ = fit
    for options in ({}, {"bins": "tails"}, {"cutpoints": [-1, 1]}):
        alone, grouped = (
            gof.summary(rb(idata, model, by=by, **options), round_to="none") for by in (None, x)
        )
        assert grouped.loc["y", "p_min_pooled"] == pytest.approx(alone.loc["y", "p_min"])
        assert "p_min_pooled" not in alone


@pytest.mark.parametrize("option", [{"by": "date"}, {"by": np.arange(100) % 2}, {"bins": 9}])
def test_an_option_that_does_not_fit_one_variable_stops_no_other(option, rng):
    with pm.Model(coords={"date": pd.date_range("2021", periods=100)}) as model:
        pm.Normal("y", observed=rng.normal(size=100), dims="date")
        pm.Normal("lift", observed=rng.normal(size=3))
    [(key, value)] = option.items()
    with pytest.warns(gof.Chi2GofWarning, match=f"'lift' is checked without {key}"):
        table = gof.summary(rb(at(model), model, **option))
    assert table.loc["y", "dof"] > 5
    assert f"checked without {key}" in table.loc["lift", "note"]
    with pytest.raises(ValueError, match="'lift'"):
        rb(at(model), model, **{key: {"lift": value}})
