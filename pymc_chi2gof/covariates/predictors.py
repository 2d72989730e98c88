"""Finding the predictors and indexes of a variable in its graph.

Arrays are matched to the variable by their dimensions or shape. A chance match does no harm: under
a true model u is independent of any array that was not made from the response.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.scalar as ps
import xarray as xr
from pytensor.graph import Apply, Variable, ancestors
from scipy import sparse

from pymc_chi2gof.covariates.bases import spline_position
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.lining import Lining
from pymc_chi2gof.covariates.naming import OFFSET, ArrayNames
from pymc_chi2gof.covariates.plain import plain
from pymc_chi2gof.fit.data import own_graph
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.labels import model_array
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.graph.isolate import is_random, made_by, viewed
from pymc_chi2gof.upstream import pymc as pymc_ops
from pymc_chi2gof.upstream import pytensor as ops

# A wider matrix is a basis or a kernel, not a table of predictors.
MOST_COLUMNS = 200


class _Found(NamedTuple):
    """An array from the graph. An index has the lengths that `Covariate.indexes` holds."""

    name: str
    array: Any
    #: Labels for the columns of a matrix, or for the positions that an index picks.
    labels: pd.Index | None = None
    indexes: dict[str, int] | None = None
    aliases: tuple[str, ...] = ()
    unnamed: bool = False
    offset: bool = False


class ModelInputs:
    """The covariates that the distribution of `rv` uses, and the arrays too wide to be such."""

    def __init__(self, fit: Fit, rv: Variable, layout: Layout) -> None:
        self._fit, self._layout, self._lining = fit, layout, Lining(layout)
        self._names = ArrayNames(fit.model, self._value)
        self._responses = {var.name for var in ancestors([fit.model.rvs_to_values[rv]])}
        self.too_wide: list[str] = []
        roots = list(_parameters(own_graph(fit.model, rv)))
        self._drawn = set(self._names.parameters_in(roots))
        for node in ops.toposort(roots):
            if self._drawn & set(node.inputs) and not isinstance(node.op, ops.Shape):
                self._drawn.update(node.outputs)
        self.covariates = self._aligned(list(self._walk(roots)))

    def _walk(self, roots: list[Variable]) -> Iterator[_Found]:
        """Yield the data wherever they meet a parameter, or are given whole to one, as to BART."""
        for root in roots:
            if root not in self._drawn:
                yield from self._data(root, None, [])
        for node in ops.toposort(roots):
            if node.outputs[0] not in self._drawn:
                continue
            drawn = [var for var in node.inputs if var in self._drawn]
            for var in node.inputs:
                if var in self._drawn or not getattr(var, "ndim", 0):
                    continue
                if isinstance(node.op, ops.INDEXING) and node.inputs[0] in self._drawn:
                    yield from self._index(var, node.inputs[0])
                elif not isinstance(node.op, ops.UPDATING):
                    yield from self._data(var, node, drawn)
        containers = self._fit.data.containers
        for parameter in self._names.parameters_in(roots):
            for var in self._fit.model[parameter.name].owner.inputs:
                if var.name in containers and var.name not in self._responses and var.ndim == 2:
                    yield _Found(var.name, containers[var.name])

    def _data(self, var: Variable, node: Apply | None, beside: list[Variable]) -> list[_Found]:
        """Prefer the arrays that an expression is made of, since they have the user's names."""
        if not getattr(var, "ndim", 0) or made_by(var, ops.Shape):
            return []
        if not var.owner and var.name and var.name in self._responses:
            return []
        if var.owner and not made_by(var, *ops.INDEXING):
            parts = [found for arg in var.owner.inputs for found in self._data(arg, node, beside)]
            if not parts or any(self._columns(found) for found in parts):
                return parts
        value = self._value(var)
        if value is None or np.prod(np.shape(value)) < 2:
            return []
        if made_by(var, *ops.INDEXING) and _is_same(value, self._value(var.owner.inputs[0])):
            return self._data(var.owner.inputs[0], node, beside)  # a slice of all, as of a basis
        data, role = (
            self._fit.data.containers | self._fit.data.observed,
            self._names.of(var, node, beside),
        )
        offset = role.name == OFFSET
        if not var.owner and var.name in data:
            return [_Found(var.name, data[var.name], role.labels, offset=offset)]
        sources = [v.name for v in ancestors([var]) if not v.owner and v.name in data]
        if sources:
            return self._derived(sources[0], data[sources[0]], value)
        return [_Found(role.name, value, role.labels, unnamed=not role.is_label, offset=offset)]

    def _derived(self, name: str, source: xr.DataArray, value: Any) -> list[_Found]:
        """Name what is picked from a container. Only its own columns go by their names."""
        made = _Found(f"from {name}", value)
        if name in self._responses:
            return [made]
        originals, columns = self._columns(_Found(name, source)), self._columns(made)
        if not originals or not columns:  # its rows are not the variable's, as with data on groups
            renumbered = np.ndim(value) > 1 and np.shape(value)[1:] != source.shape[1:]
            return [made if renumbered else _Found(name, value)]
        if len(originals) == 1 < len(columns):  # a basis, of which the input says more
            return [_Found(name, source)]
        matched = [next(filter(column.repeats, originals), column) for column in columns]
        return [_Found(own.name, own.values.to_numpy(), aliases=own.aliases) for own in matched]

    def _index(self, var: Variable, base: Variable) -> Iterator[_Found]:
        codes, indexed = self._value(var), self._value(base)
        if codes is None or indexed is None or codes.dtype.kind not in "iu" or not codes.size:
            return
        length = min((size for size in indexed.shape if size > codes.max()), default=0)
        indexes, dims = {}, []
        for parameter in self._names.parameters_in([base]):
            for name in dict.fromkeys([parameter.name, self._names.shown_name(parameter.name)]):
                one = model_array(self._fit.model, name, np.asarray(self._value(parameter)))
                if length in one.shape:
                    indexes[parameter.name] = length
                    dims += [one[dim] for dim in one.coords if one.sizes[dim] == length]
        sources = [
            v.name for v in ancestors([var]) if not v.owner and v.name in self._fit.data.containers
        ]
        names = [*sources[:1], *(str(dim.name) for dim in dims[:1])]
        unnamed, first = not names, next(iter(indexes), None)
        names.append(f"group of {self._names.shown_name(first)}" if first else "group")
        labels = pd.Index(dims[0].values, tupleize_cols=False) if dims else pd.RangeIndex(length)
        aliases = (*names[1:], f"index of {first}")
        yield _Found(names[0], codes % max(length, 1), labels, indexes, aliases, unnamed)

    def _value(self, var: Variable) -> Any:
        values = self._fit.glance(var)
        return None if values is None else values[0]

    def _aligned(self, found: list[_Found]) -> list[Covariate]:
        """Line the arrays up with the values, if need be through an index: data on groups, say."""
        covariates, rest = [], []
        for each in found:
            columns = self._columns(each)
            covariates += columns
            rest += [] if columns else [each]
        for index in covariates:  # it grows, so nested indexes are followed too
            lengths = set(index.indexes.values())
            for each in [each for each in rest if set(np.shape(each.array)[:1]) & lengths]:
                rest = [other for other in rest if other is not each]
                if not sparse.issparse(each.array) and np.size(each.array) < 1e7:
                    picked = np.asarray(each.array)[index.codes]
                    covariates += self._columns(each._replace(array=picked))
        return covariates

    def _columns(self, found: _Found) -> list[Covariate]:
        """Return an array as one covariate, a matrix as one for each column, or none."""
        name, array, labels, indexes, aliases, unnamed, offset = found
        one = partial(Covariate, name, used=True, aliases=aliases, unnamed=unnamed)
        if sparse.issparse(array):
            codes = self._dummies(sparse.csr_array(array))
            return [] if codes is None else [one(codes, labels=True)]
        if np.size(array) < 2:
            return []
        values = self._spread(array)
        if values is not None and indexes is not None:
            codes = values.to_numpy()
            named = plain(pd.Series(pd.Categorical.from_codes(codes, _distinct(labels))))
            return [one(named, labels=True, codes=codes, indexes=indexes)]
        if values is not None and not (np.ndim(array) == 2 and len(self._layout.shape) == 1):
            return [one(values, offset=offset)]
        for axis in (-1, 0) if np.ndim(array) > 1 and indexes is None else ():
            if self._spread(_column(array, 0, axis)) is not None:
                return self._matrix(found, axis)
        return []

    def _matrix(self, found: _Found, axis: int) -> list[Covariate]:
        name, array, labels = found[:3]
        count = array.shape[axis]
        one = partial(Covariate, used=True, unnamed=found.unnamed)
        if np.ndim(array) == 2 and count > 2:
            matrix = np.moveaxis(np.asarray(array), axis, 1)
            if (codes := self._dummies(matrix)) is not None:
                return [one(name, codes, labels=True)]
            if (position := spline_position(matrix)) is not None:
                name = name.replace("the array times", "the input of")
                return [one(name, self._spread(position), curved=True)]
        if array.shape[-2:] == (count, count):  # a covariance, or a map
            return []
        if count > MOST_COLUMNS or count >= self._layout.n:
            self.too_wide.append(name)
            return []
        own = array.indexes.get(array.dims[axis]) if isinstance(array, xr.DataArray) else None
        worded = [
            i for i in (own, labels) if i is not None and len(i) == count and i.dtype.kind in "OUT"
        ]
        numbered = [f"{name}[{j}]" if count > 1 else name for j in range(count)]
        columns = [self._spread(_column(array, j, axis)) for j in range(count)]
        if not worded:
            return [one(*pair) for pair in zip(numbered, columns, strict=True)]
        return [
            one(str(label), values, unnamed=False, aliases=(f"{name}[{label}]", number))
            for label, number, values in zip(worded[0], numbered, columns, strict=True)
        ]

    def _spread(self, array: Any) -> Any:
        """Line up by dimensions or by shape, and else as NumPy would broadcast."""
        if isinstance(array, xr.DataArray):
            array = array.drop_vars(list(array.coords))  # the model reads it by position
        values, ndim = self._lining(array), len(self._layout.shape)
        if values is None and np.ndim(array) != ndim:
            squeezed = np.squeeze(np.asarray(array))
            if squeezed.ndim <= ndim:
                values = self._lining(
                    squeezed.reshape((1,) * (ndim - squeezed.ndim) + squeezed.shape)
                )
        return None if values is None else plain(values)

    def _dummies(self, matrix: Any) -> pd.Series | None:
        """Read a matrix with a single 1 in every row as a factor."""
        ones = matrix == 1
        if (matrix != 0).sum() != matrix.shape[0] or (ones.sum(axis=1) != 1).any():
            return None
        return self._spread(ones.nonzero()[1])


def _parameters(rv: Variable) -> Iterator[Variable]:
    """Yield a distribution's parameters, but not its bounds: those are often made from the data."""
    rv = viewed(rv)
    if made_by(rv, ops.DimShuffle) and is_random(rv.owner.inputs[0]):
        rv = rv.owner.inputs[0]
    if not is_random(rv) and not made_by(rv, pymc_ops.MinibatchRandomVariable, ps.Clip):
        yield rv
        return
    inputs, op = rv.owner.inputs, rv.owner.op
    if made_by(rv, pymc_ops.CensoredRV, pymc_ops.TruncatedRV, ps.Clip):
        inputs = inputs[:-2]
    elif made_by(rv, pymc_ops.PartialObservedRV, pymc_ops.MinibatchRandomVariable):
        inputs = inputs[:1]
    size = op.size_param(rv.owner) if made_by(rv, ops.RandomVariable) else None
    for var in inputs:
        if var is not size and hasattr(var, "ndim"):
            yield from _parameters(var)


def _is_same(a: Any, b: Any) -> bool:
    return isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and np.array_equal(a, b)


def _column(array: Any, position: int, axis: int) -> Any:
    return array[..., position] if axis else array[position]


def _distinct(labels: pd.Index) -> pd.Index:
    return labels if labels.is_unique and not labels.hasnans else pd.RangeIndex(len(labels))
