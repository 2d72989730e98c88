"""An array from a model's graph as covariates: lined up with the values, a column at a time.

Arrays are matched to the variable by their dimensions or shape. A chance match does no harm: under
a true model u is independent of any array that was not made from the response.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from pymc_chi2gof.covariates.bases import spline_position
from pymc_chi2gof.covariates.covariate import Axis, Covariate, Naming
from pymc_chi2gof.covariates.lining import Lining
from pymc_chi2gof.covariates.plain import plain
from pymc_chi2gof.covariates.roles import Entry, Roles, entering
from pymc_chi2gof.fit.layout import Layout

#: A wider matrix is a basis or a kernel, not a table of predictors.
MOST_COLUMNS = 200
_MOST_PICKED = 10_000_000  # entries of an array on groups, which is copied to every row


@dataclass(frozen=True, eq=False)
class ModelArray:
    """An array of data in the graph, with what `Covariate` holds of it."""

    name: str
    array: Any
    _: KW_ONLY
    naming: Naming
    roles: Roles = frozenset()
    aliases: tuple[str, ...] = ()
    in_user_units: bool = True
    #: Labels for the columns of a matrix, or for the positions that an index picks.
    labels: pd.Index | None = None
    is_index: bool = False
    indexes: dict[str, Axis] = field(default_factory=dict)
    #: For an index: the length of the axis that it picks from.
    length: int = 0

    def covariate(self, values: pd.Series, **changes: Any) -> Covariate:
        """Return one of its columns."""
        column = Covariate(
            self.name,
            values,
            naming=self.naming,
            roles=self.roles,
            aliases=self.aliases,
            in_user_units=self.in_user_units,
        )
        return replace(column, **changes)


class Columns:
    """Turns arrays into the covariates of one layout, and lists those that are `too_wide`."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._lining = Lining(layout)
        self.too_wide: list[str] = []

    def of_all(self, arrays: Sequence[ModelArray]) -> list[Covariate]:
        """Line the arrays up, if need be through an index: data on groups, say."""
        columns = {array: self.of(array) for array in arrays}
        indexes = [array for array in arrays if array.is_index and columns[array]]
        lookups = set()
        for index in indexes:  # it grows, so nested indexes are followed too
            [codes] = (covariate.codes for covariate in columns[index])
            on_groups = [a for a in arrays if not columns[a] and _has_rows(a.array, index.length)]
            for array in on_groups:
                columns[array] = self.of(replace(array, array=np.asarray(array.array)[codes]))
                if array.is_index and columns[array]:
                    indexes.append(array)
            # An index of nothing learned only looks up a formula's value, whose inputs say more.
            if not index.indexes and any(columns[array] for array in on_groups):
                lookups.add(index)
        return [column for array in arrays if array not in lookups for column in columns[array]]

    def of(self, found: ModelArray) -> list[Covariate]:
        """Return a vector as one covariate, a matrix as one for each column, or none."""
        array = found.array
        if sparse.issparse(array):
            return self._dummies(found, sparse.csr_array(array))
        if np.size(array) < 2:
            return []
        values = self._spread(array)
        if found.is_index:
            return [] if values is None else [_index(found, values.to_numpy())]
        if values is not None and not (np.ndim(array) == 2 and len(self._layout.shape) == 1):
            return [found.covariate(values)]
        for axis in (-1, 0) if np.ndim(array) > 1 else ():
            if self._spread(_column(array, 0, axis)) is not None:
                return self._matrix(found, axis)
        return []

    def _matrix(self, found: ModelArray, axis: int) -> list[Covariate]:
        array = found.array
        count = array.shape[axis]
        if array.shape[-2:] == (count, count):  # a covariance, or a map
            return []
        if np.ndim(array) == 2 and count > 2:
            matrix = np.moveaxis(np.asarray(array), axis, 1)
            if whole := self._dummies(found, matrix) or self._spline(found, matrix):
                return whole
        if count > MOST_COLUMNS or count >= self._layout.n:
            self.too_wide.append(found.name)
            return []

        labels, naming = _labels_of_columns(found, axis)
        columns = []
        for j in range(count):
            column = found.covariate(self._spread(_column(array, j, axis)))
            if count > 1:
                column = replace(
                    column, name=f"{found.name}[{j}]", naming=max(found.naming, Naming.PART)
                )
            if labels is not None:
                aliases = (f"{found.name}[{labels[j]}]", column.name)
                column = replace(column, name=str(labels[j]), naming=naming, aliases=aliases)
            columns.append(column)
        return columns

    def _dummies(self, found: ModelArray, matrix: Any) -> list[Covariate]:
        """Read a matrix with a single 1 in every row as a factor."""
        ones = matrix == 1
        if (matrix != 0).sum() != matrix.shape[0] or (ones.sum(axis=1) != 1).any():
            return []
        codes = self._spread(ones.nonzero()[1])
        if codes is None:
            return []
        roles = entering(found.roles, Entry.EFFECTS)
        naming = max(found.naming, Naming.PART)
        return [found.covariate(codes, labels=True, roles=roles, naming=naming)]

    def _spline(self, found: ModelArray, matrix: Any) -> list[Covariate]:
        """Read a basis of B-splines as its x, of which it tells only the order."""
        position = spline_position(matrix)
        if position is None:
            return []
        x = found.covariate(
            self._spread(position),
            name=found.name.replace("the array times", "the input of"),
            naming=max(found.naming, Naming.PART),
            roles=entering(found.roles, Entry.BASIS),
            in_user_units=False,
        )
        return [x]

    def _spread(self, array: Any) -> Any:
        """Line up by dimensions or by shape, and else as NumPy would broadcast."""
        if isinstance(array, xr.DataArray):
            array = array.drop_vars(list(array.coords))  # the model reads it by position
        values = self._lining(array)
        ndim = len(self._layout.shape)
        if values is None and np.ndim(array) != ndim:
            squeezed = np.squeeze(np.asarray(array))
            if squeezed.ndim <= ndim:
                padding = (1,) * (ndim - squeezed.ndim)
                values = self._lining(squeezed.reshape(padding + squeezed.shape))
        return None if values is None else plain(values)


def _index(found: ModelArray, codes: Any) -> Covariate:
    labels = found.labels
    if labels is None or not labels.is_unique or labels.hasnans:
        labels = pd.RangeIndex(found.length)
    values = plain(pd.Series(pd.Categorical.from_codes(codes, labels)))
    return found.covariate(values, labels=True, codes=codes, indexes=found.indexes)


def _labels_of_columns(found: ModelArray, axis: int) -> tuple[pd.Index | None, Naming]:
    """Return words for a matrix's columns: its own coordinate, or else its coefficients'."""
    array = found.array
    coordinate = array.indexes.get(array.dims[axis]) if isinstance(array, xr.DataArray) else None
    for labels, naming in ((coordinate, Naming.MODEL), (found.labels, Naming.LABEL)):
        if labels is not None and len(labels) == array.shape[axis] and labels.dtype.kind in "OUT":
            return labels, naming
    return None, found.naming


def _has_rows(array: Any, count: int) -> bool:
    is_small = not sparse.issparse(array) and np.size(array) < _MOST_PICKED
    return is_small and np.shape(array)[:1] == (count,)


def _column(array: Any, position: int, axis: int) -> Any:
    return array[..., position] if axis else array[position]
