"""Words for a plain array, from what the model does with it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph import Apply, Variable, ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.roles import Entry, Part, Role, Roles
from pymc_chi2gof.graph.isolate import made_by, viewed
from pymc_chi2gof.upstream import pymc as pymc_ops
from pymc_chi2gof.upstream import pytensor as ops

_KNOWN = {Part.TRIALS: "the trials", Part.SCALE: "the known sd", Part.MEAN: "the offset"}


class ArrayName(NamedTuple):
    """Words for an array, and for a matrix the labels or names of its columns."""

    name: str
    labels: pd.Index | None = None
    #: Whether the name is a label that the user wrote.
    is_label: bool = False
    #: Whether it is the input of a Gaussian process, which may hold it less an `origin`.
    is_curve_input: bool = False
    origin: Array | None = None
    in_user_units: bool = True


class ArrayNames:
    """Words for the arrays of one model. `value` evaluates a part of a graph."""

    def __init__(self, model: pm.Model, value: Callable[[Variable], Any]) -> None:
        self._model = model
        self._value = value
        self._free = {rv.name for rv in model.free_RVs}
        self._processes = {
            var: name
            for name, root in pymc_ops.gaussian_processes(model).items()
            for var in ancestors([root])
            if not var.owner and getattr(var, "ndim", 0) == 2
        }

    def parameters_in(self, graphs: list[Variable]) -> list[Variable]:
        return [var for var in ancestors(graphs) if not var.owner and var.name in self._free]

    def of(
        self, array: Variable, node: Apply | None, beside: list[Variable], roles: Roles
    ) -> ArrayName:
        """Name `array`, which meets the drawn values `beside` at `node`; with no node, nowhere."""
        for var in ancestors([array]):
            if var in self._processes:
                return self._input_of(self._processes[var], var, array)
        if node is None:
            parts = {role.part for role in roles}
            known = (words for part, words in _KNOWN.items() if part in parts)
            return ArrayName(next(known, "a known parameter"))
        if Role(Part.MEAN, Entry.OFFSET) in roles:
            return ArrayName(_KNOWN[Part.MEAN])
        other = _unpadded(beside[0])
        if made_by(other, *ops.INDEXING) and not other.ndim:
            return self._element(other)
        coefficient, labels = self._coefficient(other)
        out = node.outputs[0]
        product = made_by(out, ps.Mul) or not made_by(out, ops.Elemwise)
        return ArrayName(f"the array {'times' if product else 'beside'} {coefficient}", labels)

    def _input_of(self, process: str, matrix: Variable, array: Variable) -> ArrayName:
        """An HSGP centres a plain `matrix` before the graph sees it, and keeps the centre."""
        name = ArrayName(f"the input of {process}", is_curve_input=True)
        inputs = self._value(matrix)
        if not pymc_ops.is_hsgp(self._model, process) or inputs is None:
            return name
        if np.size(self._value(array)) % len(inputs):
            return name
        if not np.allclose(inputs.max(axis=0), -inputs.min(axis=0)):
            return name
        centre = pymc_ops.hsgp_centre(self._model[process])
        x = np.reshape(self._value(array), (len(inputs), -1))
        # Which of the matrix's columns each of the array's is.
        same = (x[:, :, None] == inputs[:, None, :]).all(axis=0)
        if np.size(centre) != inputs.shape[1] or centre is None or not same.any(axis=1).all():
            return name._replace(in_user_units=False)
        return name._replace(origin=np.ravel(centre)[same.argmax(axis=1)])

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
        for dims in (self._model.named_vars_to_dims.get(var) for var in (name, largest.name)):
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
