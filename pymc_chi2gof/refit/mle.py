"""Draws from the asymptotic distribution of the maximum likelihood estimate (section 5)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations
from pytensor.graph import ancestors
from scipy import optimize

from pymc_chi2gof.containers import Container, empty_container, write_groups
from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.streams import resolve_seed
from pymc_chi2gof.errors import warn
from pymc_chi2gof.likelihood.labels import model_array
from pymc_chi2gof.likelihood.scales import Scales

#: Maps a point to the negative log-likelihood and its gradient.
Objective = Callable[[Array], tuple[float, Array]]


def sample_mle(
    model: pm.Model | None = None, *, draws: int = 1000, random_seed: Any = None
) -> Container:
    """Draw from the asymptotic normal distribution of the maximum likelihood estimate.

    The likelihood alone is maximised: priors only say what range a parameter has. The draws are
    normal on the unconstrained scale, with the inverse observed information as covariance, and
    stand in for posterior draws in :func:`compute_rb`, as in section 5 of Johnson (2004).

    Parameters
    ----------
    model : pymc.Model, optional
        By default the model in context. Its free variables must be continuous.
    draws : int, default 1000
        The number of draws.
    random_seed : int or Generator, optional
        Fixes the draws.

    Returns
    -------
    InferenceData or DataTree
        With one chain in ``posterior``, and the ``observed_data`` and ``constant_data``.

    Raises
    ------
    ValueError
        If the likelihood does not identify a parameter, as with the hyperparameters of a
        hierarchical model, or has its maximum on the boundary of a parameter's range.
    """
    if not isinstance(model, pm.Model | None):
        raise TypeError(f"model is a {type(model).__name__}. Pass a pm.Model.")
    model, seed = pm.modelcontext(model), resolve_seed(random_seed)
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or draws < 1:
        raise ValueError(f"draws={draws!r} is not a number of draws. Pass a positive integer.")
    start = {name: np.asarray(value) for name, value in model.initial_point(0).items()}
    scales = Scales(model)
    used = _parameters(model)
    shapes = {scales.value_names[name]: start[scales.value_names[name]].shape for name in used}
    owners = np.repeat(used, [int(np.prod(shape)) for shape in shapes.values()])

    def unpack(flat: Array) -> dict[str, Array]:
        parts = (flat[..., owners == name] for name in used)
        return {
            n: p.reshape(flat.shape[:-1] + s)
            for (n, s), p in zip(shapes.items(), parts, strict=True)
        }

    loss = -model.datalogp
    gradients = pt.grad(
        loss, [model.rvs_to_values[model[name]] for name in used], disconnected_inputs="ignore"
    )
    function = model.compile_fn(
        [loss, *gradients], inputs=model.value_vars, on_unused_input="ignore"
    )

    def objective(flat: Array) -> tuple[float, Array]:
        point = {
            name: np.asarray(value, start[name].dtype)
            for name, value in (start | unpack(flat)).items()
        }
        value, *gradient = function(point)
        slope = np.concatenate([np.ravel(part) for part in gradient]).astype(float)
        return (
            (float(value), slope)
            if np.isfinite(value + slope.sum())
            else (np.inf, np.zeros(flat.size))
        )

    with np.errstate(all="ignore"):
        best, root = _maximise(
            objective,
            np.concatenate([start[name].ravel() for name in shapes]).astype(float),
            owners,
        )
    normal = np.random.default_rng(seed).standard_normal((draws, best.size))
    values = scales.constrain(
        {name: value[None] for name, value in start.items()} | unpack(best + normal @ root.T)
    )
    return _trace(model, {name: values[name] for name in used}, seed)


def _parameters(model: pm.Model) -> list[str]:
    """Return the free variables to estimate, and refuse those that cannot be."""
    if not model.observed_RVs or not model.free_RVs:
        raise ValueError("sample_mle needs a model with an observed variable and a free one.")
    if model.potentials:
        warn(
            f"sample_mle counts the Potentials {[p.name for p in model.potentials]} as likelihood terms."
        )
    terms = [*(var for rv in model.observed_RVs for var in rv.owner.inputs), *model.potentials]
    reached = set(ancestors(terms, blockers=model.basic_RVs))
    # The gaps of an imputed response are no parameters.
    free = [rv for rv in model.free_RVs if rv in reached or not rv.name.endswith("_unobserved")]
    if discrete := [rv.name for rv in free if not rv.dtype.startswith("float")]:
        raise ValueError(
            f"{discrete} are discrete, so their estimates are not normal. Use pm.sample."
        )
    if unused := [rv.name for rv in free if rv not in reached]:
        raise ValueError(
            f"{unused} are not identified: they enter only through priors, which sample_mle "
            "ignores. Use pm.sample for a hierarchical model."
        )
    return [rv.name for rv in free]


def _maximise(objective: Objective, start: Array, owners: Array) -> tuple[Array, Array]:
    """Return the optimum and a square root of the inverse information there."""
    if not np.isfinite(objective(start)[0]):
        raise ValueError(
            "The likelihood is zero at the model's initial point. Give its variables an initval."
        )
    best, basis = start, np.eye(start.size)
    # Each round searches in units of the last one's standard errors, so scaling does no harm.
    for _ in range(6):

        def rescaled(z: Array, origin: Array = best, basis: Array = basis) -> tuple[float, Array]:
            value, slope = objective(origin + basis @ z)
            return value, slope @ basis

        found = optimize.minimize(
            rescaled, np.zeros(start.size), jac=True, method="BFGS", options={"gtol": 1e-8}
        )
        best = best + basis @ found.x
        steps, information = _information(objective, best, owners)
        curvature, axes = np.linalg.eigh(information)
        basis = steps[:, None] * axes / np.sqrt(np.maximum(np.abs(curvature), 1e-12))
        if np.abs(objective(best)[1] @ basis).max() < 1e-4:
            break
    flat = curvature < 1e-8 * curvature.max()
    if flat.any():
        raise _unidentified(owners, np.abs(axes[:, flat]).max(axis=1))
    value, slope = objective(best)
    for axis, direction in zip(axes.T, basis.T, strict=True):
        # One standard error away, a regular log-likelihood has fallen by about a half.
        falls = [objective(best + side * direction)[0] - value for side in (-1, 1)]
        if min(falls) < 0.02 or abs(slope @ direction) > 0.05:
            raise _on_boundary(owners, np.abs(axis))
        if min(falls) > 100:  # the top of a curved ridge
            raise _unidentified(owners, np.abs(axis))
    return best, basis


def _information(objective: Objective, point: Array, owners: Array) -> tuple[Array, Array]:
    """Return each coordinate's own scale, and the Hessian in those units, by differences."""
    value, size = objective(point)[0], point.size
    steps, columns = np.empty(size), np.empty((size, size))
    for i, unit in enumerate(np.eye(size)):
        step = 1e-9 * max(1.0, abs(point[i]))
        while step < 1e12:
            falls = [objective(point + side * step * unit)[0] - value for side in (-1, 1)]
            if max(falls) > 0.05:
                break
            step *= 4
        else:
            raise _unidentified(owners, unit)
        if (
            min(falls) < 1e-6 * max(falls)
            and objective(point + (2 * np.argmin(falls) - 1) * 100 * step * unit)[0] < value + 0.02
        ):
            raise _on_boundary(owners, unit)
        ends = [objective(point + side * 1e-3 * step * unit) for side in (-1, 1)]
        if not np.isfinite(ends[0][0] + ends[1][0]):
            raise _on_boundary(owners, unit)
        steps[i], columns[i] = step, (ends[1][1] - ends[0][1]) / 2e-3
    scaled = columns * steps
    return steps, (scaled + scaled.T) / 2


def _involved(owners: Array, weights: Array) -> list[str]:
    return list(dict.fromkeys(map(str, owners[weights > 0.1 * weights.max()])))


def _unidentified(owners: Array, weights: Array) -> ValueError:
    return ValueError(
        f"{_involved(owners, weights)} are not identified: the likelihood is flat along some "
        "direction of them. Remove the redundant parameters, or use pm.sample with priors."
    )


def _on_boundary(owners: Array, weights: Array) -> ValueError:
    return ValueError(
        f"The likelihood has its maximum on the boundary of {_involved(owners, weights)}, or at "
        "infinity, where the estimate is not normal. Widen the range, or use pm.sample with priors."
    )


def _trace(model: pm.Model, values: dict[str, Array], seed: int) -> Container:
    posterior = xr.Dataset(
        attrs={"inference_library": "pymc_chi2gof.sample_mle", "seed": str(seed)}
    )
    for name, array in values.items():
        one = model_array(model, name, array[0])
        coords = {"chain": [0], "draw": np.arange(len(array)), **one.coords}
        posterior[name] = xr.DataArray(array[None], coords, ("chain", "draw", *one.dims))
    groups = {"posterior": posterior}
    for group, data in (
        ("observed_data", find_observations(model)),
        ("constant_data", find_constants(model)),
    ):
        groups[group] = xr.Dataset(
            {name: model_array(model, name, np.array(v)) for name, v in data.items()}
        )
    return write_groups(empty_container(), groups)
