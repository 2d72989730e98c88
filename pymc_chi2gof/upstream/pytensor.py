"""PyTensor's Ops and inner names, and the differences between its versions."""

from typing import NamedTuple

from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode, optdb
from pytensor.compile.ops import DeepCopyOp, FromFunctionOp, ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, FunctionGraph, Op, Variable, clone_replace
from pytensor.graph.basic import equal_computations
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.scan.op import Scan
from pytensor.tensor import subtensor
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import All, Any, Dot, Max, Min, Prod, Sum
from pytensor.tensor.random.basic import CategoricalRV, DirichletRV, MultinomialRV, MvNormalRV
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.special import Softmax
from pytensor.tensor.type_other import NoneConst

try:
    from pytensor.tensor.linalg import Solve
except ImportError:  # PyTensor 2
    from pytensor.tensor.slinalg import Solve

# Only PyTensor 2 has separate Ops for indexing by one vector.
INDEXING = (
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    getattr(subtensor, "AdvancedSubtensor1", subtensor.AdvancedSubtensor),
)
UPDATING = (
    subtensor.IncSubtensor,
    subtensor.AdvancedIncSubtensor,
    getattr(subtensor, "AdvancedIncSubtensor1", subtensor.AdvancedIncSubtensor),
)
#: Known by name, because importing `pytensor.xtensor` changes PyTensor's rewrites.
XTENSOR_VIEWS = ("XTensorFromTensor", "TensorFromXTensor", "Transpose")
#: The sampler's rewrites, but for those that only serve compiled code.
REWRITES = RewriteDatabaseQuery(include=["fast_run"]).excluding(
    "fusion", "inplace", "BlasOpt", "cxx_only", "numba", "local_uint_constant_indices"
)


def is_named(op: Op, names: tuple[str, ...]) -> bool:
    """Test for Ops whose classes cannot be imported."""
    return any(kind.__name__ in names for kind in type(op).__mro__)


def inlined(node: Apply) -> list[Variable]:
    """Return the graph inside an Op, such as a symbolic distribution, on the node's inputs."""
    inner = inner_graph(node.op)
    return clone_replace(inner.outputs, dict(zip(inner.inputs, node.inputs, strict=True)))


class Loop(NamedTuple):
    """A Scan taken apart. Its `taps` are the inner variables for each state's earlier values."""

    n_steps: Variable
    #: Inner variables, each with the outer one that feeds it.
    sequences: dict[Variable, Variable]
    constants: dict[Variable, Variable]
    taps: list[dict[int, Variable]]
    #: For each state: its outer buffer, which begins with the initial values, and its next value.
    buffers: list[Variable]
    updates: list[Variable]
    #: The inner variable behind each outer output.
    outputs: dict[Variable, Variable]


def loop_of(node: Apply) -> Loop:
    """Take a Scan apart."""
    op, graph = node.op, inner_graph(node.op)
    inputs, results, outer = list(graph.inputs), list(graph.outputs), node.inputs
    earlier = iter([*op.inner_mitsot(inputs), *op.inner_sitsot(inputs)])
    lags = [*op.info.mit_sot_in_slices, *op.info.sit_sot_in_slices]
    updates = [*op.inner_mitsot_outs(results), *op.inner_sitsot_outs(results)]
    made = (op.outer_mitsot_outs, op.outer_sitsot_outs, op.outer_nitsot_outs)
    return Loop(
        outer[0],
        dict(zip(op.inner_seqs(inputs), op.outer_seqs(outer), strict=True)),
        dict(zip(op.inner_non_seqs(inputs), op.outer_non_seqs(outer), strict=True)),
        [{lag: next(earlier) for lag in own} for own in lags],
        [*op.outer_mitsot(outer), *op.outer_sitsot(outer)],
        updates,
        dict(
            zip(
                [var for part in made for var in part(node.outputs)],
                [*updates, *op.inner_nitsot_outs(results)],
                strict=True,
            )
        ),
    )


def inner_graph(op: Op) -> FunctionGraph:
    """Return the graph inside an Op."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph  # PyTensor 3
