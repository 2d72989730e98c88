"""The maximum of a likelihood, its curvature, and the ways in which it can be irregular."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from pymc_chi2gof.core import Array

#: Maps a point to the negative log-likelihood and its gradient.
Objective = Callable[[Array], tuple[float, Array]]


def maximise(objective: Objective, start: Array, owners: Array) -> tuple[Array, Array]:
    """Return the optimum and a square root of the inverse information there.

    `owners` names the variable behind each coordinate, for the errors.
    """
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
