"""The choice among fixes, against forward selection by least squares."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from statsmodels.api import OLS

from tests.benchmarks.posteriors import linear
from tests.traces import diagnose, trace

N = 500


def causes_of(y, columns, rng):
    """Return the causes for a model that has only a mean."""
    with pm.Model() as model:
        pm.Normal("y", pm.Flat("b", shape=1), pm.HalfFlat("sigma"), observed=y)
    draws = linear(np.ones((N, 1)), y, rng, 400)
    idata = trace(model, **{name: value[None] for name, value in draws.items()})
    return diagnose(idata, model, data=columns).causes


def maximum(y, columns):
    return OLS(y, np.column_stack([np.ones(N), columns])).fit().llf


@pytest.fixture
def columns(rng):
    return pd.DataFrame(rng.normal(size=(N, 6)), columns=list("abcdef"))


def test_order_and_gains_are_those_of_forward_selection(columns, rng):
    columns["b"] += 0.5 * columns["a"]
    y = rng.normal(columns @ [0.5, 0.9, 0, 0.7, 0, 0])
    taken, gains = [], []
    for _ in range(3):
        rises = {
            name: maximum(y, columns[[*taken, name]]) - maximum(y, columns[taken])
            for name in columns.columns.difference(taken)
        }
        taken.append(max(rises, key=rises.get))
        gains.append(rises[taken[-1]])
    causes = causes_of(y, columns, rng)
    assert list(causes["along"]) == taken
    np.testing.assert_allclose(causes["gain"], gains, rtol=0.01)


def test_a_proxy_that_came_first_gives_way_to_what_it_stood_for(columns, rng):
    y = rng.normal(columns["a"] + columns["b"])
    columns["proxy"] = rng.normal(columns["a"] + columns["b"], 0.7)
    assert maximum(y, columns["proxy"]) > max(maximum(y, columns[name]) for name in "ab")
    assert set(causes_of(y, columns, rng)["along"]) == {"a", "b"}


def test_of_two_near_copies_only_one_is_a_cause(columns, rng):
    columns["b"] = rng.normal(columns["a"], 0.3)
    assert list(causes_of(rng.normal(columns["a"]), columns, rng)["along"]) == ["a"]


def test_a_large_fault_does_not_hide_a_smaller_one(columns, rng):
    y = rng.normal(3 * columns["a"] + 0.45 * columns["c"])
    assert list(causes_of(y, columns, rng)["along"]) == ["a", "c"]
