"""Hand-built traces, and R^B by hand with SciPy."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

import pymc_chi2gof as gof

PYMC5 = pm.__version__.startswith("5")
#: For simulations of plain arithmetic, which would cost the slower stack minutes and show no more.
ON_ONE_STACK = pytest.mark.skipif(PYMC5, reason="it does not depend on the stack")


def container(**groups):
    if PYMC5:
        import arviz

        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def group(idata, name):
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]


def groups(idata):
    return list(idata.children) if isinstance(idata, xr.DataTree) else list(idata.groups())


def dataset(values, model=None, lead=()):
    arrays = {}
    for name, value in values.items():
        value = np.array(value)
        dims = model.named_vars_to_dims.get(name) if model else None
        dims = dims or [f"{name}_dim_{i}" for i in range(value.ndim - len(lead))]
        labels = model.coords if model else {}
        coords = {
            dim: list(labels.get(dim) or range(size))
            for dim, size in zip((*lead, *dims), value.shape, strict=True)
        }
        arrays[name] = xr.DataArray(value, coords, (*lead, *dims))
    return xr.Dataset(arrays)


def trace(model=None, observed=None, **posterior):
    """Wrap (chain, draw, ...) arrays, with the data groups that pm.sample would add."""
    found = {"posterior": dataset(posterior, model, ("chain", "draw"))}
    if model is not None:
        observed = find_observations(model) if observed is None else observed
        if constants := find_constants(model):
            found["constant_data"] = dataset(constants, model)
    if observed:
        found["observed_data"] = dataset(observed, model)
    return container(**found)


def at(model, **values):
    """A trace that repeats the given parameter values."""
    values = values or {"unused": 0.0}
    return trace(model, **{n: np.broadcast_to(v, (2, 2, *np.shape(v))) for n, v in values.items()})


def pit(idata, model=None, name="y", **options):
    options = {"random_seed": 1, "progressbar": False, "extend_inferencedata": False, **options}
    return gof.compute_pit(idata, model=model, **options)["pit"][name].values


def rb(idata, model=None, **options):
    options = {"random_seed": 1, "progressbar": False, "extend_inferencedata": False, **options}
    return gof.compute_rb(idata, model=model, **options)


def diagnose(idata, model=None, **options):
    return gof.diagnose(idata, model=model, **{"random_seed": 1, "progressbar": False, **options})


def along(report, check, variable="y"):
    """Return what a check ran along, with each symbol's meaning in its place."""
    rows = report.checks[
        (report.checks["check"] == check) & (report.checks["variable"] == variable)
    ]
    meanings = dict(report.legend.itertuples(index=False))
    return [meanings.get(name, name) for name in rows["along"]]


def first_finding(report):
    return tuple(report.findings.loc[0, ["variable", "check", "along"]])


def counts(idata, model=None, name="y", **options):
    return rb(idata, model, **options)["chi2gof_counts"][name].values


def histogram(u, edges):
    """Count the last axis into bins that are closed on the right."""
    index = np.maximum(np.searchsorted(edges, u, side="left") - 1, 0)
    return (index[..., None] == np.arange(len(edges) - 1)).sum(axis=-2)


def assert_within(u, low, high, atol=1e-8):
    """Check that u lies in the intervals, and is spread over those that are not points."""
    low, high = np.broadcast_arrays(low, high, u)[:2]
    np.testing.assert_array_less(low - atol, u)
    np.testing.assert_array_less(u, high + atol)
    wide = high - low > 1e-4
    if wide.sum() > 50:
        position = (u - low)[wide] / (high - low)[wide]
        assert abs(position.mean() - 0.5) < 4.5 * (12 * wide.sum()) ** -0.5
        assert position.std() > 0.2


def normal_posterior(y, rng, shape=(2, 200)):
    """Exact draws of mu and sigma under the prior 1 / sigma."""
    n = y.size
    sigma = np.sqrt((n - 1) * y.var(ddof=1) / rng.chisquare(n - 1, shape))
    return {"mu": rng.normal(y.mean(), sigma / np.sqrt(n)), "sigma": sigma}


def normal_model(y):
    with pm.Model() as model:
        mu, sigma = pm.Flat("mu"), pm.HalfFlat("sigma")
        pm.Normal("y", mu, sigma, observed=y)
    return model


def normal_fit(y, seed=0, shape=(2, 200)):
    model = normal_model(y)
    return trace(model, **normal_posterior(y, np.random.default_rng(seed), shape)), model
