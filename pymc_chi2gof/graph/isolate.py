"""Copying part of a model's graph, so that the model itself is never touched."""

from collections.abc import Iterable, Mapping, Sequence

import pytensor.tensor as pt
from pymc.data import MinibatchOp
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph import Apply, Variable, ancestors, clone_replace, rewrite_graph
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.type_other import NoneConst

from pymc_chi2gof.graph.dims import has_dims, like, plain_custom_dist

_VIEWS = ("ViewOp", "XTensorFromTensor", "TensorFromXTensor", "Transpose", "SpecifyShape")


def isolate(outputs: Sequence[Variable], names: Mapping[Variable, str]) -> list[Variable]:
    """Copy a graph, with a named input in place of each variable in `names`.

    Minibatches become the full data, and `pymc.dims` graphs become plain tensor graphs.
    """
    reached = list(ancestors(outputs, blockers=list(names)))
    copies = {var: _placeholder(var, names[var]) for var in reached if var in names}
    batched = uses_minibatches(reached)
    for node in toposort(outputs, blockers=list(copies)):
        inputs = [copies.get(var, var) for var in node.inputs]
        if batched and is_random(node.outputs[0]) and not getattr(node.op, "inline_logprob", False):
            size = copies.get(size := node.op.size_param(node), size)  # that of one batch
            inputs = [NoneConst if var is size else var for var in inputs]
        made = Apply(node.op, inputs, [var.type() for var in node.outputs]).outputs
        if hasattr(node.op, "inline_logprob") and has_dims(made[0]):  # lowering passes these by
            made = (inlined if node.op.inline_logprob else plain_custom_dist)(made[0].owner)
        for position, new in enumerate(made):
            if isinstance(node.op, MinibatchOp):
                new = Apply(ViewOp(), [inputs[position]], [new.type()]).outputs[0]
            copies.setdefault(node.outputs[position], new)
    result = [copies.get(var, var) for var in outputs]
    if any(has_dims(var) for var in reached):
        result = [var.values if has_dims(var) else var for var in result]
        result = rewrite_graph(result, include=("lower_xtensor",))
    return result


def inlined(node: Apply) -> list[Variable]:
    """Return the graph inside a symbolic distribution, applied to the node's inputs."""
    inner = node.op.fgraph
    inner = inner.unfreeze() if hasattr(inner, "unfreeze") else inner  # PyMC 6
    return clone_replace(inner.outputs, dict(zip(inner.inputs, node.inputs, strict=True)))


def uses_minibatches(variables: Iterable[Variable]) -> bool:
    """Tell whether any of these is a minibatch of data, or a variable observed in minibatches."""
    return any(var.owner and "Minibatch" in type(var.owner.op).__name__ for var in variables)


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


def viewed(var: Variable) -> Variable:
    """Return the variable of which `var` is only a copy, a relabelling or a cast."""
    while var.owner and (
        scalar_op_name(var) in ("Cast", "Identity") or type(var.owner.op).__name__ in _VIEWS
    ):
        var = var.owner.inputs[0]
    return var


def arguments_of(var: Variable, operation: str) -> list[Variable]:
    """Return the arguments of `var` if that elementwise operation made it, padding aside."""
    while var.owner and getattr(var.owner.op, "is_left_expand_dims", False):
        var = var.owner.inputs[0]
    return list(var.owner.inputs) if scalar_op_name(var) == operation else []


def _placeholder(var: Variable, name: str) -> Variable:
    if not has_dims(var):
        return var.type(name=name)
    return like(pt.tensor(name, dtype=var.dtype, shape=var.type.shape), var)
