"""All the covariates of one variable: the model's, its coordinates, and those that a user adds."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pytensor.graph import ancestors

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.predictors import MOST_COLUMNS, Predictors
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.upstream import bambi


@dataclass(frozen=True)
class Link:
    """How the values of an observed variable fall into the groups of a latent level."""

    below: "Covariates"
    #: For each of them, a position along `axis` of the level; with no axis, among all its values.
    rows: Array
    axis: int | None


class Covariates:
    """What is known of each value of a variable. A level inherits from the variables `below`."""

    def __init__(
        self,
        source: Source,
        likelihood: Likelihood,
        data: Mapping[str, Any] | None = None,
        below: Sequence["Covariates"] = (),
    ) -> None:
        self.name, self.layout, self._source = likelihood.name, likelihood.shown, source
        self._rv = source.variable(self.name) if source.from_model(self.name) else None
        self._latent = likelihood.latent
        self.links = [link for each in below if (link := self._link(each))]
        #: Why some arrays are not among the covariates, by name.
        self.left_out: dict[str, str] = {}
        given = [Covariate(str(key), self.spread(values)) for key, values in (data or {}).items()]
        #: The names in `data` that fit this variable.
        self.given = [covariate.name for covariate in given if covariate.values is not None]
        found = [
            *self._formula_terms(),
            *(covariate for covariate in given if covariate.values is not None),
            *self._predictors(),
            *self._coordinates(),
            *self._inherited(),
        ]
        self.all = _merged(found)

    def spread(self, values: Any) -> pd.Series | None:
        """Line an array up with the variable, or with the rows below it if it is a level."""
        model = self._source.bambi_model
        if model is not None and model.dropna and np.shape(values) == (len(model.data),):
            values = pd.Series(values).iloc[bambi.used_rows(model)]
        if (own := self.layout.spread(values)) is not None:
            return own
        for link in self.links:
            if (lower := link.below.spread(values)) is not None:
                return self._by_group(lower, link)
        return None

    def named(self, name: str) -> Covariate | None:
        """Look a name up, also among the data that the model holds but does not use here."""
        for covariate in self.all:
            if covariate.name == name:
                return covariate
        stored = self._source.stored(name)
        if name in self.layout.dims or name in self.layout.coords:
            stored = self._coordinate(name)
        values = None if stored is None else self.spread(stored)
        for covariate in self.all:
            if name in covariate.aliases and (values is None or covariate.labels):
                return covariate
        return None if values is None else Covariate(name, values)

    def _formula_terms(self) -> Iterator[Covariate]:
        model = self._source.bambi_model
        if model is not None and not self._latent:
            for column in bambi.predictor_columns(model):
                if (values := self.spread(model.data[column].reset_index(drop=True))) is not None:
                    labels = bambi.is_grouping(model, column)
                    yield Covariate(column, values, labels, used=True)

    def _predictors(self) -> list[Covariate]:
        if self._rv is None or self._source.fit is None:
            return []
        found = Predictors(self._source.fit, self._rv, self.layout)
        if self._source.bambi_model is not None:  # its formula names the rest better
            return [covariate for covariate in found.covariates if covariate.indexes]
        reason = f"it has more columns than rows, or more than {MOST_COLUMNS}"
        self.left_out |= dict.fromkeys(found.too_wide, reason)
        return found.covariates

    def _coordinate(self, name: Any) -> xr.DataArray:
        if name in self.layout.coords:
            return xr.DataArray(self.layout.coords[name])
        return xr.DataArray(self.layout.labels(name).values, dims=name)

    def _coordinates(self) -> Iterator[Covariate]:
        """Yield each axis of a table as a factor, and any coordinate that is more than a name."""
        layout = self.layout
        for name in dict.fromkeys([*layout.dims, *layout.coords]):
            array = self._coordinate(name)
            values = layout.spread(array)
            if values is None:
                continue
            covariate = Covariate(str(name), values)
            counter = array.dtype.kind in "iu" and array[0] <= 1 and (np.diff(array) == 1).all()
            if covariate.is_ordered and not counter:
                yield covariate
            elif values.nunique() < len(values):
                yield replace(covariate, labels=True)

    def _link(self, below: "Covariates") -> Link | None:
        """Find the groups by the model's index, by their labels, or else by the shapes alone."""
        rv, lower, shape = self._rv, below.layout, self.layout.shape
        if rv is None or below._rv is None or rv not in set(ancestors([below._rv])):
            return None
        for covariate in below.all:
            if covariate.codes is not None and covariate.indexes.get(rv.name) in shape:
                return Link(below, covariate.codes, shape.index(covariate.indexes[rv.name]))
        if lower.shape == shape:
            return Link(below, lower.positions(None), None)
        for axis, dim in enumerate(self.layout.dims):
            labels = self.layout.labels(dim).astype(str)
            if dim in lower.dims:
                return Link(below, lower.positions(lower.dims.index(dim)), axis)
            for covariate in below.all:
                if covariate.is_factor and dim in self.layout.coords and labels.is_unique:
                    own = labels.get_indexer(covariate.categories.categories.astype(str))
                    if len(own) == len(labels) and own.min() >= 0:
                        return Link(below, own[covariate.categories.codes], axis)
        for axis, size in enumerate(shape):
            if lower.shape.count(size) == 1:
                return Link(below, lower.positions(lower.shape.index(size)), axis)
        return None

    def _by_group(self, values: pd.Series, link: Link) -> pd.Series | None:
        """Return a value for each group, if all the rows of each group share one."""
        groups = self.layout.positions(link.axis)
        member = np.full(max(groups.max(), link.rows.max()) + 1, -1)
        member[link.rows] = np.arange(len(values))
        values = values.reset_index(drop=True)
        if not values.iloc[member[link.rows]].reset_index(drop=True).equals(values):
            return None
        return values.reindex(member[groups]).reset_index(drop=True)

    def _inherited(self) -> Iterator[Covariate]:
        for link in self.links:
            for covariate in link.below.all:
                values = self._by_group(covariate.values, link)
                if values is not None:
                    yield replace(covariate, values=values, codes=None, indexes={})


def covariates_of(source: Source, likelihood: Likelihood) -> Covariates:
    """Return a variable's covariates, and for a level those that it inherits too."""
    return Covariates(
        source, likelihood, None, observed_covariates(source) if likelihood.latent else []
    )


def observed_covariates(
    source: Source, data: Mapping[str, Any] | None = None, known: Collection[str] = ()
) -> list[Covariates]:
    """Return the covariates of every observed variable that can be checked and is not `known`."""
    found = []
    for name in source.observed_names():
        with suppress(ValueError):
            found += [] if name in known else [Covariates(source, source.likelihood(name), data)]
    return found


def _merged(found: list[Covariate]) -> list[Covariate]:
    """Join covariates that say the same, under the first one's name, and tell the rest apart."""
    kept: list[Covariate] = []
    for new in found:
        for position, old in enumerate(kept):
            if old.repeats(new):
                kept[position] = _joined(old, new)
                break
        else:
            taken, name, number = {"fitted", *(old.name for old in kept)}, new.name, 1
            while name in taken:
                name, number = f"{new.name} ({number + 1})", number + 1
            kept.append(new if name == new.name else replace(new, name=name))
    return kept


def _joined(old: Covariate, new: Covariate) -> Covariate:
    aliases = tuple(dict.fromkeys([*old.aliases, new.name, *new.aliases]))
    codes: Any = new.codes if old.codes is None else old.codes
    indexes = old.indexes | (
        new.indexes if new.codes is not None and np.array_equal(codes, new.codes) else {}
    )
    labels = old.labels or new.labels
    return replace(
        old, labels=labels, used=old.used or new.used, aliases=aliases, codes=codes, indexes=indexes
    )
