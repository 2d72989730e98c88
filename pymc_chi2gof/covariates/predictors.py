"""Finding the predictors and indexes of a variable in its graph, with their roles."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.scalar as ps
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph import Apply, Variable, ancestors
from scipy import sparse

from pymc_chi2gof.covariates.columns import Columns, ModelArray
from pymc_chi2gof.covariates.covariate import Axis, Naming
from pymc_chi2gof.covariates.naming import ArrayNames
from pymc_chi2gof.covariates.parameters import parameters_of
from pymc_chi2gof.covariates.probe import Probe
from pymc_chi2gof.covariates.roles import (
    FEWEST_IN_BASIS,
    LINEAR_TERM,
    Entry,
    Part,
    Role,
    Roles,
    entering,
)
from pymc_chi2gof.fit.data import own_graph
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.labels import model_array
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.graph.isolate import made_by
from pymc_chi2gof.upstream import pytensor as ops

# Where the graph does not say, an index is taken for what most are, and an array for a term.
_EFFECTS = frozenset([Role(Part.MEAN, Entry.EFFECTS)])
_MOST_ROWS = 1000  # on which an expression is compared with the arrays that it is made of


class _Meeting(NamedTuple):
    """An expression in the data alone, and the node at which it meets something drawn, if any."""

    data: Variable
    node: Apply | None
    is_index: bool = False

    @property
    def probed(self) -> Variable:
        return self.node.outputs[0] if self.node and self.is_index else self.data


class ModelInputs:
    """The covariates that the distribution of `rv` uses, in the order in which they are written."""

    def __init__(self, fit: Fit, rv: Variable, layout: Layout, family: str) -> None:
        self._fit = fit
        self._columns = Columns(layout)
        self._names = ArrayNames(fit.model, self._value)
        self._values: dict[Variable, Any] = {}
        self._data = fit.data.containers | fit.data.observed
        self._responses = {var.name for var in ancestors([fit.model.rvs_to_values[rv]])}

        distribution = own_graph(fit.model, rv)
        roots = dict(parameters_of(distribution))
        self._drawn = set(self._names.parameters_in(list(roots)))
        for node in ops.toposort(list(roots)):
            if self._drawn & set(node.inputs) and not isinstance(node.op, ops.Shape):
                self._drawn.update(node.outputs)

        meetings = [meeting for meeting in self._meetings(list(roots)) if self._holds_data(meeting)]
        dense = [meeting for meeting in meetings if not sparse.issparse(self._value(meeting.data))]
        probed = list(dict.fromkeys(meeting.probed for meeting in dense))
        probe = Probe(fit, distribution, family, roots, probed, self._drawn)
        arrays = [array for meeting in meetings for array in self._arrays(meeting, probe)]
        self.covariates = self._columns.of_all([*arrays, *self._given_whole(list(roots))])
        self._values.clear()

    @property
    def too_wide(self) -> list[str]:
        """The matrices with too many columns to be scanned."""
        return self._columns.too_wide

    def _meetings(self, roots: list[Variable]) -> Iterator[_Meeting]:
        """Walk the graph from left to right."""
        stack = [_Meeting(root, None) for root in reversed(roots)]
        seen = set()
        while stack:
            meeting = stack.pop()
            node = meeting.data.owner
            if meeting.data not in self._drawn:
                yield meeting
            elif node and node not in seen:
                seen.add(node)
                picks = isinstance(node.op, ops.INDEXING) and node.inputs[0] in self._drawn
                # Broadcasting takes only the shape of its first argument.
                inputs = node.inputs[1:] if made_by(meeting.data, ps.Second) else node.inputs
                for var in reversed(inputs):
                    if var in self._drawn or not isinstance(node.op, ops.UPDATING):
                        stack.append(_Meeting(var, node, picks))

    def _holds_data(self, meeting: _Meeting) -> bool:
        """Leave out scalars and shapes."""
        var = meeting.data
        if not getattr(var, "ndim", 0) or all(length == 1 for length in var.type.shape):
            return False
        return meeting.is_index or bool(list(self._sources(var)))

    def _sources(self, var: Variable) -> Iterator[Variable]:
        """Yield the arrays that an expression is made of. What is picked from one counts as one."""
        if not getattr(var, "ndim", 0) or made_by(var, ops.Shape):
            return
        if var.owner and not made_by(var, *ops.INDEXING):
            sources = [source for arg in var.owner.inputs for source in self._sources(arg)]
            yield from dict.fromkeys(sources or self._itself(var))
        elif var.owner or not var.name or var.name not in self._responses:
            yield from self._itself(var)

    def _itself(self, var: Variable) -> list[Variable]:
        value = self._value(var)
        if value is None or np.prod(np.shape(value)) < 2:
            return []
        if made_by(var, *ops.INDEXING) and _is_same(value, self._value(var.owner.inputs[0])):
            return list(self._sources(var.owner.inputs[0]))  # a slice of all, as of a basis
        return [var]

    def _arrays(self, meeting: _Meeting, probe: Probe) -> Iterator[ModelArray]:
        if meeting.is_index:
            yield from self._index(meeting, probe)
            return
        value = self._value(meeting.data)
        roles = (None if value is None else probe.roles(meeting.data, value)) or LINEAR_TERM
        # Prefer the arrays that an expression is made of, since they have the user's names.
        parts = [self._named(source, meeting, roles) for source in self._sources(meeting.data)]
        arrays = [array for part in parts for array in part]
        lined_up = [array for array in arrays if self._columns.of(array)]
        if not lined_up and value is not None:
            whole = self._named(meeting.data, meeting, roles)
            if any(map(self._columns.of, whole)):
                yield from whole
                return
        for array in arrays:
            if entry := _made_from(array.array, value, alone=len(lined_up) <= 1):
                array = replace(array, roles=entering(array.roles, entry))
            yield array

    def _named(self, var: Variable, meeting: _Meeting, roles: Roles) -> list[ModelArray]:
        """Return an array under its container's name, or else in words for what is done with it."""
        beside = [v for v in meeting.node.inputs if v in self._drawn] if meeting.node else []
        words = self._names.of(var, meeting.node, beside, roles)
        if words.is_curve_input:
            roles = frozenset(role._replace(entry=Entry.BASIS) for role in roles)
        if not var.owner and var.name in self._data:
            container = self._data[var.name]
            return [
                ModelArray(
                    var.name, container, naming=Naming.MODEL, roles=roles, labels=words.labels
                )
            ]
        sources = [v.name for v in ancestors([var]) if not v.owner and v.name in self._data]
        if sources:
            return self._picked(sources[0], self._value(var), roles)
        array = ModelArray(
            words.name,
            self._value(var) if words.origin is None else self._value(var) + words.origin,
            naming=Naming.LABEL if words.is_label else Naming.NONE,
            roles=roles,
            labels=words.labels,
            in_user_units=words.in_user_units,
        )
        return [array]

    def _picked(self, name: str, value: Any, roles: Roles) -> list[ModelArray]:
        """Name what is picked from a container. Only its own columns go by their names."""
        source = ModelArray(name, self._data[name], naming=Naming.MODEL, roles=roles)
        made = ModelArray(f"from {name}", value, naming=Naming.PART, roles=roles)
        if name in self._responses:
            return [made]
        originals = self._columns.of(source)
        columns = self._columns.of(made)
        if not originals or not columns:  # its rows are not the variable's, as with data on groups
            renumbered = np.ndim(value) > 1 and np.shape(value)[1:] != source.array.shape[1:]
            return [made if renumbered else replace(source, array=value)]
        if len(originals) == 1 < len(columns):  # a basis, of which the input says more
            return [source]
        matched = [next(filter(column.repeats, originals), column) for column in columns]
        return [
            ModelArray(x.name, x.values.to_numpy(), naming=x.naming, roles=roles, aliases=x.aliases)
            for x in matched
        ]

    def _given_whole(self, roots: list[Variable]) -> Iterator[ModelArray]:
        """Yield the matrices that are given to a parameter's prior, as they are to BART."""
        roles = frozenset([Role(Part.MEAN, Entry.BASIS)])
        containers = self._fit.data.containers
        for parameter in self._names.parameters_in(roots):
            for var in self._fit.model[parameter.name].owner.inputs:
                if var.name in containers and var.name not in self._responses and var.ndim == 2:
                    yield ModelArray(
                        var.name, containers[var.name], naming=Naming.MODEL, roles=roles
                    )

    def _index(self, meeting: _Meeting, probe: Probe) -> Iterator[ModelArray]:
        assert meeting.node
        base = meeting.node.inputs[0]
        codes = self._value(meeting.data)
        indexed = self._value(base)
        if codes is None or indexed is None or codes.dtype.kind not in "iu" or not codes.size:
            return
        axis = self._axis_picked(meeting, indexed.shape)
        if axis is None:
            return

        indexes = {}
        dims: list[xr.DataArray] = []
        for parameter in self._names.parameters_in([base]):
            value = np.asarray(self._value(parameter))
            position = _matching_axis(value.shape, base, indexed.shape, axis.position)
            if position is None:
                continue
            indexes[parameter.name] = Axis(position, axis.length)
            for name in dict.fromkeys([parameter.name, self._names.shown_name(parameter.name)]):
                labelled = model_array(self._fit.model, name, value)
                if labelled.dims[position] in labelled.coords:
                    dims.append(labelled[labelled.dims[position]])

        containers = self._fit.data.containers
        held = [v.name for v in ancestors([meeting.data]) if not v.owner and v.name in containers]
        first = next(iter(indexes), None)
        names = [
            *((name, Naming.MODEL) for name in held[:1]),
            *((str(dim.name), Naming.LABEL) for dim in dims[:1]),
            (f"group of {self._names.shown_name(first)}" if first else "group", Naming.NONE),
        ]
        roles = probe.roles(meeting.probed)
        yield ModelArray(
            names[0][0],
            codes % axis.length,
            naming=names[0][1],
            roles=(roles or _EFFECTS) if indexes else frozenset(),
            aliases=(*(name for name, _ in names[1:]), f"index of {first}"),
            labels=pd.Index(dims[0].values, tupleize_cols=False) if dims else None,
            is_index=True,
            indexes=indexes,
            length=axis.length,
        )

    def _axis_picked(self, meeting: _Meeting, shape: tuple[int, ...]) -> Axis | None:
        """Find the axis that an index runs along: the one whose positions picked change with it."""
        assert meeting.node
        base, *indexes = meeting.node.inputs
        if len(shape) == 1:
            return Axis(0, shape[0])
        zeroed = [pt.zeros_like(var) if var is meeting.data else var for var in indexes]
        for position, along in enumerate(np.indices(shape)):
            positions = pt.constant(along.astype(base.dtype))
            picked = [self._value(meeting.node.op(positions, *some)) for some in (indexes, zeroed)]
            if not np.array_equal(*picked):
                return Axis(position, shape[position])
        return None

    def _value(self, var: Variable) -> Any:
        if var not in self._values:
            values = self._fit.glance(var)
            self._values[var] = None if values is None else values[0]
        return self._values[var]


def _matching_axis(
    shape: tuple[int, ...], base: Variable, of_base: tuple[int, ...], position: int
) -> int | None:
    """Return the axis of a parameter that lies along one of `base`, which is made from it."""
    alike = [axis for axis, length in enumerate(shape) if length == of_base[position]]
    if len(alike) < 2 or len(shape) != len(of_base):
        return alike[0] if alike else None
    shuffles = (var.owner.op for var in ancestors([base]) if made_by(var, ops.DimShuffle))
    turns = sum(op.is_transpose and list(op.new_order) != sorted(op.new_order) for op in shuffles)
    return len(shape) - 1 - position if turns % 2 else position


def _made_from(array: Any, expression: Any, alone: bool) -> Entry | None:
    """Say how an expression is made from an array; None if it holds it, perhaps in other units."""
    if expression is None or sparse.issparse(array) or sparse.issparse(expression):
        return None
    array = np.squeeze(np.asarray(array, float))
    expression = np.squeeze(np.asarray(expression, float))
    if array.shape == expression.shape and np.array_equal(array, expression):
        return None
    if array.ndim > 2 or expression.ndim > 2 or not (array.ndim and expression.ndim):
        return None
    rows = max(set(array.shape) & set(expression.shape), default=0)
    if not rows:
        return None

    def columns(matrix: Any) -> Any:
        by_row = np.moveaxis(matrix, matrix.shape.index(rows), 0).reshape(rows, -1)
        return by_row[:: -(-rows // _MOST_ROWS)].T

    inputs = columns(array)
    outputs = columns(expression)
    with np.errstate(all="ignore"):
        correlations = np.corrcoef(inputs, outputs)[: len(inputs), len(inputs) :]
    if np.isnan(correlations).all() or (np.abs(correlations) > 1 - 1e-9).any():
        return None
    if len(outputs) >= FEWEST_IN_BASIS * len(inputs):
        return Entry.BASIS
    return Entry.FUNCTION if alone else Entry.PRODUCT


def _is_same(a: Any, b: Any) -> bool:
    return isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and np.array_equal(a, b)
