"""A user's graph, run the quick way for as long as that agrees with PyTensor."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from pytensor.graph import Variable, ancestors, clone_replace

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.graph.compiled import Compiled
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.isolate import deterministic, made_by, named_inputs
from pymc_chi2gof.graph.rewrite import is_portable, rewritten
from pymc_chi2gof.upstream.pytensor import Mode, ViewOp

#: How many draws of a program's first call are compared with PyTensor's result.
COMPARED = 3


@dataclass
class _Trial:
    """The comparison with PyTensor, whose outcome the fixed copies of a program share."""

    reference: Compiled
    tolerance: float
    passed: bool | None = None


class Program:
    """Evaluate `outputs` from the graph's named inputs, as the sampler did.

    Values have a leading axis for the draws, or one of length 1 if they are the same for all.
    The rewritten graph is interpreted, and the first call is compared with PyTensor's result.
    After a mismatch, and wherever the interpreter fails, PyTensor does the work itself.
    """

    def __init__(self, outputs: Sequence[Variable]) -> None:
        outputs = _with_true_shapes(deterministic(outputs))
        #: The inputs that a call must supply.
        self.names = list(dict.fromkeys(var.name for var in named_inputs(outputs)))
        self._fixed: dict[str, Array] = {}
        self._pytensor = reference = Compiled(outputs)
        self._quick: Interpreter | None = None
        computed = any(var.owner for var in outputs)
        with suppress(Exception):
            graph = rewritten(outputs) if computed else outputs
            self._quick = Interpreter(graph)
            self._python = Compiled(graph, Mode("py", None))
            if is_portable(graph):  # then PyTensor's Python backend serves, and compiles nothing
                reference = self._python
        single = any(getattr(var.type, "dtype", "") == "float32" for var in ancestors(outputs))
        self._trial = _Trial(reference, 1e-4 if single else 1e-9, None if computed else True)

    def fix(self, values: Mapping[str, Array]) -> "Program":
        """Return a program with some inputs fixed, and all that follows from them worked out."""
        fixed = copy.copy(self)
        fixed.names = [name for name in self.names if name not in values]
        fixed._fixed = self._fixed | {name: values[name] for name in self.names if name in values}
        with suppress(Exception):  # the error will come again in the first call
            fixed._quick = self._quick.fix(values) if self._quick else None
        return fixed

    def __call__(self, values: Mapping[str, Array], sizes: list[int] | None = None) -> list[Array]:
        """Run the program, and append the size of each array that it makes to `sizes`."""
        values = {**values, **self._fixed}
        if self._quick and self._trial.passed is not False:
            try:
                if self._trial.passed is None:
                    self._trial.passed = self._agrees(self._quick, values)
                if self._trial.passed:
                    return self._quick(values, sizes)
            except DrawError:
                raise
            except IndexError:
                self._python(values)  # compiled code may read beyond an array without a word
            except Exception:
                pass  # whether the fault is ours or the model's is for PyTensor to say
        results = self._pytensor(values)
        if sizes is not None:
            sizes.extend(map(np.size, results))
        return results

    def _agrees(self, quick: Interpreter, values: Mapping[str, Array]) -> bool:
        few = {name: values[name][:COMPARED] for name in (*self.names, *self._fixed)}
        ours, close = quick(few), partial(_close, tolerance=self._trial.tolerance)
        # A draw at a time, or on large data this would take more memory than the whole run.
        for row in range(max(map(len, few.values()), default=1)):
            try:
                theirs = self._trial.reference({name: _draw(v, row) for name, v in few.items()})
            except DrawError:
                return False
            if not all(map(close, (_draw(own, row) for own in ours), theirs)):
                return False
        return True


def _draw(values: Array, row: int) -> Array:
    return values if len(values) == 1 else values[row : row + 1]


def _close(ours: Array, theirs: Array, tolerance: float) -> bool:
    if ours.shape[1:] != theirs.shape[1:]:
        return False
    # A sum that nearly cancels keeps the rounding error of its terms.
    finite = np.abs(theirs[np.isfinite(theirs)].astype(float))
    slack = tolerance * (np.median(finite) if finite.size else 0.0)
    return np.allclose(ours, theirs, rtol=tolerance, atol=slack, equal_nan=True)


def _with_true_shapes(outputs: list[Variable]) -> list[Variable]:
    """Forget the batch size where `isolate` has put the full data in place of a minibatch."""
    views = [var for var in ancestors(outputs) if made_by(var, ViewOp)]
    swaps = {var: var.owner.inputs[0] for var in views if var.type != var.owner.inputs[0].type}
    return clone_replace(outputs, swaps, rebuild_strict=False) if swaps else outputs
