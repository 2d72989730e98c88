"""Finding the predictors and indexes of a variable in its graph.

Arrays are matched to the variable by their dimensions or shape. A chance match does no harm: under
a true model u is independent of any array that was not made from the response.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.scalar as ps
import xarray as xr
from pytensor.graph import Variable, ancestors
from scipy import sparse

from pymc_chi2gof.covariates.covariate import Covariate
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
    #: The covariate, if it has been lined up already.
    ready: Covariate | None = None


class Predictors:
    """The covariates that the distribution of `rv` uses, and the arrays too wide to be such."""

    def __init__(self, fit: Fit, rv: Variable, layout: Layout) -> None:
        self._fit, self._layout = fit, layout
        self._free = {var.name for var in fit.model.free_RVs}
        self._responses = {var.name for var in ancestors([fit.model.rvs_to_values[rv]])}
        self.too_wide: list[str] = []
        roots = list(_parameters(own_graph(fit.model, rv)))
        self._drawn = {var for var in ancestors(roots) if not var.owner and var.name in self._free}
        for node in ops.toposort(roots):
            if self._drawn & set(node.inputs) and not isinstance(node.op, ops.Shape):
                self._drawn.update(node.outputs)
        self.covariates = self._aligned([*self._walk(roots), *self._matrices_above(roots)])

    def _walk(self, roots: list[Variable]) -> Iterator[_Found]:
        """Yield the data wherever they meet a parameter."""
        for root in roots:
            if root not in self._drawn:
                yield from self._data(root, [])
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
                    yield from self._data(var, drawn)

    def _matrices_above(self, roots: list[Variable]) -> Iterator[_Found]:
        """Yield the predictors that a parameter's own distribution is given whole, as BART's is."""
        containers = self._fit.data.containers
        for parameter in self._parameters_in(roots):
            for var in self._fit.model[parameter.name].owner.inputs:
                if var.name in containers and var.name not in self._responses and var.ndim == 2:
                    yield _Found(var.name, containers[var.name])

    def _data(self, var: Variable, beside: list[Variable]) -> list[_Found]:
        """Prefer the arrays that an expression is made of, since they have the user's names."""
        if not getattr(var, "ndim", 0) or made_by(var, ops.Shape):
            return []
        if not var.owner and var.name and var.name in self._responses:
            return []
        if var.owner and not made_by(var, *ops.INDEXING):
            parts = [found for arg in var.owner.inputs for found in self._data(arg, beside)]
            if not parts or any(self._columns(found) for found in parts):
                return parts
        value = self._value(var)
        if value is None:
            return []
        if made_by(var, *ops.INDEXING) and _is_same(value, self._value(var.owner.inputs[0])):
            return self._data(var.owner.inputs[0], beside)  # a slice of all, as of an HSGP's basis
        data = self._fit.data.containers | self._fit.data.observed
        if not var.owner and var.name in data:
            return [_Found(var.name, data[var.name])]
        sources = [v.name for v in ancestors([var]) if not v.owner and v.name in data]
        if sources:
            return self._derived(sources[0], data[sources[0]], value)
        parameters = [parameter.name for parameter in self._parameters_in(beside)]
        if len(parameters) != 1:
            return [_Found("an unnamed array", value)]
        dim = (self._fit.model.named_vars_to_dims.get(parameters[0]) or [None])[0]
        labels = self._fit.model.coords.get(dim)
        return [_Found(f"predictor of {parameters[0]}", value, labels and pd.Index(labels))]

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
        return [_Found(c.name, c.values, ready=c) for c in matched]

    def _index(self, var: Variable, base: Variable) -> Iterator[_Found]:
        codes, indexed = self._value(var), self._value(base)
        if codes is None or indexed is None or codes.dtype.kind not in "iu" or not codes.size:
            return
        length = min((size for size in indexed.shape if size > codes.max()), default=0)
        indexes, dims = {}, []
        for parameter in self._parameters_in([base]):
            name = parameter.name
            one = model_array(self._fit.model, name, np.asarray(self._value(parameter)))
            if length in one.shape:
                indexes[name] = length
                dims += [one[dim] for dim in one.coords if one.sizes[dim] == length]
        sources = [
            v.name for v in ancestors([var]) if not v.owner and v.name in self._fit.data.containers
        ]
        names = [*sources[:1], *(str(dim.name) for dim in dims[:1])]
        names += [f"index of {name}" for name in list(indexes)[:1]] or ["index"]
        labels = pd.Index(dims[0].values, tupleize_cols=False) if dims else pd.RangeIndex(length)
        yield _Found(names[0], codes % max(length, 1), labels, indexes, tuple(names[1:]))

    def _parameters_in(self, graphs: list[Variable]) -> list[Variable]:
        return [var for var in ancestors(graphs) if not var.owner and var.name in self._free]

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
        name, array, labels, indexes, aliases, ready = found
        if ready:
            return [ready]
        if sparse.issparse(array):
            return self._dummies(name, sparse.csr_array(array))
        if np.size(array) < 2:
            return []
        values = self._spread(array)
        if values is not None and indexes is not None:
            codes = values.to_numpy()
            named = pd.Series(pd.Categorical.from_codes(codes, _distinct(labels)))
            return [Covariate(name, named, True, True, aliases, codes, indexes)]
        if values is not None:
            return [Covariate(name, values, used=True)]
        for axis in (-1, 0) if np.ndim(array) > 1 and indexes is None else ():
            count = array.shape[axis]
            if self._spread(_column(array, 0, axis)) is None:
                continue
            if (
                np.ndim(array) == 2
                and count > 2
                and (one := self._dummies(name, np.moveaxis(np.asarray(array), axis, 1)))
            ):
                return one
            if array.shape[-2:] == (count, count):  # a covariance, or a map
                return []
            if count > MOST_COLUMNS or count >= self._layout.n:
                self.too_wide.append(name)
                return []
            if isinstance(array, xr.DataArray):
                labels = array.indexes.get(array.dims[axis])
            worded = labels is not None and len(labels) == count and labels.dtype.kind in "OUT"
            names: Any = labels if worded else [f"{name}[{j}]" for j in range(count)]
            columns = (self._spread(_column(array, j, axis)) for j in range(count))
            return [
                Covariate(str(own), values, used=True, aliases=(f"{name}[{own}]",))
                for own, values in zip(names, columns, strict=True)
            ]
        return []

    def _spread(self, array: Any) -> pd.Series | None:
        """Line up by dimensions or by shape, and else as NumPy would broadcast."""
        values, ndim = self._layout.spread(array), len(self._layout.shape)
        if values is None and np.ndim(array) != ndim:
            squeezed = np.squeeze(np.asarray(array))
            if squeezed.ndim <= ndim:
                return self._layout.spread(
                    squeezed.reshape((1,) * (ndim - squeezed.ndim) + squeezed.shape)
                )
        return values

    def _dummies(self, name: str, matrix: Any) -> list[Covariate]:
        """Read a matrix with a single 1 in every row as a factor."""
        ones = matrix == 1
        if (matrix != 0).sum() != matrix.shape[0] or (ones.sum(axis=1) != 1).any():
            return []
        values = self._layout.spread(ones.nonzero()[1])
        return [] if values is None else [Covariate(name, values, labels=True, used=True)]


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
