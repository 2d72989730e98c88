"""PyTensor's own evaluation of a graph, one draw at a time."""

import threading
import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pytensor
from pytensor.graph import Variable, clone_replace

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError, EvaluationError
from pymc_chi2gof.graph.isolate import named_inputs
from pymc_chi2gof.graph.kernels import stack
from pymc_chi2gof.upstream.pymc import ParameterValueError

# Compiled functions keep state between calls, and so may the Ops that users write.
_ONE_AT_A_TIME = threading.RLock()


class Compiled:
    """Takes and gives values as an `Interpreter` does. By default it uses the sampler's backend."""

    def __init__(self, outputs: Sequence[Variable], mode: Any = None) -> None:
        self._outputs, self._mode = list(outputs), mode
        self._inputs = named_inputs(outputs)
        self._sources = [{var.name for var in named_inputs([out])} for out in outputs]
        self._functions: dict[tuple[Any, ...], Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_functions": {}}  # machine code does not travel

    def __call__(self, values: Mapping[str, Array]) -> list[Array]:
        arrays = [np.asarray(values[var.name], var.dtype) for var in self._inputs]
        varying = {var.name for var in self._inputs if len(values[var.name]) > 1}
        draws = max(map(len, arrays), default=1)
        with _ONE_AT_A_TIME, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Numba will use object mode|.*faster on contiguous")
            rows = [self._once([a[row % len(a), ...] for a in arrays], row) for row in range(draws)]
        columns = zip(self._outputs, self._sources, zip(*rows, strict=True), strict=True)
        return [stack(out, own if varying & used else own[:1]) for out, used, own in columns]

    def _once(self, arrays: list[Array], row: int) -> list[Any]:
        function = self._function(tuple(map(_static_shape, self._inputs, arrays)))
        try:
            # An Op may write each result into the same buffer.
            return deepcopy(function(*(np.array(array, order="C") for array in arrays)))
        except ParameterValueError as error:
            raise DrawError(f"its parameters are invalid ({_first_line(error)})", row) from None
        except Exception as error:
            cause = (
                f"PyTensor cannot evaluate it at this draw ({_first_line(error)}). If pm.set_data "
                "was called and the trace has no constant_data, put the fitted values back"
            )
            raise EvaluationError(cause, row) from error

    def _function(self, shapes: tuple[tuple[int | None, ...], ...]) -> Any:
        if shapes not in self._functions:
            pairs = zip(self._inputs, shapes, strict=True)
            swaps = {var: var.type.clone(shape=shape)() for var, shape in pairs}
            outputs = clone_replace(self._outputs, swaps, rebuild_strict=False)
            self._functions[shapes] = pytensor.function(
                list(swaps.values()), outputs, self._mode, on_unused_input="ignore"
            )
        return self._functions[shapes]


def _static_shape(var: Variable, value: Array) -> tuple[int | None, ...]:
    """Declare the axes of length 1, or they may not broadcast, and drop a minibatch's length."""
    pairs = zip(value.shape, var.type.shape, strict=True)
    return tuple(size if size in (1, declared) else None for size, declared in pairs)


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0] or type(error).__name__
