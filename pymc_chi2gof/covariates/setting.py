"""A variable's covariates, time and place as the scan takes them, with what it left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates import time as timing
from pymc_chi2gof.covariates.data import Data
from pymc_chi2gof.covariates.inferred_time import FEWEST_PAIRS, inferred_time, with_series
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.space import Space, read_space
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.covariates.usable import FEWEST_FOR_PATTERNS, usable


class TimeAndPlaceOptions(NamedTuple):
    """The options that place one variable's values in time and space."""

    time: Any = None
    series: Any = None
    location: Any = None
    neighbours: Any = None


class TimeAndPlace:
    """`is_series` says that the model takes the values in turn; `timeless` that time is invalid."""

    def __init__(
        self,
        covariates: Covariates,
        where: TimeAndPlaceOptions,
        *,
        latent: bool = False,
        is_series: bool = False,
        timeless: bool = False,
    ) -> None:
        self.known = covariates
        self._latent = latent
        self.ordered, self.factors, self._counters, self.skipped = usable(covariates)
        self.notes: list[str] = []
        #: The options that fit this variable.
        self.used: set[str] = set()
        self.time = self._time(where, is_series, timeless)
        self.space = self._space(where)
        if self.time and self.time.stated:
            self._scan_along(self.time)
        if covariates.layout.n < FEWEST_FOR_PATTERNS:
            self.ordered.clear()
            self.factors.clear()
        self._note_doubts()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return what the plots need, by role."""
        columns = {factor.name: factor.categories for factor in self.factors}
        columns |= {x.name: x.values for x in (*self.ordered, *self._counters)}
        aliases = [
            (alias, x.name) for x in self.known.all if x.name in columns for alias in x.aliases
        ]
        tables = {
            "covariates": pd.DataFrame(columns, copy=False),
            "aliases": pd.DataFrame(aliases, columns=["alias", "name"]),
        }
        if self.time:
            tables["time"] = pd.DataFrame({self.time.name: self.time.covariate.values})
            if self.time.stated and self.time.series_name:
                series = np.append(self.time.series, -1)[self.time.steps]
                tables["series"] = pd.DataFrame({"series": series})
        return tables | (self.space.tables if self.space else {})

    def _note_doubts(self) -> None:
        """Say how a column was read, unless the model or the series show that to be right."""
        known = self.known
        settled = {factor.name for factor in self.factors if factor.used}
        if self.time:
            settled.update(self.time.series_factors)
        for covariate in known.all if not known.links else []:
            doubt = known.doubts.get(covariate.name)
            if doubt and covariate.name not in settled | known.outcomes | set(known.not_factors):
                self.notes.append(f"{covariate.name} {doubt}")

    def _skip(self, check: str, reason: str, along: str = "") -> None:
        if not self._latent:  # most levels have no time or place of their own
            self.skipped.append((check, along, reason))

    def _time(self, where: TimeAndPlaceOptions, is_series: bool, timeless: bool) -> Time | None:
        known = self.known
        given = None if where.time is None else timing.read_time(where.time, known)
        series = None if where.series is None else timing.read_series(where.series, known)
        self.used |= {name for name, fits in (("time", given), ("series", series)) if fits}
        if timeless:
            self._skip("serial", "a subject's rows end at the event")
            return None
        if series and series.distinct > 1 and not any(map(series.repeats, self.factors)):
            self.factors.append(replace(series, labels=True))

        if given:
            time = with_series(given, series, self.factors)
            if time.pairs >= FEWEST_PAIRS:
                return time
            self._skip("serial", "too few steps", given.name)
            return None
        inferred = inferred_time(known, self.ordered, self.factors, series, is_series)
        if inferred.time:
            return inferred.time
        if inferred.rivals:
            self._skip("serial", f"the time could be {' or '.join(inferred.rivals)}: pass time=")
        else:
            self._skip("serial", 'pass time=, or time="rows" if the rows are in time order')
        rows = timing.row_order(known) if known.links or not self._latent else None
        in_rows = rows and timing.in_series(rows, series)
        return in_rows._replace(stated=False) if in_rows and in_rows.pairs >= FEWEST_PAIRS else None

    def _scan_along(self, time: Time) -> None:
        """Take the time as a covariate too, and the numbers of its series as labels alone."""
        x = time.covariate
        self._counters = [counter for counter in self._counters if counter.name != x.name]
        if x.name not in self.known.joined or not any(map(x.is_rescaled, self.ordered)):
            self.skipped = [row for row in self.skipped if row[1] != x.name]
        if not any(x.name == other.name or x.is_rescaled(other) for other in self.ordered):
            self.ordered.append(x)
        as_factor = replace(x, labels=True, roles=frozenset())
        if x.is_shared and not any(map(as_factor.repeats, self.factors)):
            self.factors.append(as_factor)

        for position, factor in enumerate(self.factors):
            if factor.name in time.series_factors and factor.is_ordered and factor.is_whole:
                self.factors[position] = replace(factor, labels=True)
                self.ordered = [other for other in self.ordered if other.name != factor.name]

    def _space(self, where: TimeAndPlaceOptions) -> Space | None:
        space = read_space(where.location, where.neighbours, self.known)
        if space:
            self.used |= {"location", "neighbours"}
            if space.note:
                self.notes.append(space.note)
        elif where.location is None and where.neighbours is None:
            self._skip("spatial", "pass location= or neighbours=")
        else:
            self._skip("spatial", "the sites do not fit it")
        return space


def require_used(
    data: Data,
    options: Mapping[str, Any],
    settings: Sequence[TimeAndPlace],
    others: Iterable[Covariates],
) -> None:
    """Refuse an argument that fits no variable, or not the one that it names."""
    shapes = {setting.known.name: setting.known.layout.shape for setting in settings}
    known = [*(setting.known for setting in settings), *others]
    given = {name for covariates in known for name in covariates.given}
    if unfit := [name for name in data.columns if name not in given]:
        raise ValueError(
            f"data holds {unfit}, of shape {np.shape(data.columns[unfit[0]])}, which fits none of "
            f"the variables {shapes}. Give each column an entry for every value of one, or name "
            "its index or a key column after a dimension."
        )
    for option in TimeAndPlaceOptions._fields:
        value = options[option]
        users = [setting.known.name for setting in settings if option in setting.used]
        by_variable = value if isinstance(value, Mapping) else {}
        wanted = [
            name for name, entry in by_variable.items() if name in shapes and entry is not None
        ]
        missed = [name for name in wanted if name not in users]
        if missed or (value is not None and not wanted and not users):
            value = value[missed[0]] if missed else value
            what = repr(value) if isinstance(value, str) else f"of shape {np.shape(value)}"
            raise ValueError(
                f"{option} {what} does not fit {missed or 'any of the variables'}, whose "
                f"shapes are {shapes}. Pass an entry for every value, or the name of a "
                "coordinate, a data container or a column of data=."
            )
