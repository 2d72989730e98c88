"""Copying part of a model's graph, so that the model itself is never touched."""

from collections.abc import Mapping, Sequence

import pytensor.tensor as pt
from pymc.data import MinibatchOp
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Variable, ancestors, rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RandomVariable


def isolate(outputs: Sequence[Variable], names: Mapping[Variable, str]) -> list[Variable]:
    """Copy a graph, with a named input in place of each variable in `names`.

    Minibatches become the full data, and `pymc.dims` graphs become plain tensor graphs.
    """
    reached = list(ancestors(outputs, blockers=list(names)))
    copies = {var: _placeholder(var, names[var]) for var in reached if var in names}
    for node in toposort(outputs, blockers=list(copies)):
        inputs = [copies.get(var, var) for var in node.inputs]
        for position, new in enumerate(Apply(node.op, inputs, _like(node.outputs)).outputs):
            if isinstance(node.op, MinibatchOp):
                new = Apply(ViewOp(), [inputs[position]], [new.type()]).outputs[0]
            copies.setdefault(node.outputs[position], new)
    result = [copies.get(var, var) for var in outputs]
    if any(_has_dims(var) for var in reached):
        result = [var.values if _has_dims(var) else var for var in result]
        result = rewrite_graph(result, include=("lower_xtensor",))
    return result


def is_random(var: Variable) -> bool:
    """Tell whether `var` is the output of a distribution."""
    return bool(var.owner) and isinstance(var.owner.op, RandomVariable | SymbolicRandomVariable)


def has_random(outputs: Sequence[Variable]) -> bool:
    """Tell whether a graph holds any distribution."""
    return any(map(is_random, ancestors(outputs)))


def without_random_shapes(outputs: Sequence[Variable]) -> list[Variable]:
    """Remove distributions that a graph consults only for their shape."""
    if not has_random(outputs):
        return list(outputs)
    return rewrite_graph(isolate(outputs, {}), include=("ShapeOpt", "canonicalize"))


def scalar_op_name(var: Variable) -> str:
    """Return the name of the elementwise operation that made `var`, or an empty string."""
    return (
        type(var.owner.op.scalar_op).__name__
        if var.owner and isinstance(var.owner.op, Elemwise)
        else ""
    )


def arguments_of(var: Variable, operation: str) -> list[Variable]:
    """Return the arguments of `var` if that elementwise operation made it, padding aside."""
    while var.owner and getattr(var.owner.op, "is_left_expand_dims", False):
        var = var.owner.inputs[0]
    return list(var.owner.inputs) if scalar_op_name(var) == operation else []


def _like(variables: Sequence[Variable]) -> list[Variable]:
    return [var.type() for var in variables]


def _has_dims(var: Variable) -> bool:
    return hasattr(var.type, "dims")


def _placeholder(var: Variable, name: str) -> Variable:
    if not _has_dims(var):
        return var.type(name=name)
    from pytensor.xtensor import as_xtensor  # importing it changes PyTensor's rewrites

    return as_xtensor(pt.tensor(name, dtype=var.dtype, shape=var.type.shape), dims=var.type.dims)
