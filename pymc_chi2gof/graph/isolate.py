"""Copying part of a model's graph, so that the model itself is never touched."""

from collections.abc import Iterable, Mapping, Sequence

import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant, Variable, ancestors, graph_inputs, rewrite_graph

from pymc_chi2gof.errors import UnsupportedLikelihoodError
from pymc_chi2gof.graph.dims import has_dims, like, plain_custom_dist
from pymc_chi2gof.upstream import pytensor as ops
from pymc_chi2gof.upstream.pymc import MinibatchOp, MinibatchRandomVariable, inlines_logp, title_of


def isolate(outputs: Sequence[Variable], names: Mapping[Variable, str]) -> list[Variable]:
    """Copy a graph, with a named input in place of each variable in `names`.

    Minibatches become the full data, and `pymc.dims` graphs become plain tensor graphs.
    """
    reached = list(ancestors(outputs, blockers=list(names)))
    copies = {var: _placeholder(var, names[var]) for var in reached if var in names}
    batched = uses_minibatches(reached)
    for node in ops.toposort(outputs, blockers=list(copies)):
        inputs = [copies.get(var, var) for var in node.inputs]
        if batched and is_random(node.outputs[0]) and not inlines_logp(node.op):
            size = copies.get(size := node.op.size_param(node), size)  # that of one batch
            inputs = [ops.NoneConst if var is size else var for var in inputs]
        made = Apply(node.op, inputs, [var.type() for var in node.outputs]).outputs
        if inlines_logp(node.op) is not None and has_dims(made[0]):  # lowering passes these by
            made = (ops.inlined if inlines_logp(node.op) else plain_custom_dist)(made[0].owner)
        for position, new in enumerate(made):
            if isinstance(node.op, MinibatchOp):
                new = Apply(ops.ViewOp(), [inputs[position]], [new.type()]).outputs[0]
            copies.setdefault(node.outputs[position], new)
    result = [copies.get(var, var) for var in outputs]
    if any(has_dims(var) for var in reached):
        result = [var.values if has_dims(var) else var for var in result]
        result = rewrite_graph(result, include=("lower_xtensor",))
    return result


def made_by(var: Variable, *kinds: type) -> bool:
    """Tell whether one of these Ops, or of these elementwise operations, gave `var`."""
    op = var.owner.op if var.owner else None
    return isinstance(op, kinds) or isinstance(getattr(op, "scalar_op", None), kinds)


def uses_minibatches(variables: Iterable[Variable]) -> bool:
    """Tell whether any of these is a minibatch of data, or a variable observed in minibatches."""
    return any(made_by(var, MinibatchOp, MinibatchRandomVariable) for var in variables)


def is_random(var: Variable) -> bool:
    """Tell whether `var` is the output of a distribution."""
    return made_by(var, ops.RandomVariable, pm.SymbolicRandomVariable)


def has_random(outputs: Sequence[Variable]) -> bool:
    """Tell whether a graph holds any distribution."""
    return any(map(is_random, ancestors(outputs)))


def without_random_shapes(outputs: Sequence[Variable]) -> list[Variable]:
    """Remove distributions that a graph consults only for their shape."""
    if not has_random(outputs):
        return list(outputs)
    return rewrite_graph(isolate(outputs, {}), include=("ShapeOpt", "canonicalize"))


def deterministic(outputs: Sequence[Variable]) -> list[Variable]:
    """Return a graph without distributions, or refuse it."""
    outputs = without_random_shapes(outputs)
    for var in filter(is_random, ancestors(outputs)):
        raise UnsupportedLikelihoodError(
            f"it depends on a random {title_of(var.owner.op)} that is not a variable of the "
            "model, so the trace does not hold it. Give that variable a name."
        )
    return outputs


def named_inputs(outputs: Sequence[Variable]) -> list[Variable]:
    """Return the inputs that hold no value of their own."""
    held = (Constant, ops.SharedVariable)
    return [var for var in graph_inputs(outputs) if not isinstance(var, held)]


def viewed(var: Variable) -> Variable:
    """Return the variable of which `var` is only a copy, a relabelling or a cast."""
    views = (ps.Cast, ps.Identity, ops.ViewOp, ops.SpecifyShape)
    while made_by(var, *views) or (var.owner and ops.is_named(var.owner.op, ops.XTENSOR_VIEWS)):
        var = var.owner.inputs[0]
    return var


def arguments_of(var: Variable, operation: type) -> list[Variable]:
    """Return the arguments of `var` if that elementwise operation made it, padding aside."""
    while made_by(var, ops.DimShuffle) and var.owner.op.is_left_expand_dims:
        var = var.owner.inputs[0]
    return list(var.owner.inputs) if made_by(var, operation) else []


def _placeholder(var: Variable, name: str) -> Variable:
    if not has_dims(var):
        return var.type(name=name)
    return like(pt.tensor(name, dtype=var.dtype, shape=var.type.shape), var)
