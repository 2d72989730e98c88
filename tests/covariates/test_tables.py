"""A table gives the same report from any library, and as a CSV file leaves it."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pymc as pm
import pytest
from scipy import signal

import pymc_chi2gof as gof
from tests.traces import at, container, counts, dataset, diagnose

RNG = np.random.default_rng(28)
N = 240
TABLE = pd.DataFrame(
    {
        "store": np.repeat(list("ABCDEF"), 40),
        "date": np.tile(pd.date_range("2023-09-04", periods=40, freq="7D"), 6),
        "spend": np.round(RNG.lognormal(7.5, 0.7, N)),
        "rain": np.where(RNG.random(N) < 0.1, np.nan, RNG.normal(size=N).round(2)),
        "open": RNG.random(N) < 0.5,
        "east": RNG.random(N),
        "north": RNG.random(N),
    }
)
NOISE = signal.lfilter([0.8], [1, -0.6], RNG.normal(size=(6, 40))).ravel()
TABLE["y"] = NOISE + (TABLE["spend"] - 2300) / 3000
LIBRARIES = {
    "polars": pl.from_pandas,
    "pyarrow": lambda table: pa.Table.from_pandas(table, preserve_index=False),
}


def fit():
    with pm.Model() as model:
        pm.Normal("y", observed=TABLE["y"].to_numpy())
    return at(model), model


def assert_same(report, expected):
    pd.testing.assert_frame_equal(report.checks, expected.checks)
    pd.testing.assert_frame_equal(report.causes, expected.causes)
    assert repr(report) == repr(expected)


@pytest.mark.parametrize("library", LIBRARIES)
def test_another_library_serves_wherever_pandas_does(library):
    def reports(convert):
        table, places = convert(TABLE), convert(TABLE[["east", "north"]])
        draws = dataset(
            {"y": np.random.default_rng(0).normal(size=(1, 99, N))}, lead=("chain", "draw")
        )
        return [
            diagnose(*fit(), data=table, location=places),
            diagnose(*fit(), data={name: table[name] for name in ("store", "spend", "date")}),
            gof.diagnose_predictions(
                container(predictions=draws), table, data=table, random_seed=1
            ),
        ]

    for report, expected in zip(reports(LIBRARIES[library]), reports(pd.DataFrame), strict=True):
        assert_same(report, expected)
    table = LIBRARIES[library](TABLE)
    timed = diagnose(*fit(), time=table["date"], series=table["store"])
    assert timed.causes["cause"][0] == "serial"
    np.testing.assert_array_equal(
        counts(*fit(), by=table["store"]), counts(*fit(), by=TABLE["store"])
    )


def test_the_types_of_polars():
    zoned = TABLE["date"].dt.tz_localize("Europe/Berlin")
    labels = pd.Categorical(TABLE["store"], ordered=True)
    gaps = TABLE["spend"].astype("Int64").mask(TABLE["rain"].isna())
    table = pd.DataFrame({"date": zoned, "store": labels, "spend": gaps})
    foreign = pl.from_pandas(table).cast({"store": pl.Enum(list("ABCDEF"))})
    assert_same(diagnose(*fit(), data=foreign.lazy()), diagnose(*fit(), data=table))
