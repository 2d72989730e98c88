"""The data of the fit: those that the trace stored, or else those that the model holds now."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import Constant, Variable, ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import OTHER_DATA, MismatchError
from pymc_chi2gof.fit.labels import model_array, stored_array
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.graph.isolate import isolate, viewed
from pymc_chi2gof.graph.program import Program
from pymc_chi2gof.upstream.pytensor import SharedVariable


@dataclass(frozen=True)
class FittedData:
    """Values for a model's data containers, dimension lengths and observed variables."""

    containers: dict[str, xr.DataArray]
    dim_lengths: dict[str, int]
    observed: dict[str, xr.DataArray]
    #: Names of the data that come from the model because the trace does not hold them.
    unrecorded: frozenset[str]
    #: Containers that pm.set_data has changed, and whose fitted values the trace lacks.
    lost: frozenset[str]

    def constants(self) -> dict[str, Array]:
        """Return the containers and lengths as inputs for a `Program`."""
        inputs = _inputs(self.containers, self.dim_lengths)
        return {name: value for name, value in inputs.items() if name not in self.lost}

    def observations(self) -> dict[str, Array]:
        return {name: array.values[None] for name, array in self.observed.items()}

    def differences(self, other: "FittedData") -> list[str]:
        """Return the names of the containers and observed variables with other values."""
        mine, theirs = self.containers | self.observed, other.containers | other.observed
        return [name for name in mine if differ(mine[name].values, theirs[name].values)]


def input_names(model: pm.Model) -> dict[Variable, str]:
    """Name all that a model's graphs start from: variables, containers and dimension lengths."""
    names = {var: var.name for var in (*model.basic_RVs, *_dense(model))}
    return names | {model.dim_lengths[dim]: f"#dim {dim}" for dim in _resizable(model)}


def own_graph(model: pm.Model, rv: Variable) -> Variable:
    """Copy a variable's distribution, with a named input for each other variable and container."""
    others = {var: name for var, name in input_names(model).items() if var is not rv}
    return isolate([rv], others)[0]


def fitted_data(model: pm.Model, trace: Trace) -> FittedData:
    """Read the trace's data groups, and refuse values that this model cannot have held."""
    observed_group, constant_group = trace["observed_data"], trace["constant_data"]
    containers = {var.name: _container(model, var, constant_group) for var in _dense(model)}
    sizes = {**trace.draws.dataset.sizes, **constant_group.sizes, **observed_group.sizes}
    lengths = {
        dim: sizes.get(dim, int(model.dim_lengths[dim].get_value())) for dim in _resizable(model)
    }
    unrecorded = set(containers) - set(constant_group.data_vars)
    observed, lost = {}, set()
    for rv in model.observed_RVs:
        value = model.rvs_to_values[rv]
        sources = {var.name for var in ancestors([value]) if var.name in containers}
        source = viewed(value).name if viewed(value).name in sources else None
        values = _observed_values(model, rv, _inputs(containers, lengths))
        if rv.name in observed_group.data_vars:
            array = stored_array(model, rv.name, observed_group)
            _require_recordable(rv, array.values)
            movable = any(isinstance(model[name], SharedVariable) for name in sources)
            if not movable or array.ndim != values.ndim:
                _require_same(rv.name, array.values, values, "observed_data")
            if differ(array.values, values):  # pm.set_data has been called since
                if source:
                    order = containers[source].dims
                    same_dims = set(order) == set(array.dims)
                    containers[source] = array.transpose(*order) if same_dims else array
                else:
                    lost |= sources & unrecorded
            unrecorded -= sources
        else:
            array = model_array(model, rv.name, values)
            _require_recordable(rv, values)
            unrecorded.add(rv.name)
        if source:  # it holds the values as they were before PyMC cast them
            _require_recordable(rv, containers[source].values)
        observed[rv.name] = array
    return FittedData(containers, lengths, observed, frozenset(unrecorded), frozenset(lost))


def require_finite_data(name: str, values: Array) -> None:
    """Refuse observations that are NaN or infinite."""
    if bad := int(np.sum(~np.isfinite(values))):
        raise ValueError(
            f"{name!r}: {bad} of its observed values are NaN or infinite. Drop those rows, or "
            "let PyMC impute them by passing them straight to observed=."
        )


def differ(a: Array, b: Array) -> bool:
    """Compare at single precision, in which a trace may have been stored."""
    return a.shape != b.shape or not np.allclose(a, b, rtol=1e-6, atol=0, equal_nan=True)


def _dense(model: pm.Model) -> list[Variable]:
    """Return the containers that a trace can record. A sparse one is read as it is now."""
    return [var for var in model.data_vars if not hasattr(var.type, "format")]


def _resizable(model: pm.Model) -> list[str]:
    return [dim for dim, size in model.dim_lengths.items() if isinstance(size, SharedVariable)]


def _inputs(containers: dict[str, xr.DataArray], lengths: dict[str, int]) -> dict[str, Array]:
    inputs = {name: array.values[None] for name, array in containers.items()}
    return inputs | {f"#dim {dim}": np.array([size]) for dim, size in lengths.items()}


def _container(model: pm.Model, var: Variable, group: xr.Dataset) -> xr.DataArray:
    current = np.asarray(var.data if isinstance(var, Constant) else var.get_value(borrow=True))
    if var.name not in group.data_vars:
        return model_array(model, var.name, current)
    stored = stored_array(model, var.name, group)
    if isinstance(var, Constant) or stored.ndim != current.ndim:
        _require_same(var.name, stored.values, current, "constant_data")
    return stored


def _observed_values(model: pm.Model, rv: Variable, inputs: dict[str, Array]) -> Array:
    program = Program(isolate([model.rvs_to_values[rv]], input_names(model))).fix(inputs)
    if program.names:
        raise ValueError(
            f"{rv.name!r}: its observed values depend on the variables {program.names}. Move "
            "those into the distribution's parameters, so that observed= holds data alone."
        )
    return program({})[0][0]


def _require_recordable(rv: Variable, values: Array) -> None:
    require_finite_data(rv.name, values)
    if not rv.dtype.startswith("float") and (fractions := values[values != np.round(values)]).size:
        raise ValueError(
            f"{rv.name!r}: its distribution is discrete, but its observed values include "
            f"{fractions[0]:g}, which PyMC cuts to a whole number. Correct the data, or use a "
            "continuous distribution."
        )


def _require_same(name: str, stored: Array, current: Array, group: str) -> None:
    if stored.shape != current.shape:
        difference = f"shape {stored.shape} against {current.shape}"
    elif differ(stored, current):
        at = np.abs(np.nan_to_num(stored.astype(float) - current, nan=np.inf)).argmax()
        difference = f"at position {at}, {stored.flat[at]:g} against {current.flat[at]:g}"
    else:
        return
    raise MismatchError(
        f"{name!r} differs between the trace's {group} and the model ({difference}). {OTHER_DATA}"
    )
