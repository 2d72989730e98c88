"""Which time and which series are taken, and that the report says so."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import signal

from tests.traces import along, at, diagnose

RNG = np.random.default_rng(0)
Y = signal.lfilter([0.8], [1, -0.6], RNG.normal(size=(30, 40)))[:, -12:].ravel()
SUBJECT, VISIT = np.divmod(np.arange(360), 12)
NAMES = np.array([f"s{i}" for i in SUBJECT])
OWN_TIMES = RNG.uniform(1, 9, (30, 12)).cumsum(axis=1).ravel()
HOURS = pd.date_range("2021-10-30 20:00", periods=12, freq="h", tz="Europe/Berlin")


def report_of(y, **options):
    with pm.Model() as model:
        pm.Normal("y", observed=y)
    return diagnose(at(model), model, **options)


def serial(report):
    return report.checks.set_index("check").loc["serial"]


@pytest.mark.parametrize("order", ["by subject", "by time"])
@pytest.mark.parametrize(
    "time",
    [VISIT, np.maximum(VISIT, 1), HOURS[VISIT], HOURS[VISIT].tz_localize(None), OWN_TIMES],
    ids=["visits", "a repeat", "a zone", "a clock change", "times of their own"],
)
def test_subjects_are_never_merged(time, order, rng):
    data = pd.DataFrame({"subject": NAMES, "kind": rng.choice(list("ab"), 360), "t": time, "y": Y})
    data = data.sort_values("t") if order == "by time" else data
    report = report_of(data["y"], data=data, time="t")
    assert serial(report)["effect"] > 0.45
    assert "Time: t, in a series for each subject." in repr(report)


def test_series_can_be_given_and_crossed():
    data = {"store": NAMES[SUBJECT // 6 * 12], "item": NAMES[SUBJECT % 6 * 12]}
    effects = [
        serial(report_of(Y, time=VISIT, **options))["effect"]
        for options in (
            {"series": SUBJECT},
            {"series": ["store", "item"], "data": data},
            {"data": data},
        )
    ]
    assert effects == pytest.approx([effects[0]] * 3)
    assert effects[0] > 0.5
    with pytest.raises(ValueError, match="series 'who' does not fit"):
        report_of(Y, time=VISIT, series="who")


def test_one_daily_series_is_not_split_by_a_factor(rng):
    days = pd.date_range("2020", periods=360)
    data = {"date": days.astype(str), "driver": rng.choice(NAMES, 360), "name": days.day_name()}
    assert "Time: date, as one series." in repr(report_of(Y, data=data))


def test_of_a_year_and_a_month_the_one_that_tells_the_rows_apart_is_the_time():
    report = report_of(Y, data={"year": 2000 + VISIT // 2, "month": VISIT, "subject": NAMES})
    assert along(report, "serial") == ["month"]


DOUBTFUL = {
    "two dates": lambda rng: {
        name: pd.date_range("2020", periods=360)[rng.permutation(360)] for name in ("born", "seen")
    },
    "hours that repeat within each weekday": lambda rng: {
        "hour": rng.integers(24, size=360),
        "weekday": rng.integers(7, size=360),
    },
    "days of several months": lambda rng: {"month": SUBJECT, "day": VISIT},
    "a duration": lambda rng: {"reaction time": rng.lognormal(size=360)},
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_where_a_person_would_doubt_no_time_is_taken(name, rng):
    report = report_of(Y, data=DOUBTFUL[name](rng))
    assert along(report, "serial") == ["row order"]
    assert "pass time=" in report.skipped.set_index("check")["reason"]["serial"]


@pytest.mark.parametrize("order", [["date", "index"], ["index", "date"]])
def test_a_rising_column_does_not_swallow_the_date(order, rng):
    table = pd.DataFrame({"date": pd.date_range("1990", periods=360, freq="MS")})
    table["index"] = rng.exponential(size=360).cumsum()
    report = report_of(Y, data=table[order])
    assert (along(report, "trend"), along(report, "serial")) == (order, ["date"])


def test_a_year_that_many_rows_share_is_one_series(rng):
    data = {"year": rng.integers(2000, 2025, 360), "walks": rng.integers(100, size=360)}
    assert "Time: year, as one series." in repr(report_of(Y, data=data))


def test_the_numbers_of_the_series_are_only_labels():
    report = report_of(Y, data={"plot": 3 * SUBJECT + 1, "visit": VISIT})
    assert (along(report, "trend"), along(report, "groups")) == (["visit"], ["plot", "visit"])


def test_row_order_is_time_only_where_somebody_says_so(rng):
    y = np.sort(rng.normal(size=200))
    report = report_of(y, data={"id": np.arange(200) + 1001})
    assert (serial(report)["p"] < 1e-9, serial(report)["p_adjusted"]) == (True, 1)
    assert 'time="rows"' in report.notes["note"].iloc[-1]
    assert "serial" in set(report_of(y, time="rows").findings["check"])
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("b") * pm.Data("x", np.linspace(0, 1, 360)), observed=Y)
    assert tuple(diagnose(at(model, b=0.0), model).findings.iloc[0, 1:3]) == ("serial", "x")


def test_a_date_that_many_rows_share_is_a_factor(rng):
    y = rng.normal(rng.normal(size=12)[VISIT]) / 2**0.5
    assert "when" in along(report_of(y, data={"when": HOURS[VISIT]}), "groups")


@pytest.mark.parametrize("power", [1, 2, -1])
def test_distances_are_told_from_weights(power, rng):
    place = rng.random((80, 2))
    distance = np.linalg.norm(place[:, None] - place, axis=2)
    y = np.sin(5 * place[:, 0]) + rng.normal(0, 0.6, 80)
    report = report_of(y, neighbours=(distance + np.eye(80)) ** power - np.eye(80))
    assert report.checks.set_index("check").loc["spatial", "effect"] > 0.1
    assert ("distances" in repr(report)) == (power > 0)
