"""Causes where columns have gaps, or where one fault lies over another."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_chi2gof as gof
from tests.benchmarks.posteriors import linear
from tests.traces import diagnose, trace


def report_of(y, rng, x=None, **options):
    """Return the report on a model with a mean, and perhaps a slope along x."""
    design = np.ones((y.size, 1)) if x is None else np.c_[np.ones(y.size), x]
    with pm.Model() as model:
        b = pm.Flat("b", shape=design.shape[1])
        mean = b[0] if x is None else b[0] + b[1] * pm.Data("x", x)
        pm.Normal("y", mean, pm.HalfFlat("sigma"), observed=y)
    draws = {name: value[None] for name, value in linear(design, y, rng, 400).items()}
    return diagnose(trace(model, **draws), model, **options)


def test_missing_intercepts_do_not_hide_missing_slopes(rng):
    group, x = np.arange(1500) // 5, rng.normal(size=1500)
    y = rng.normal(x + rng.normal(0, 1.5, 300)[group] + rng.normal(0, 0.6, 300)[group] * x)
    causes = report_of(y, rng, x, data={"id": pd.Categorical(group)}).causes
    assert list(causes["cause"]) == ["groups", "slopes"]


T = np.arange(600)
SHIFTS = {
    "groups": lambda x: (np.where(x > 0.8, "b", "a"), 1.5 * (x > 0.8)),
    "odd group": lambda x: ((T % 8).astype(str), 2.0 * (T % 8 == 5)),
    "curve": lambda x: (x, x**2),
    "step": lambda x: (T, 2.0 * (T > 150)),
    "cycle": lambda x: (T, 2 * np.cos(2 * np.pi * T / 20)),
}


@pytest.mark.parametrize("cause", SHIFTS)
def test_a_fix_says_nothing_of_the_rows_where_its_column_is_missing(cause, rng):
    column, shift = SHIFTS[cause](rng.normal(size=T.size))
    y, missing = rng.normal(shift), rng.random(T.size) < 0.35
    name = "day" if column is T else "x"
    causes = report_of(y, rng, data={name: pd.Series(column).mask(missing)}).causes
    best = np.where(missing, shift[~missing].mean(), shift)
    expected = -T.size / 2 * np.log(1 - np.corrcoef(y, best)[0, 1] ** 2)
    assert causes["cause"][0] == cause
    assert causes["gain"][0] == pytest.approx(expected, rel=0.04)


def test_an_infinite_entry_counts_as_missing_with_a_note(rng):
    x = rng.normal(size=300)
    y = rng.normal(x**2)
    infinite, missing = (
        report_of(y, np.random.default_rng(0), data={"x": np.where(x < -1.3, entry, x)})
        for entry in (-np.inf, np.nan)
    )
    pd.testing.assert_frame_equal(infinite.causes, missing.causes)
    assert f"x is infinite in {np.sum(x < -1.3)} rows" in infinite.notes["note"].item()
    assert len(gof.plot_diagnosis(infinite, backend="none").viz["plot"].data_vars)


def test_two_causes_of_one_check_each_keep_their_advice_and_picture(rng):
    y = rng.normal(np.sin(2 * np.pi * T / 7) + 0.6 * np.sin(2 * np.pi * T / 30))
    report = report_of(y, rng, data={"day": T})
    [reading] = report.findings.query("check == 'cycle'")["reading"]
    assert "cycle of 7 " in reading
    assert "/ 7 " in reading
    labels = gof.plot_diagnosis(report, backend="none").viz["xlabel"].data_vars.values()
    assert [label.item()["string"].split()[5] for label in labels] == ["7", "30"]


def test_a_few_levels_get_a_factor_and_no_spline(rng):
    level = rng.integers(6, size=600)
    y = rng.normal(np.array([0, 0.1, 0.2, 1.5, 1.6, 1.7])[level], 0.6)
    cause = report_of(y, rng, level * 1.0).causes.iloc[0]
    line = np.sum((y - np.polyval(np.polyfit(level, y, 1), level)) ** 2)
    means = np.sum((y - pd.Series(y).groupby(level).transform("mean")) ** 2)
    assert cause["advice"].startswith("Add an effect for each of the 6 values of x to the mean.")
    assert cause["gain"] == pytest.approx(300 * np.log(line / means), rel=0.02)
