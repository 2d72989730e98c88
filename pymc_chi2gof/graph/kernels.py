"""How each PyTensor Op runs over a leading draw axis.

The common Ops take a whole block in one NumPy call. PyTensor's other plain Ops run draw by draw.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from pytensor.graph import Apply, Variable
from pytensor.tensor import TensorType
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.graph.elementwise import elementwise_function, working_dtype
from pymc_chi2gof.upstream import pytensor as ops

Kernel = Callable[..., Sequence[Any]]


def kernel_for(node: Apply) -> Kernel:
    """Return a picklable function from the node's inputs to its outputs."""
    each = _EachDraw(node)
    block = _block_function(node, each)
    if not block and not _runs_in_python(node):
        raise NotImplementedError(f"{node.op} is left to PyTensor.")
    return partial(_whole_block, block, each) if block else each


def _runs_in_python(node: Apply) -> bool:
    """Tell whether an Op is a plain NumPy call. Others may loop slowly, or keep state."""
    op = node.op
    if isinstance(op, ops.Blockwise):
        batch = op.batch_ndim(node)
        if not all(all(var.broadcastable[:batch]) for var in node.outputs):
            return False
        op = op.core_op
    plain = not isinstance(op, ops.HasInnerGraph | ops.FromFunctionOp)
    return plain and type(op).__module__.startswith(("pytensor.", "pymc.distributions."))


def _whole_block(block: Callable[..., Array | None], each: Kernel, *values: Any) -> Sequence[Any]:
    # Sparse values, and values whose shape varies by draw, are held in lists.
    result = None if isinstance(values[0], list) else block(*values)
    return each(*values) if result is None else [result]


class _EachDraw:
    """Run an Op's own implementation once per draw."""

    def __init__(self, node: Apply) -> None:
        fresh = ([var.type() for var in side] for side in (node.inputs, node.outputs))
        self.node = Apply(node.op, *fresh)
        # These two build a function on their first call, which has storage of its own.
        caches = isinstance(node.op, ops.Blockwise | ops.Elemwise)
        self.lock = threading.Lock() if caches else nullcontext()

    def __reduce__(self) -> tuple[Any, ...]:
        return _EachDraw, (_EachDraw(self.node).node,)  # without what the calls have cached

    def __call__(self, *values: Any) -> list[Any]:
        draws = max(map(len, values), default=1)
        rows = [self.once([value[i % len(value)] for value in values]) for i in range(draws)]
        return [
            stack(*pair) for pair in zip(self.node.outputs, zip(*rows, strict=True), strict=True)
        ]

    def once(self, values: list[Any]) -> list[Any]:
        values = [
            np.asarray(value)
            if isinstance(value, np.generic) and type(var.type) is TensorType
            else value
            for var, value in zip(self.node.inputs, values, strict=True)
        ]
        storage: list[list[Any]] = [[None] for _ in self.node.outputs]
        with self.lock:
            self.node.op.perform(self.node, values, storage)
        return [cell[0] for cell in storage]


def stack(var: Variable, rows: Sequence[Any]) -> Any:
    """Join the values of `var` at several draws, or list them if no array can hold them."""
    dense = all(isinstance(row, np.ndarray | np.generic | int | float) for row in rows)
    if not dense or len({np.shape(row) for row in rows}) > 1:
        return list(rows)
    if len(rows) == 1:
        return np.asarray(rows[0], working_dtype(var))[None]
    return np.array(rows, working_dtype(var))


def _block_function(node: Apply, each: _EachDraw) -> Callable[..., Array | None] | None:
    """Return a function of whole blocks, which may answer None to ask for the loop."""
    op = node.op
    if len(node.outputs) != 1 or not type(op).__module__.startswith(("pytensor.", "pymc.")):
        return None
    if isinstance(op, ops.CheckAndRaise):
        return partial(_check, op.msg)
    if isinstance(op, ops.Elemwise):
        return elementwise_function(node)
    if isinstance(op, ops.DimShuffle):
        return partial(_shuffle, op.new_order)
    if type(op) in _REDUCTIONS:
        axes = range(node.inputs[0].ndim) if op.axis is None else op.axis
        return partial(_REDUCTIONS[type(op)], axis=tuple(axis + 1 for axis in axes))
    kind = type(op.core_op if isinstance(op, ops.Blockwise) else op)
    dense = all(type(var.type) is TensorType for var in node.inputs)
    if kind is ops.Dot and dense and all(var.ndim >= 2 for var in node.inputs):
        return np.matmul
    if isinstance(op, ops.Blockwise):
        general = kind is ops.Solve and op.core_op.assume_a == "gen"
        return partial(_solve, op.core_op.b_ndim) if general else None
    if kind is ops.Softmax and op.axis is not None:
        axes = np.atleast_1d(op.axis) % node.inputs[0].ndim
        return partial(special.softmax, axis=tuple(axes + 1))
    if kind is ops.Join:
        return partial(_join, getattr(op, "axis", None))
    if kind is ops.MakeVector and node.inputs:
        return partial(_vector, working_dtype(node.outputs[0]))
    if kind is ops.Shape_i:
        return partial(_length, op.i)
    if moved := _moved_inputs(node):
        return partial(_gather, each, moved)
    return _SIMPLE.get(kind)


def _check(message: str, value: Array, *conditions: Array) -> Array:
    for condition in conditions:
        if not condition.all():
            raise DrawError(f"its parameters are invalid ({message})", int(condition.argmin()))
    return value


def _shuffle(order: Sequence[Any], x: Array) -> Array:
    kept = [axis + 1 for axis in order if axis != "x"]
    dropped = [axis for axis in range(1, x.ndim) if axis not in kept]
    shape = [1 if axis == "x" else x.shape[axis + 1] for axis in order]
    return x.transpose(0, *kept, *dropped).reshape(len(x), *shape)


def _moved_inputs(node: Apply) -> list[int]:
    """Return the inputs whose elements an Op only rearranges, if it is of that kind."""
    kind, out = type(node.op), node.outputs[0]
    if type(out.type) is not TensorType or out.dtype != "float64":
        return []
    if kind in (*ops.INDEXING, ops.Reshape):
        return [0]
    return [0, 1] if kind in ops.UPDATING and node.op.set_instead_of_inc else []


def _gather(each: _EachDraw, moved: list[int], *values: Any) -> Array | None:
    """Apply the Op once to positions, then fetch those positions from every draw."""
    draws = max(map(len, values))
    if draws == 1 or any(
        isinstance(value, list) if i in moved else len(value) > 1 for i, value in enumerate(values)
    ):
        return None
    first, parts, offset = [value[0] for value in values], [], 0
    for i in moved:
        size = values[i][0].size
        first[i] = np.arange(offset, offset + size, dtype=float).reshape(values[i].shape[1:])
        parts.append(np.broadcast_to(values[i].reshape(len(values[i]), size), (draws, size)))
        offset += size
    positions = np.asarray(each.once(first)[0]).astype(np.intp)
    source = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1, dtype=float)
    return source.take(positions, axis=1, mode="clip")


def _join(axis: int | None, *parts: Any) -> Array | None:
    """Keep each part whole in memory: NumPy is slow on a short last axis, such as a mixture's."""
    if any(isinstance(part, list) for part in parts):
        return None
    if axis is None:  # on PyMC 5 it is an input
        axis, parts = int(parts[0][0]), parts[1:]
    axis, draws = axis % (parts[0].ndim - 1) + 1, max(map(len, parts))
    moved = [
        np.moveaxis(np.broadcast_to(part, (draws, *part.shape[1:])), axis, 0) for part in parts
    ]
    shape = sum(map(len, moved)), *moved[0].shape[1:]
    return np.moveaxis(np.concatenate(moved, out=np.empty(shape, np.result_type(*parts))), 0, axis)


def _vector(dtype: str, *scalars: Array) -> Array:
    return np.stack(np.broadcast_arrays(*scalars), axis=1).astype(dtype, copy=False)


def _solve(b_ndim: int, a: Array, b: Array) -> Array:
    return np.linalg.solve(a, b) if b_ndim == 2 else np.linalg.solve(a, b[..., None])[..., 0]


def _alloc(x: Array, *lengths: Array) -> Array | None:
    if any(len(length) > 1 for length in lengths):
        return None
    padded = x.reshape(len(x), *[1] * (len(lengths) + 1 - x.ndim), *x.shape[1:])
    return np.broadcast_to(padded, (len(x), *(int(length[0]) for length in lengths)))


def _same(x: Array, *_: Any) -> Array:
    return x


def _length(axis: int, x: Array) -> Array:
    return np.array([x.shape[axis + 1]])


def _shape(x: Array) -> Array:
    return np.array([x.shape[1:]], dtype="int64")


_REDUCTIONS: dict[type, Any] = {
    ops.All: np.all,
    ops.Any: np.any,
    ops.Max: np.max,
    ops.Min: np.min,
    ops.Prod: np.prod,
    ops.Sum: np.sum,
}
_SIMPLE: dict[type, Any] = {
    ops.Alloc: _alloc,
    ops.DeepCopyOp: _same,
    ops.ScalarFromTensor: _same,
    ops.Shape: _shape,
    ops.SpecifyShape: _same,
    ops.TensorFromScalar: _same,
    ops.ViewOp: _same,
}
