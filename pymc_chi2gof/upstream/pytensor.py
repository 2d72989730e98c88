"""PyTensor's Ops and inner names, and the differences between its versions."""

from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode, optdb
from pytensor.compile.ops import DeepCopyOp, FromFunctionOp, ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, Op, Variable, clone_replace
from pytensor.graph.basic import equal_computations
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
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
    inner = node.op.fgraph
    inner = inner.unfreeze() if hasattr(inner, "unfreeze") else inner  # PyTensor 3
    return clone_replace(inner.outputs, dict(zip(inner.inputs, node.inputs, strict=True)))
