"""A model as it was when the trace was sampled: its data then, and the draws that it needs."""

from collections.abc import Iterable, Sequence

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import Constant, Variable, ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.fit.labels import model_array, model_order, stored_array
from pymc_chi2gof.graph.isolate import isolate, uses_minibatches, viewed
from pymc_chi2gof.graph.program import Program
from pymc_chi2gof.likelihood.base import require_finite_data
from pymc_chi2gof.upstream.arviz import Container, read_group
from pymc_chi2gof.upstream.pytensor import SharedVariable

OTHER_DATA = "The trace belongs to other data or another model: pass the model that it came from."


class Fit:
    """Binds each variable of the model to draws or to the fitted data. The model is only read."""

    def __init__(self, model: pm.Model, idata: Container, draws: Draws) -> None:
        self.model, self.draws = model, draws
        self._observed_group = read_group(idata, "observed_data")
        self._constant_group = read_group(idata, "constant_data")
        #: Names of the data that come from the model because the trace does not hold them.
        self.unverified: set[str] = set()
        #: Containers that pm.set_data has changed, and whose fitted values the trace lacks.
        self.lost: set[str] = set()
        self.names = {var: var.name for var in (*model.basic_RVs, *model.data_vars)}
        self.containers = {var.name: self._container(var) for var in model.data_vars}
        self.dim_lengths = self._dim_lengths()
        self.observed = {rv.name: self._observed(rv) for rv in model.observed_RVs}
        self._cut_at_stored_deterministics()

    def isolate(
        self, outputs: Sequence[Variable], through: Iterable[Variable] = ()
    ) -> list[Variable]:
        """Copy a graph, stopping at the model's variables except those to pass `through`."""
        skipped = set(through)
        return isolate(outputs, {var: n for var, n in self.names.items() if var not in skipped})

    def program(self, graphs: Sequence[Variable]) -> Program:
        """Prepare isolated graphs, with the fitted values of the data containers filled in."""
        return Program(graphs).fix(self.constants())

    def constants(self) -> dict[str, Array]:
        values = {name: array.values for name, array in self.containers.items()}
        values |= {f"#dim {dim}": np.asarray(size) for dim, size in self.dim_lengths.items()}
        return {name: value[None] for name, value in values.items() if name not in self.lost}

    def require_draws(self, names: Iterable[str], user: str) -> list[str]:
        """Return those of `names` that are drawn, after making sure that the trace holds them."""
        drawn = [name for name in names if name not in self.observed and not name.startswith("#")]
        if lost := [name for name in drawn if name in self.lost]:
            raise ValueError(
                f"{user!r} needs the data {lost}, which differ from those of the fit, and the "
                "trace does not hold them. Put the fitted values back with pm.set_data."
            )
        if missing := [name for name in drawn if name not in self.draws.names]:
            raise ValueError(
                f"{user!r} needs draws of {missing}, which the group {self.draws.group!r} lacks. "
                "Sample again and keep them in var_names, or pass the model of this trace."
            )
        self.align(self.draws, drawn)
        return drawn

    def evaluate(self, var: Variable, user: str) -> Array:
        """Return a graph's value at the first draw."""
        program = self.program(self.isolate([var]))
        block = self.draws.read(self.require_draws(program.names, user), 0, 1)
        data = {name: array.values[None] for name, array in self.observed.items()}
        return program({**data, **block.values})[0][0]

    def _container(self, var: Variable) -> xr.DataArray:
        current = np.asarray(var.data if isinstance(var, Constant) else var.get_value(borrow=True))
        if var.name not in self._constant_group.data_vars:
            self.unverified.add(var.name)
            return model_array(self.model, var.name, current)
        stored = stored_array(self.model, var.name, self._constant_group)
        if isinstance(var, Constant) or stored.ndim != current.ndim:
            _require_same(var.name, stored.values, current, "constant_data")
        return stored

    def _dim_lengths(self) -> dict[str, int]:
        groups = (self._observed_group, self._constant_group, self.draws.dataset)
        lengths = {}
        for dim, length in self.model.dim_lengths.items():
            if isinstance(length, SharedVariable):
                self.names[length] = f"#dim {dim}"
                stored = (group.sizes[dim] for group in groups if dim in group.sizes)
                lengths[dim] = next(stored, int(length.get_value()))
        return lengths

    def _observed(self, rv: Variable) -> xr.DataArray:
        value = self.model.rvs_to_values[rv]
        source = viewed(value)
        current = {name: array.values[None] for name, array in self.containers.items()}
        program = Program(self.isolate([value])).fix(self.constants() | current)
        if program.names:
            raise ValueError(
                f"{rv.name!r}: its observed values depend on the variables {program.names}. Move "
                "those into the distribution's parameters, so that observed= holds data alone."
            )
        values = program({})[0][0]
        sources = {var.name for var in ancestors([value]) if var.name in self.containers}
        if rv.name in self._observed_group.data_vars:
            observed = stored_array(self.model, rv.name, self._observed_group)
            _require_recordable(rv, observed.values)
            same = observed.shape == values.shape and not _differ(observed.values, values)
            movable = any(isinstance(self.model[name], SharedVariable) for name in sources)
            if not movable or observed.ndim != values.ndim:
                _require_same(rv.name, observed.values, values, "observed_data")
            if not same and source.name in sources:  # pm.set_data has replaced the container
                order = self.containers[source.name].dims
                recovered = (
                    observed.transpose(*order) if set(order) == set(observed.dims) else observed
                )
                self.containers[source.name] = recovered
            elif not same:
                self.lost |= sources & self.unverified
            self.unverified -= sources
        else:
            self.unverified.add(rv.name)
            observed = model_array(self.model, rv.name, values)
        uncast = self.containers[source.name] if source.name in sources else observed
        for recorded in (observed, uncast):
            _require_recordable(rv, recorded.values)
        return observed

    def stored_deterministics(self) -> list[Variable]:
        """Return the Deterministics that the trace holds in full, not for one minibatch."""
        stored = [var for var in self.model.deterministics if var.name in self.draws.names]
        return [var for var in stored if not uses_minibatches(ancestors([var]))]

    def _cut_at_stored_deterministics(self) -> None:
        """Read a Deterministic from the trace where the trace lacks something that it needs."""
        missing = {rv for rv in self.model.free_RVs if rv.name not in self.draws.names}
        missing |= {self.model[name] for name in self.lost}
        if not missing:
            return
        for var in sorted(
            self.stored_deterministics(), key=lambda var: sum(1 for _ in ancestors([var]))
        ):
            if missing & set(ancestors([var], blockers=list(self.names))):
                self.names[var] = var.name

    def align(self, draws: Draws, names: Iterable[str]) -> None:
        """Have these variables read in the model's layout, and check their shapes."""
        for name in names:
            self._align(draws, name)

    def _align(self, draws: Draws, name: str) -> None:
        var = self.model[name]
        order, reorder = model_order(self.model, name, draws.own_dims(name), draws.dataset)
        shape = tuple(draws.dataset.sizes[dim] for dim in order)
        expected = list(var.type.shape)
        resizable = {dim for array in self.containers.values() for dim in array.dims}
        for axis, dim in enumerate(self.model.named_vars_to_dims.get(name) or ()):
            if dim in self.dim_lengths and axis < min(len(shape), len(expected)):
                # A dimension may have been resized for prediction, but not down to one value.
                trusted = dim in resizable or (shape[axis] > 1 and not self.unverified)
                current = int(self.model.dim_lengths[dim].get_value())
                expected[axis] = self.dim_lengths[dim] if trusted else current
        if len(shape) != len(expected) or any(
            e not in (None, s) for s, e in zip(shape, expected, strict=False)
        ):
            raise ValueError(
                f"The draws of {name!r} have shape {shape}, and the model expects "
                f"{tuple('any' if e is None else e for e in expected)}. {OTHER_DATA}"
            )
        draws.layouts[name] = order, reorder


def _require_recordable(rv: Variable, values: Array) -> None:
    require_finite_data(rv.name, values)
    if not rv.dtype.startswith("float") and (fractions := values[values != np.round(values)]).size:
        raise ValueError(
            f"{rv.name!r}: its distribution is discrete, but its observed values include "
            f"{fractions[0]:g}, which PyMC cuts to a whole number. Correct the data, or use a "
            "continuous distribution."
        )


def _differ(a: Array, b: Array) -> bool:
    """Compare at single precision, in which a trace may have been stored."""
    return not np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True)


def _require_same(name: str, stored: Array, current: Array, group: str) -> None:
    if stored.shape != current.shape:
        difference = f"shape {stored.shape} against {current.shape}"
    elif _differ(stored, current):
        at = np.abs(np.nan_to_num(stored.astype(float) - current, nan=np.inf)).argmax()
        difference = f"at position {at}, {stored.flat[at]:g} against {current.flat[at]:g}"
    else:
        return
    raise ValueError(
        f"{name!r} differs between the trace's {group} and the model ({difference}). {OTHER_DATA}"
    )
