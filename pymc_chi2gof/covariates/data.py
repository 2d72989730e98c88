"""The columns that a user passes as `data=`."""

from collections.abc import Container, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates.foreign import as_pandas
from pymc_chi2gof.covariates.symbols import Symbols


class Data:
    """The columns of `data=`, any of which may be a key that says where its row belongs."""

    #: For the arrays without a name, in a report that has a legend.
    symbols: Symbols | None = None

    def __init__(self, data: Any = None) -> None:
        data = as_pandas(data)
        if isinstance(data, pd.Series) and data.name is not None:
            data = data.to_frame()
        if not isinstance(data, pd.DataFrame | Mapping | None):
            raise TypeError(
                f"data is a {type(data).__name__}. Pass a DataFrame, or a dict of arrays by name."
            )
        self.columns: dict[str, Any] = {}
        for name, column in () if data is None else data.items():
            self.columns[numbered(str(name), self.columns)] = column
        self.index = data.index if isinstance(data, pd.DataFrame) else None
        self._keys: dict[tuple[Any, ...], dict[str, pd.Series]] = {}

    def keys(self, values: Any, dims: tuple[Any, ...]) -> dict[str, pd.Series]:
        """Return the columns of the same length as `values` that may hold labels of `dims`."""
        length = vector_length(values)
        if (length, dims) not in self._keys:
            same = {
                n: pd.Series(c) for n, c in self.columns.items() if vector_length(c) == length > 0
            }
            self._keys[length, dims] = {
                name: column
                for name, column in same.items()
                if name in dims or column.dtype.kind == "M" or isinstance(column.iloc[0], str)
            }
        return self._keys[length, dims]

    def has_rows_of(self, values: Any) -> bool:
        index = values.index if isinstance(values, pd.Series | pd.DataFrame) else None
        return index is not None and self.index is not None and index.equals(self.index)


def numbered(name: str, taken: Container[str]) -> str:
    """Return the name, or if that is taken the first that is free of "name (2)" and so on."""
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(candidate for candidate in names if candidate not in taken)


def vector_length(values: Any) -> int:
    """Return the length of a vector, and 0 for anything else."""
    if isinstance(values, list | tuple):
        return len(values) if len(values) and np.ndim(values[0]) == 0 else 0
    return len(values) if np.ndim(values) == 1 else 0
