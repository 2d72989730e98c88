"""Files that earlier releases wrote, on either stack, still give their numbers and plots."""

import io

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pymc_chi2gof as gof
from tests.released.write import FOLDER, NAMES, OPTIONS, TABLES, model_of
from tests.traces import groups, pit, rb

STEMS = ["format1_pymc5", "format1_pymc6"]


@pytest.fixture(scope="module", params=STEMS)
def stored(request):
    idata = az.from_netcdf(FOLDER / f"{request.param}.nc")
    yield request.param, idata
    idata.close()


def test_every_group_is_there(stored):
    suffixes = ("", "_counts", "_expected", "_null")
    assert {*(f"chi2gof{s}" for s in suffixes), "warmup_chi2gof", "pit"} <= set(groups(stored[1]))


@pytest.mark.parametrize("name", TABLES)
def test_same_tables(stored, name):
    stem, idata = stored
    then = pd.read_csv(FOLDER / f"{stem}_{name}.csv")
    now = pd.read_csv(io.StringIO(TABLES[name](idata).to_csv()))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-9)


@pytest.mark.parametrize(
    "plot", [gof.plot_rb_qq, gof.plot_rb_bins, gof.plot_rb_trace, gof.plot_rb_calibration]
)
def test_every_plot_is_drawn(stored, plot):
    collection = plot(stored[1], backend="matplotlib")
    assert list(collection.viz["plot"].data_vars) == NAMES
    plt.close("all")


def test_same_seed_gives_the_same_counts(stored):
    idata = stored[1]
    data = {name: array.values for name, array in idata["observed_data"].data_vars.items()}
    model = model_of(idata["constant_data"]["x"].values, data)
    again = rb(idata, model, var_names=NAMES, **OPTIONS)
    for name in NAMES:
        np.testing.assert_array_equal(again["chi2gof_counts"][name], idata["chi2gof_counts"][name])
        np.testing.assert_allclose(again["warmup_chi2gof"][name], idata["warmup_chi2gof"][name])
    u = pit(idata, model, "counts", var_names="counts", random_seed=7)
    np.testing.assert_allclose(u, idata["pit"]["counts"], atol=1e-12)
