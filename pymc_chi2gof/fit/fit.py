"""A model as it was when the trace was sampled: its data then, and the draws that it needs."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import pymc as pm
from pytensor.graph import Variable, ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import OTHER_DATA, MismatchError
from pymc_chi2gof.fit.data import FittedData, input_names
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.isolate import isolate, uses_minibatches
from pymc_chi2gof.graph.program import Program


class Fit:
    """Binds each variable of the model to draws or to the fitted data. The model is only read.

    `draws` must be in the model's order.
    """

    def __init__(self, model: pm.Model, data: FittedData, draws: Draws) -> None:
        self.model, self.data, self.draws = model, data, draws
        self.names = input_names(model)
        # A stored Deterministic stands in for parents that the trace lacks.
        missing = {rv for rv in model.free_RVs if rv.name not in draws.names}
        missing |= {model[name] for name in data.lost}
        stored = self.stored_deterministics() if missing else []
        for var in sorted(stored, key=lambda var: len(list(ancestors([var])))):
            if missing & set(ancestors([var], blockers=list(self.names))):
                self.names[var] = var.name

    def isolate(
        self, outputs: Sequence[Variable], through: Iterable[Variable] = ()
    ) -> list[Variable]:
        """Copy a graph, stopping at the model's variables except those to pass `through`."""
        skipped = set(through)
        return isolate(outputs, {var: n for var, n in self.names.items() if var not in skipped})

    def program(self, graphs: Sequence[Variable]) -> Program:
        """Prepare isolated graphs, with the fitted values of the data containers filled in."""
        return Program(graphs).fix(self.data.constants())

    def require_draws(self, names: Iterable[str], user: str) -> list[str]:
        """Return those of `names` that are drawn, after making sure that the trace holds them."""
        drawn = [name for name in names if name not in self.data.observed and name[0] != "#"]
        if lost := [name for name in drawn if name in self.data.lost]:
            raise ValueError(
                f"{user!r} needs the data {lost}, which differ from those of the fit, and the "
                "trace does not hold them. Put the fitted values back with pm.set_data."
            )
        if missing := [name for name in drawn if name not in self.draws.names]:
            raise ValueError(
                f"{user!r} needs draws of {missing}, which the group {self.draws.group!r} lacks. "
                "Sample again and keep them in var_names, or pass the model of this trace."
            )
        for name in drawn:
            self._require_shape(name)
        return drawn

    def evaluate(self, var: Variable, user: str) -> Array:
        """Return a graph's value at the first draw."""
        program = self.program(self.isolate([var]))
        block = self.draws.read(self.require_draws(program.names, user), 0, 1)
        return program({**self.data.observations(), **block.values})[0][0]

    def glance(self, graph: Variable, draws: int = 1) -> Any:
        """Evaluate an isolated graph at a few draws, to see what it is; None if that is not quick.

        It is not checked against PyTensor, so no result may be computed from it.
        """
        with suppress(Exception):
            function, inputs = (
                Interpreter([graph]),
                self.data.constants() | self.data.observations(),
            )
            needs = [name for name in function.names if name not in inputs]
            return function({**inputs, **self.draws.spread(needs, draws).values})[0]
        return None

    def free_above(self, name: str) -> list[str]:
        """Name the random variables from which a named variable is made."""
        above = set(ancestors([self.model[name]]))
        return [rv.name for rv in self.model.basic_RVs if rv in above]

    def stored_deterministics(self) -> list[Variable]:
        """Return the Deterministics that the trace holds in full, not for one minibatch."""
        stored = [var for var in self.model.deterministics if var.name in self.draws.names]
        return [var for var in stored if not uses_minibatches(ancestors([var]))]

    def _require_shape(self, name: str) -> None:
        shape = tuple(self.draws.dataset.sizes[dim] for dim in self.draws.layouts[name][0])
        expected = list(self.model[name].type.shape)
        if len(shape) == len(expected):
            for axis, dim in enumerate(self.model.named_vars_to_dims.get(name) or ()):
                if dim in self.data.dim_lengths:
                    expected[axis] = self._fitted_length(dim, shape[axis])
            if all(wanted in (None, size) for size, wanted in zip(shape, expected, strict=True)):
                return
        raise MismatchError(
            f"The draws of {name!r} have shape {shape}, and the model expects "
            f"{tuple('any' if size is None else size for size in expected)}. {OTHER_DATA}"
        )

    def _fitted_length(self, dim: str, drawn: int) -> int:
        """Return the trace's length of `dim` if it may have been resized since, or the model's."""
        with_data = any(dim in array.dims for array in self.data.containers.values())
        # One value would broadcast against anything, and hide a selection from the draws.
        if with_data or (drawn > 1 and not self.data.unrecorded):
            return self.data.dim_lengths[dim]
        return int(self.model.dim_lengths[dim].get_value())
