"""All the covariates of one variable: the model's, its coordinates, and those that a user adds."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.bases import without_bases, without_dummies
from pymc_chi2gof.covariates.covariate import Covariate, Naming, count_infinite
from pymc_chi2gof.covariates.data import Data, vector_length
from pymc_chi2gof.covariates.lining import AmbiguousError, Lining
from pymc_chi2gof.covariates.merging import merged
from pymc_chi2gof.covariates.plain import UnusableError, plain
from pymc_chi2gof.covariates.text import parsed, parsed_dates
from pymc_chi2gof.fit.layout import Layout


@dataclass(frozen=True)
class Membership:
    """How the values of an observed variable fall into the groups of a latent level."""

    below: "Covariates"
    #: For each of them, a position along `axis` of the level; with no axis, among all its values.
    rows: Array
    axis: int | None
    #: What the groups are called. It is empty where each value is one of its own.
    grouping: str = ""


class Covariates:
    """What is known of each value of a variable. A level inherits through its `links`."""

    def __init__(
        self,
        name: str,
        layout: Layout,
        data: Data,
        stored: Callable[[str], Any],
        *,
        links: Sequence[Membership] = (),
        unlabelled: frozenset[Any] = frozenset(),
        kept: pd.Series | None = None,
    ) -> None:
        """`kept` marks the rows of a Bambi model's DataFrame that were fitted."""
        self.name = name
        self.layout = layout
        self.links = list(links)
        self.data = data
        self.lining = Lining(layout, unlabelled)
        self._stored = stored
        self._kept = kept
        self.all: list[Covariate] = []
        #: Why some arrays are not scanned, by name.
        self.left_out: dict[str, str] = {}
        #: The user's columns that go by another's name, and why.
        self.joined: dict[str, str] = {}
        #: Why some are not scanned as factors, though they may be as numbers.
        self.not_factors: dict[str, str] = {}
        #: How some columns were read, where that may not be what the user meant.
        self.doubts: dict[str, str] = {}
        #: The names in `data` that fit this variable, and the names of all that are outcomes.
        self.given: set[str] = set()
        self.outcomes: set[str] = set()
        self.response = np.empty(0)

    def gather(self, of_model: Iterable[Covariate]) -> None:
        """Collect the covariates, the model's own first, and say what became of the user's."""
        columns = list(self._columns())
        found = [*of_model, *columns, *self._coordinates(), *self._inherited()]
        self.all = without_bases(without_dummies(merged(found)))
        if self.data.symbols:
            self.all = [self.data.symbols.named(covariate) for covariate in self.all]
        names = {covariate.name for covariate in self.all}
        hosts = {alias: covariate for covariate in self.all for alias in covariate.aliases}
        for column in columns:
            if column.name not in names and (host := hosts.get(column.name)):
                is_same = column.is_rescaled(host) or (
                    not host.is_ordered and host.distinct == column.distinct
                )
                how = "the same as" if is_same else "made from"
                self.joined[column.name] = f"it is {how} {host.name}"

    def line_up(self, values: Any, name: str, keys: Any = None) -> pd.Series | None:
        """Line an array up with the variable, or with the rows below it if it is a level."""
        if keys is None and self.data.has_rows_of(values):
            keys = self.data.keys(values, self._dims())
        try:
            found = self._lined_up(values, keys or {}, lenient=False)
            return self._lined_up(values, keys or {}, lenient=True) if found is None else found
        except AmbiguousError as error:
            raise ValueError(f"{name} {error}") from None

    def spread(self, values: Any, name: str, keys: Any = None) -> pd.Series | None:
        """Line an array up, and make it plain."""
        try:
            lined = self.line_up(values, name, keys)
            return None if lined is None else plain(lined)
        except UnusableError as error:
            raise UnusableError(
                f"{name} cannot be used: {error}. Pass numbers or labels."
            ) from error

    def named(self, name: str) -> Covariate | None:
        """Look a name up, also among the data that the model holds but does not use here."""
        for covariate in self.all:
            if covariate.name == name:
                return covariate
        stored = self._stored(name)
        keys = None
        if name in self.given:
            stored = self.data.columns[name]
            keys = self.data.keys(stored, self._dims())
        elif name in self.layout.dims or name in self.layout.coords:
            stored = self._coordinate(name)
        values = None if stored is None else self.spread(stored, repr(name), keys)
        for covariate in self.all:
            if name in covariate.aliases and (values is None or covariate.labels):
                return covariate
        return None if values is None else Covariate(name, values)

    def labels(self) -> pd.Index:
        """Return the user's label for each value: the model's, or else that of their rows."""
        index = self.layout.index()
        if self._kept is not None and len(index) == self._kept.sum():
            return self._kept.index[self._kept.to_numpy()].to_flat_index().rename(index.name)
        counts = len(self.layout.shape) == 1 and self.layout.dims[0] in self.lining.unlabelled
        rows = self.data.index
        if counts and rows is not None and rows.is_unique and len(rows) == self.layout.shape[0]:
            in_order = self.line_up(pd.Series(range(len(rows)), rows), "data")
            return index if in_order is None else rows.to_flat_index()[in_order].rename(index.name)
        return index

    def shares_values_with(self, other: "Covariates") -> bool:
        """Tell whether two variables have a value each for the same things, in the same order."""
        if self.layout.n != other.layout.n:
            return False
        if self.links and other.links:
            return np.array_equal(self.links[0].rows, other.links[0].rows)
        same_cells = np.array_equal(self.layout.positions(None), other.layout.positions(None))
        return (
            same_cells
            and self.layout.shape == other.layout.shape
            and self._named() == other._named()
        )

    def _named(self) -> list[Any]:
        return [None if _is_numbered(dim) else dim for dim in self.layout.dims]

    def keys_among(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """Return the columns that are named after a dimension."""
        return {name: frame[name] for name in frame if name in self._dims()}

    def by_group(self, values: pd.Series, link: Membership) -> pd.Series | None:
        """Return a value for each group, if all the rows of each group share one."""
        groups = self.layout.positions(link.axis)
        member = np.full(max(groups.max(), link.rows.max()) + 1, -1)
        member[link.rows] = np.arange(len(values))
        if not values.iloc[member[link.rows]].reset_index(drop=True).equals(values):
            return None
        return values.reindex(member[groups]).reset_index(drop=True)

    def _dims(self) -> tuple[Any, ...]:
        return (*self.layout.dims, *(dim for link in self.links for dim in link.below.layout.dims))

    def _lined_up(self, values: Any, keys: Any, lenient: bool) -> pd.Series | None:
        for link in self.links:  # a column with a row for each observation is theirs
            size = np.prod(link.below.layout.shape)
            if (
                link.axis is not None
                and self.layout.shape[link.axis] == vector_length(values) != size
            ):
                continue
            if (lower := link.below._lined_up(values, keys, lenient)) is not None:
                of_groups = self.by_group(lower, link)
                if of_groups is not None or vector_length(values) != np.prod(self.layout.shape):
                    return of_groups
        if self._kept is not None and vector_length(values) == len(self._kept):
            return self._fitted_rows(values)
        return self.lining(values, keys, lenient)

    def _fitted_rows(self, values: Any) -> pd.Series | None:
        assert self._kept is not None
        values = pd.Series(values)
        rows = self._kept.index
        shuffled = not values.index.equals(pd.RangeIndex(len(rows))) and values.index.is_unique
        if shuffled and rows.is_unique and rows.isin(values.index).all():
            values = values.loc[rows]
        return self.lining(values[self._kept.to_numpy()].reset_index(drop=True))

    def _columns(self) -> Iterator[Covariate]:
        below = {name for link in self.links for name in link.below.outcomes}
        for name, column in self.data.columns.items():
            try:
                values = self.spread(
                    column, f"data[{name!r}]", self.data.keys(column, self._dims())
                )
            except UnusableError as error:
                self.given.add(name)
                self.left_out[name] = str(error.__cause__)
                continue
            if values is None:
                continue
            self.given.add(name)
            # Categories are labels by the user's own word, unless they are dates.
            is_text = not isinstance(getattr(column, "dtype", None), pd.CategoricalDtype)
            values, doubt = parsed(values) if is_text else parsed_dates(values)
            if count := count_infinite(values):
                doubt = f"is infinite in {count} rows, and taken as missing"
            if doubt:
                self.doubts[name] = doubt
            if name not in below:
                yield Covariate(name, values)

    def _coordinate(self, name: Any) -> xr.DataArray:
        if name in self.layout.coords:
            return xr.DataArray(self.layout.coords[name])
        return xr.DataArray(self.layout.labels(name).values, dims=name)

    def _coordinates(self) -> Iterator[Covariate]:
        """Yield each axis of a table as a factor, and any coordinate that is more than a name."""
        layout = self.layout
        for name in dict.fromkeys([*layout.dims, *layout.coords]):
            array = self._coordinate(name)
            values = self.lining(array)
            if values is None:
                continue
            naming = Naming.NONE if _is_numbered(name) else Naming.LABEL
            covariate = Covariate(str(name), parsed_dates(plain(values)).values, naming=naming)
            counter = array.dtype.kind in "iu" and array[0] <= 1 and (np.diff(array) == 1).all()
            if covariate.is_ordered and not counter:
                yield covariate
            elif covariate.distinct < len(values):
                yield replace(covariate, labels=True)

    def _inherited(self) -> Iterator[Covariate]:
        for link in self.links:
            for covariate in link.below.all:
                values = self.by_group(covariate.values, link)
                if values is not None and covariate.name not in link.below.outcomes:
                    yield replace(covariate, values=values, codes=None, indexes={})


def _is_numbered(dim: Any) -> bool:
    """Tell whether a dimension has only the name that PyMC gives to those without one."""
    return bool(re.search(r"_dim_\d+$", str(dim)))
