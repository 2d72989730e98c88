import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from arviz_plots import PlotCollection
from scipy import special, stats

import pymc_chi2gof as gof
from tests.traces import container, dataset, rb

PLOTS = [gof.plot_rb_qq, gof.plot_rb_bins, gof.plot_rb_trace, gof.plot_rb_calibration]
NAMES = list("abcdef")


@pytest.fixture(scope="module")
def result():
    """Six calibrated variables with warm-up: one in groups, one with cutpoints."""
    rng = np.random.default_rng(0)

    def data(rng):
        return {name: rng.normal(size=60 + 20 * i) for i, name in enumerate(NAMES)}

    def draws(shape):
        return dataset({"mu": rng.normal(0, 0.1, shape)}, lead=("chain", "draw"))

    idata = container(
        posterior=draws((2, 100)), warmup_posterior=draws((2, 30)), observed_data=dataset(data(rng))
    )
    return rb(
        idata,
        cdf=dict.fromkeys(NAMES, lambda value, draw: special.ndtr(value - draw["mu"])),
        by={"b": ["u", "v"] * 40},
        cutpoints={"c": [-1, 0, 1]},
        calibrate=19,
        refit_kwargs={"refit": lambda draw, rng: (data(rng), {"mu": rng.normal(0, 0.1, 50)})},
    )


def drawn(collection, visual, name):
    return collection.viz[visual][name].item()


@pytest.mark.parametrize("var_names", ["a", None])
@pytest.mark.parametrize("backend", ["matplotlib", "plotly", "bokeh"])
@pytest.mark.parametrize("plot", PLOTS)
def test_renders_a_panel_per_variable(plot, backend, var_names, result, tmp_path):
    collection = plot(result, var_names=var_names, backend=backend)
    assert isinstance(collection, PlotCollection)
    assert list(collection.viz["plot"].data_vars) == ([var_names] if var_names else NAMES)
    if backend == "matplotlib":
        collection.savefig(tmp_path / "plot.png")
        plt.close("all")


def test_qq_numbers(result):
    collection = gof.plot_rb_qq(result, backend="none", alpha=0.1)
    values, levels = np.sort(result["chi2gof"]["a"].values, axis=None), (np.arange(50) + 0.5) / 50
    points = drawn(collection, "points", "a")
    np.testing.assert_allclose(points["x"], stats.chi2.ppf(levels, 4))
    np.testing.assert_allclose(points["y"], (values[1::4] + values[2::4]) / 2)
    np.testing.assert_allclose(
        drawn(collection, "critical_value", "a")["y"], stats.chi2.isf(0.1, 4)
    )
    top = np.quantile(np.sort(result["chi2gof_null"]["a"].values), 0.95, axis=0)
    np.testing.assert_allclose(drawn(collection, "envelope", "a")["y_top"], top)
    assert f"A = {stats.chi2.cdf(values, 4).mean():.3f}" in drawn(collection, "text", "a")["string"]


def test_no_band_and_no_calibration_plot_without_calibration(result):
    plain = container(
        **{name: xr.Dataset({"a": result[name]["a"]}) for name in ("chi2gof", "chi2gof_counts")}
    )
    assert "envelope" not in gof.plot_rb_qq(plain, backend="none").viz.children
    with pytest.raises(ValueError, match="calibrate=True"):
        gof.plot_rb_calibration(plain)


def test_bins_numbers(result):
    collection = gof.plot_rb_bins(result, backend="none", ci_prob=0.5)
    counts = result["chi2gof_counts"]["b"].values.reshape(200, -1)
    np.testing.assert_allclose(drawn(collection, "counts", "b")["y"], counts.mean(axis=0))
    np.testing.assert_allclose(
        drawn(collection, "credible_interval", "b")["y_top"], np.quantile(counts, 0.75, axis=0)
    )
    assert np.nanmax(drawn(collection, "expected", "b")["y"]) == pytest.approx(10)
    expected = result["chi2gof_expected"]["c"].mean(["chain", "draw"])
    np.testing.assert_allclose(drawn(collection, "expected", "c")["y"][::2], expected)
    one = gof.plot_rb_bins(result, backend="none", coords={"b_group": "v"})
    np.testing.assert_allclose(drawn(one, "counts", "b")["y"], counts.mean(axis=0)[4:])


def test_trace_numbers_with_warmup(result):
    line = gof.plot_rb_trace(result, backend="none").viz["trace"]["a"].sel(chain=1).item()
    np.testing.assert_array_equal(line["x"], np.arange(-30, 100))
    np.testing.assert_array_equal(
        line["y"], np.append(result["warmup_chi2gof"]["a"][1], result["chi2gof"]["a"][1])
    )


def test_calibration_numbers(result):
    collection, row = (
        gof.plot_rb_calibration(result, backend="none"),
        gof.summary(result, round_to="none").loc["a"],
    )
    assert drawn(collection, "replicates", "a")["y"].sum() == 19
    np.testing.assert_allclose(drawn(collection, "observed", "a")["x"], row["A"])
    assert f"p = {row['p_value']:.3f}" in drawn(collection, "text", "a")["string"]


def test_usual_arguments(result):
    visuals = {"identity": False, "critical_value": {"color": "red"}}
    options = {
        "var_names": "[ab]",
        "filter_vars": "regex",
        "coords": {"chain": 0},
        "backend": "none",
    }
    collection = gof.plot_rb_qq(
        result, visuals=visuals, aes={"color": ["__variable__"]}, col_wrap=1, **options
    )
    assert "identity" not in collection.viz.children
    assert drawn(collection, "critical_value", "b")["color"] == "red"
    assert (
        drawn(collection, "points", "a")["facecolor"]
        != drawn(collection, "points", "b")["facecolor"]
    )
    assert gof.plot_rb_qq(result, plot_collection=collection, **options) is collection
    for bad in ({"visuals": {"dots": False}}, {"coords": {"site": 0}}, {"sample_dims": "draw"}):
        with pytest.raises(ValueError, match=r"dots|site|sample_dims"):
            gof.plot_rb_qq(result, backend="none", **bad)
