import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special

import pymc_chi2gof as gof
from tests.traces import PYMC5, container, group, groups, normal_fit, trace

NAMES = ["y", "y_bin", "sub::p(k, n)"]


@pytest.fixture
def checked(rng):
    with pm.Model() as model:
        mu = pm.Normal("mu")
        for name in NAMES:
            pm.Normal(name, mu, observed=rng.normal(size=40))
    idata = trace(model, mu=rng.normal(0, 0.1, (2, 30)))
    options = {"model": model, "progressbar": False}
    gof.compute_rb(idata, var_names="y", by=["a", "b"] * 20, random_seed=2**70, **options)
    gof.compute_rb(idata, var_names=NAMES[1:], cutpoints={"y_bin": [0.0]}, **options)
    gof.compute_pit(idata, **options)
    return idata, options


def through_netcdf(idata, path):
    idata.to_netcdf(path / "fit.nc")
    return az.from_netcdf(path / "fit.nc")


def through_zarr(idata, path):
    (idata.to_datatree() if PYMC5 else idata).to_zarr(path / "fit.zarr", consolidated=False)
    return xr.open_datatree(path / "fit.zarr", engine="zarr", consolidated=False)


@pytest.mark.parametrize("round_trip", [through_netcdf, through_zarr])
def test_results_survive_storage(checked, round_trip, tmp_path):
    idata, options = checked
    loaded = round_trip(idata, tmp_path)
    for kind in ("all", "groups"):
        tables = [gof.summary(each, NAMES, kind=kind, round_to="none") for each in (loaded, idata)]
        pd.testing.assert_frame_equal(*tables)
    assert loaded["chi2gof"]["y"].attrs["seed"] == str(2**70)
    assert gof.plot_rb_bins(loaded, backend="none").viz["counts"]["y_bin"].item()["y"].sum() == 40
    gof.compute_rb(loaded, var_names="y", bins=3, **options)
    assert list(gof.summary(loaded, NAMES)["bins"]) == [3, 2, 4]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # with cutpoints, the counts are constant
@pytest.mark.parametrize("name", ["chi2gof", "chi2gof_counts", "chi2gof_expected"])
def test_arviz_summarises_the_groups(checked, name):
    idata = checked[0]
    table = az.summary(idata, group=name, round_to="none")
    assert table["mean"].sum() == pytest.approx(
        sum(float(v.mean(["chain", "draw"]).sum()) for v in group(idata, name).values())
    )
    assert idata[name].attrs["format_version"] == 1


def test_second_call_replaces_its_variables_and_keeps_the_others(checked):
    idata, options = checked
    kept = idata["chi2gof_counts"]["y"].copy()
    assert kept.dims == ("chain", "draw", "y_group", "y_bin_")
    gof.compute_rb(idata, var_names="y_bin", **options)
    assert "chi2gof_expected" not in groups(idata)
    assert len(groups(idata)) == len(set(groups(idata)))
    xr.testing.assert_identical(idata["chi2gof_counts"]["y"], kept)


def test_variables_computed_on_different_draws(checked):
    idata, options = checked
    before = gof.summary(idata, "y")
    thinned = group(idata, "posterior").isel(draw=slice(None, None, 3))
    stored = {name: group(idata, name) for name in groups(idata)}
    idata = gof.compute_rb(
        container(**stored | {"posterior": thinned}), var_names="y_bin", **options
    )
    pd.testing.assert_frame_equal(gof.summary(idata, "y"), before)
    assert np.isfinite(gof.summary(idata, "y_bin")["A"]).all()


def test_datatree_works_on_both_stacks(checked):
    idata, options = checked
    tree = xr.DataTree.from_dict({"posterior": group(idata, "posterior")})
    assert isinstance(gof.compute_rb(tree, extend_inferencedata=False, **options), xr.DataTree)
    assert list(gof.summary(gof.compute_rb(tree, **options)).index) == NAMES


@pytest.mark.parametrize("round_trip", [through_netcdf, through_zarr])
def test_warmup_and_calibration_survive_storage_and_are_replaced(round_trip, rng, tmp_path):
    fit, _ = normal_fit(rng.normal(size=30), shape=(2, 20))
    posterior = group(fit, "posterior")
    idata = container(
        posterior=posterior, warmup_posterior=posterior, observed_data=group(fit, "observed_data")
    )
    options = {
        "cdf": {"y": lambda value, draw: special.ndtr(value - draw["mu"])},
        "progressbar": False,
    }
    for _ in range(2):
        gof.compute_rb(idata, calibrate=3, refit_kwargs={"refit": lambda draw, rng: fit}, **options)
    assert groups(idata).count("warmup_chi2gof") == 1
    loaded = round_trip(idata, tmp_path)
    pd.testing.assert_frame_equal(gof.summary(loaded), gof.summary(idata))
    np.testing.assert_array_equal(loaded["warmup_chi2gof"]["y"], idata["warmup_chi2gof"]["y"])
    gof.compute_rb(loaded, group="warmup_posterior", **options)
    assert not {"warmup_chi2gof", "chi2gof_null"} & set(groups(loaded))


def test_newer_format_is_refused(checked):
    idata = checked[0]
    idata["chi2gof"].attrs["format_version"] = 2
    with pytest.raises(ValueError, match="Upgrade"):
        gof.summary(idata)
