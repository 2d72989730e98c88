"""Causes where columns have gaps, or where one fault lies over another."""

import numpy as np
import pandas as pd
import pymc as pm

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
