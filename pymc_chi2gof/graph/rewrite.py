"""A graph as PyTensor rewrites it for the sampler, which is not always as it was written.

The rewrites turn log(1 + exp(x)) into softplus, for one, which does not overflow.
"""

from collections.abc import Sequence
from functools import reduce

import pytensor
import pytensor.scalar as ps
from pytensor.graph import FunctionGraph, Variable, ancestors, clone_replace

from pymc_chi2gof.graph.isolate import made_by
from pymc_chi2gof.upstream import pytensor as ops

_WIDE = ("float64", "int64")
# Operations that select or compare, and so give the same on every backend whatever the dtype.
_EXACT = (ps.LogicalComparison, ps.FixedLogicalComparison, ps.Switch, ps.Second, ps.Identity)
_EXACT_ON_BOOLEANS = (ps.AND, ps.OR, ps.XOR, ps.Invert, ops.All, ops.Any)


def rewritten(outputs: Sequence[Variable]) -> list[Variable]:
    """Return a rewritten copy of a graph."""
    graph = FunctionGraph(outputs=_in_double(outputs), copy_inputs=False)
    rewriter = ops.optdb.query(ops.REWRITES)
    with pytensor.config.change_flags(cxx=""):  # folding constants must not start a compiler
        rewriter.rewrite(graph)
        if _unbox(graph):  # the rewrites do not reach inside
            rewriter.rewrite(graph)
            _unbox(graph)
    # In Python, PyTensor adds or multiplies more than two arrays one element at a time.
    for node in graph.toposort():
        [out, *_] = node.outputs
        if made_by(out, ps.Add, ps.Mul) and len(node.inputs) > 2 and _is_portable(out):
            first, *rest = node.inputs
            graph.replace(out, reduce(node.op, rest, first.astype(out.dtype)))
    return list(graph.outputs)


def _unbox(graph: FunctionGraph) -> bool:
    """Replace each Op that wraps a graph by that graph, and tell whether there was any."""
    found = False
    while boxed := [node for node in graph.toposort() if isinstance(node.op, ops.OpFromGraph)]:
        graph.replace_all(zip(boxed[0].outputs, ops.inlined(boxed[0]), strict=True))
        found = True
    return found


def _in_double(outputs: Sequence[Variable]) -> list[Variable]:
    """Keep the digits of log(2) and the like, which PyTensor takes in single precision."""
    swaps = {}
    for var in ancestors(outputs):
        if made_by(var, ops.Elemwise) and not made_by(var, ps.Cast) and var.dtype == "float32":
            [argument, *others] = var.owner.inputs
            if not others and not argument.dtype.startswith("float"):
                swaps[var] = var.owner.op(argument.astype("float64"))
    return clone_replace(outputs, swaps, rebuild_strict=False) if swaps else list(outputs)


def is_portable(outputs: Sequence[Variable]) -> bool:
    """Tell whether all of PyTensor's backends compute the same from a graph.

    They do in 64 bits. A sum of Booleans, or a product of small integers, may wrap around on one
    and be widened on another.
    """
    return all(map(_is_portable, ancestors(outputs)))


def _is_portable(var: Variable) -> bool:
    computed = made_by(var, ops.Elemwise, ops.CAReduce, ops.Dot)
    if not computed or made_by(var, *_EXACT, *_EXACT_ON_BOOLEANS):
        return True
    narrow = [arg for arg in var.owner.inputs if arg.dtype not in _WIDE]
    return var.dtype in _WIDE and len(narrow) <= 1
