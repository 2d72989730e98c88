"""PyTensor's elementwise operations as NumPy functions, in double precision."""

import pkgutil
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph import Apply, Variable

from pymc_chi2gof.core import Array


def working_dtype(var: Variable) -> str:
    """Return the dtype in which `var` is computed."""
    return "float64" if var.dtype.startswith("float") else var.dtype


def elementwise_function(node: Apply) -> Callable[..., Array | None] | None:
    """Return the NumPy function for an Elemwise node, if there is one."""
    scalar_op, out = node.op.scalar_op, node.outputs[0]
    kind = type(scalar_op)
    spec = getattr(scalar_op, "nfunc_spec", None)
    if kind is ps.Cast:
        function: Any = partial(np.asarray, dtype=out.dtype)
    elif kind in _ELEMENTWISE:
        function = _ELEMENTWISE[kind]
    elif spec:
        function = pkgutil.resolve_name(spec[0] if "." in spec[0] else f"numpy.{spec[0]}")
        if kind in (ps.Add, ps.Mul):
            function = partial(_chain, function)
    else:
        return None
    promote = out.dtype.startswith("float") or kind in (ps.Add, ps.Sub, ps.Mul, ps.Pow)
    return partial(_elementwise, function, working_dtype(out), promote and kind is not ps.Switch)


def _elementwise(function: Any, dtype: str, promote: bool, *values: Any) -> Array | None:
    if any(isinstance(value, list) for value in values):
        return None
    if promote:  # NumPy would take the logarithm of a small integer in half precision
        values = tuple(np.asarray(value, dtype) for value in values)
    return np.asarray(function(*values), dtype)


def _chain(function: Any, *values: Array) -> Array:
    return reduce(function, values)


def _switch(condition: Array, yes: Array, no: Array) -> Array:
    if condition.any() and not condition.all():
        return np.where(condition, yes, no)
    shape = np.broadcast_shapes(condition.shape, yes.shape, no.shape)
    return np.broadcast_to(yes if condition.any() else no, shape)


def _clip(x: Array, lower: Array, upper: Array) -> Array:
    return np.where(x < lower, lower, np.where(x > upper, upper, x))  # np.clip, unless they cross


def _second(like: Array, x: Array) -> Array:
    return np.broadcast_to(x, (len(x), *np.broadcast_shapes(like.shape[1:], x.shape[1:])))


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _log1mexp(x: Array) -> Array:
    return _switch(x < -0.693, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


_ELEMENTWISE: dict[type, Any] = {
    ps.Clip: _clip,
    ps.Identity: np.asarray,
    ps.Log1mexp: _log1mexp,
    ps.Second: _second,
    ps.Softplus: _softplus,
    ps.Switch: _switch,
}
