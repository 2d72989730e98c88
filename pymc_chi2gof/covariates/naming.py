"""Naming a plain array by what the model does with it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph import Apply, Variable, ancestors

from pymc_chi2gof.graph.isolate import made_by, viewed
from pymc_chi2gof.upstream import pymc as pymc_ops
from pymc_chi2gof.upstream import pytensor as ops

OFFSET = "the offset"


class ArrayName(NamedTuple):
    """A name for an array, and for a matrix the labels or names of its columns."""

    name: str
    labels: pd.Index | None = None
    #: Whether the name is a label that the user wrote.
    is_label: bool = False


class ArrayNames:
    """The roles of arrays in one model. `value` evaluates a part of a graph."""

    def __init__(self, model: pm.Model, value: Callable[[Variable], Any]) -> None:
        self._model, self._value = model, value
        self._free = {rv.name for rv in model.free_RVs}
        self._inputs = {
            var: name
            for name, root in pymc_ops.gaussian_processes(model).items()
            for var in ancestors([root])
            if not var.owner
        }

    def parameters_in(self, graphs: list[Variable]) -> list[Variable]:
        return [var for var in ancestors(graphs) if not var.owner and var.name in self._free]

    def of(self, array: Variable, node: Apply | None, beside: list[Variable]) -> ArrayName:
        """Name `array`, which meets the drawn values `beside` at `node`; with no node, nowhere."""
        for var in ancestors([array]):
            if var in self._inputs and getattr(var, "ndim", 0) == 2:
                return ArrayName(f"the input of {self._inputs[var]}")
        if node is None:
            return ArrayName("the trials" if array.dtype.startswith(("int", "uint")) else OFFSET)
        out, other = node.outputs[0], _unpadded(beside[0])
        if made_by(out, ps.Add) or (made_by(out, ps.Mul) and made_by(other, ps.Exp)):
            return ArrayName(OFFSET)
        if made_by(other, *ops.INDEXING) and not other.ndim:
            return self._element(other)
        coefficient, labels = self._coefficient(other)
        product = made_by(out, ps.Mul) or not made_by(out, ops.Elemwise)
        return ArrayName(f"the array {'times' if product else 'beside'} {coefficient}", labels)

    def _element(self, element: Variable) -> ArrayName:
        """Name the array that b[1] multiplies."""
        vector = element.owner.inputs[0]
        name, labels = self._coefficient(vector)
        whole = self._value(vector)
        if whole is None or whole.ndim != 1:
            return ArrayName(f"the array times {name}")
        positions = pt.constant(np.arange(whole.size, dtype=vector.dtype))
        value = self._value(element.owner.op(positions, *element.owner.inputs[1:]))
        if value is not None and labels is not None and labels.dtype.kind in "OUT":
            return ArrayName(str(labels[int(value)]), is_label=True)
        return ArrayName(f"the array times {name}" + ("" if value is None else f"[{int(value)}]"))

    def _coefficient(self, drawn: Variable) -> tuple[str, pd.Index | None]:
        """Return the name of the largest parameter in `drawn`, and its labels if it has any."""
        inside = self.parameters_in([drawn])
        largest = max(inside, key=lambda var: np.size(self._value(var)))
        name = self.shown_name(largest.name)
        shape = np.shape(self._value(largest))
        for dims in (self._model.named_vars_to_dims.get(own) for own in (name, largest.name)):
            labels = self._model.coords.get(dims[0]) if dims else None
            if labels is not None and (len(labels),) == shape[:1]:
                return name, pd.Index(labels, tupleize_cols=False)
        return name, None

    def shown_name(self, parameter: str) -> str:
        """Return the name of the first Deterministic that rescales a parameter, or else its own."""
        rv = self._model[parameter]
        for var in self._model.deterministics:
            if rv.ndim and var.type.shape == rv.type.shape and rv in set(ancestors([var])):
                return var.name
        return parameter


def _unpadded(var: Variable) -> Variable:
    var = viewed(var)
    return _unpadded(var.owner.inputs[0]) if made_by(var, ops.DimShuffle) else var
