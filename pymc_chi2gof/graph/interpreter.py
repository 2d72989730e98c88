"""A graph as a flat list of NumPy calls over a leading draw axis.

A compiled PyTensor function costs up to seconds to build and cannot be shared between threads.
An `Interpreter` is ready in milliseconds, keeps no state between calls, and can be pickled. It
runs a graph as it is written, so only `Program` may give it one that a user wrote.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph import Constant, Variable

from pymc_chi2gof.core import Array
from pymc_chi2gof.graph.elementwise import working_dtype
from pymc_chi2gof.graph.isolate import deterministic
from pymc_chi2gof.graph.kernels import Kernel, kernel_for
from pymc_chi2gof.upstream.pytensor import OpFromGraph, SharedVariable, toposort


class _Step(NamedTuple):
    kernel: Kernel
    inputs: list[int]
    outputs: list[int]


class Interpreter:
    """Evaluate `outputs` from the graph's named inputs.

    Every value has a leading axis, whose length is the number of draws, or 1 if the value is the
    same for all. Floats are computed in double precision, and static shapes are ignored.
    A graph with an Op that only PyTensor can run raises `NotImplementedError`.
    """

    def __init__(self, outputs: Sequence[Variable]) -> None:
        self._inputs: dict[int, tuple[str, Any]] = {}
        self._known: dict[int, Any] = {}
        self._steps: list[_Step] = []
        self._slots = 0
        self._outputs = self._add(deterministic(outputs), {})
        self._fold()

    @property
    def names(self) -> list[str]:
        """The inputs that a call must supply."""
        return list(dict.fromkeys(name for name, _ in self._inputs.values()))

    def fix(self, values: Mapping[str, Array]) -> "Interpreter":
        """Return a copy with some inputs fixed, and all that follows from them worked out."""
        fixed = copy.copy(self)
        fixed._inputs = {slot: v for slot, v in self._inputs.items() if v[0] not in values}
        fixed._known = self._load(values, set(self._inputs) - set(fixed._inputs))
        fixed._fold()
        return fixed

    def __call__(self, values: Mapping[str, Array], sizes: list[int] | None = None) -> list[Array]:
        """Run the steps, and append the size of each intermediate result to `sizes`."""
        held = self._load(values, set(self._inputs))
        with np.errstate(all="ignore"):
            for step, spent in zip(self._steps, self._spent, strict=True):
                _run(step, held)
                if sizes is not None:
                    sizes.extend(getattr(held[slot], "size", 1) for slot in step.outputs)
                for slot in spent:
                    del held[slot]
        return [held[slot] for slot in self._outputs]

    def _load(self, values: Mapping[str, Array], slots: set[int]) -> dict[int, Any]:
        inputs = ((slot, *self._inputs[slot]) for slot in slots)
        return self._known | {slot: np.asarray(values[name], dtype) for slot, name, dtype in inputs}

    def _add(self, outputs: Sequence[Variable], slots: dict[Variable, int]) -> list[int]:
        for node in toposort(outputs):
            inputs = [self._slot(var, slots) for var in node.inputs]
            if isinstance(node.op, OpFromGraph):
                inner = dict(zip(node.op.inner_inputs, inputs, strict=True))
                results = self._add(node.op.inner_outputs, inner)
            else:
                results = [self._new_slot() for _ in node.outputs]
                self._steps.append(_Step(kernel_for(node), inputs, results))
            slots.update(zip(node.outputs, results, strict=True))
        return [self._slot(var, slots) for var in outputs]

    def _new_slot(self) -> int:
        self._slots += 1
        return self._slots

    def _slot(self, var: Variable, slots: dict[Variable, int]) -> int:
        if var not in slots:
            slot = slots[var] = self._new_slot()
            if isinstance(var, Constant | SharedVariable):
                value = var.data if isinstance(var, Constant) else var.get_value()
                dense = isinstance(value, np.ndarray | np.generic | int | float)
                self._known[slot] = (
                    np.asarray(value, working_dtype(var))[None] if dense else [value]
                )
            else:
                self._inputs[slot] = (var.name, working_dtype(var))
        return slots[var]

    def _fold(self) -> None:
        """Run the steps whose inputs are known, and note when each value is last needed."""
        steps, self._steps = self._steps, []
        with np.errstate(all="ignore"):
            for step in steps:
                if all(slot in self._known for slot in step.inputs):
                    _run(step, self._known)
                else:
                    self._steps.append(step)
        needed = set(self._outputs)
        self._spent: list[set[int]] = []
        for step in reversed(self._steps):
            self._spent.insert(0, set(step.inputs) - needed)
            needed.update(step.inputs)
        self._known = {slot: value for slot, value in self._known.items() if slot in needed}


def _run(step: _Step, held: dict[int, Any]) -> None:
    held.update(zip(step.outputs, step.kernel(*[held[slot] for slot in step.inputs]), strict=True))
