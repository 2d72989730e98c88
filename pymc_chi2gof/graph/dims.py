"""The parts of a `pymc.dims` graph that PyTensor does not lower to plain tensors by itself."""

from collections.abc import Callable, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Apply, Variable

from pymc_chi2gof.upstream.pymc import logcdf_of, logp_of


def has_dims(var: Variable) -> bool:
    """Tell whether `var` belongs to a `pymc.dims` graph."""
    return hasattr(var.type, "dims")


def like(tensor: Variable, var: Variable) -> Variable:
    """Give a plain tensor the named dimensions of `var`, if that has any."""
    if not has_dims(var):
        return tensor
    from pytensor.xtensor import as_xtensor  # importing it changes PyTensor's rewrites

    return as_xtensor(tensor, dims=var.type.dims)


def plain_custom_dist(node: Apply) -> Sequence[Variable]:
    """Restate a `pymc.dims.CustomDist` that has its own logp as an ordinary CustomDist."""
    op, (out, rng) = node.op, node.outputs
    params, rest = node.inputs[: op.n_params], node.inputs[op.n_params :]

    def on_tensors(method: Callable[..., Variable]) -> Callable[..., Variable]:
        def call(value: Variable, *tensors: Variable) -> Variable:
            named = []
            for tensor, param in zip(tensors, params, strict=True):
                padding = tuple(range(tensor.ndim - param.ndim))
                named.append(like(pt.squeeze(tensor, padding), param))
            result = method(like(value, out), *named, *rest)
            return result.transpose(*out.type.dims, missing_dims="ignore").values

        return call

    def logp(value: Variable, *inputs: Any) -> Variable:
        return logp_of(op, (value,), *inputs)

    # Each parameter is all core dimensions, so PyMC broadcasts none of them by position.
    cores = [",".join(f"d{i}_{axis}" for axis in range(p.ndim)) for i, p in enumerate(params)]
    rv = pm.CustomDist.dist(
        *(param.values for param in params),
        logp=on_tensors(logp),
        logcdf=on_tensors(lambda *inputs: logcdf_of(op, *inputs)),
        signature=",".join(f"({core})" for core in cores) + "->()",
        size=(1,) * out.ndim,
        dtype=out.dtype,
        class_name=type(op).__name__,
    )
    return like(rv, out), rng
