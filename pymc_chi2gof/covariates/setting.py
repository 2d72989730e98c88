"""A variable's covariates, time and place as the scan takes them, with what it left out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates import time as timing
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.data import Data
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.space import Space, read_space
from pymc_chi2gof.covariates.time import Time
from pymc_chi2gof.covariates.usable import usable

#: With fewer values than this, no pattern can be told from chance.
FEWEST_FOR_PATTERNS = 8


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
        self.known, self._latent = covariates, latent
        self.ordered, self.factors, self._counters, self.skipped = usable(covariates)
        self.notes: list[str] = []
        #: The options that fit this variable.
        self.used: set[str] = set()
        self.time = self._time(where, is_series, timeless)
        self.space = self._space(where)
        if self.time and self.time.stated:
            self._scan_along(self.time.covariate)
        if covariates.layout.n < FEWEST_FOR_PATTERNS:
            self.ordered, self.factors = [], []
        self._note_doubts()

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return what the plots need, by role."""
        columns = {own.name: own.categories for own in self.factors}
        columns |= {own.name: own.values for own in (*self.ordered, *self._counters)}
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
            settled.add(self.time.series_name)
        for covariate in known.all if not known.links else []:
            doubt = known.doubts.get(covariate.name)
            if doubt and covariate.name not in settled | known.outcomes:
                self.notes.append(f"{covariate.name} {doubt}")

    def _skip(self, check: str, reason: str, along: str = "") -> None:
        if not self._latent:  # most levels have no time or place of their own
            self.skipped.append((check, along, reason))

    def _time(self, where: TimeAndPlaceOptions, is_series: bool, timeless: bool) -> Time | None:
        known = self.known
        given = None if where.time is None else timing.read_time(where.time, known)
        series = None if where.series is None else timing.read_series(where.series, known)
        self.used |= {name for name, own in (("time", given), ("series", series)) if own}
        if timeless:
            self._skip("serial", "a subject's rows end at the event")
            return None
        if series and series.distinct > 1 and not any(map(series.repeats, self.factors)):
            self.factors.append(replace(series, labels=True))
        candidates = (
            [given]
            if given
            else timing.time_candidates(known, self.ordered, self.factors, is_series)
        )
        if time := timing.choose_time(candidates, series, self.factors):
            if time.rivals:
                rivals = ", ".join(time.rivals)
                self.notes.append(
                    f"{time.name} is taken as time, but so could be {rivals}: pass time="
                )
            return time
        if given:
            self._skip("serial", "too few steps", given.name)
            return None
        self._skip("serial", 'pass time=, or time="rows" if the rows are in time order')
        rows = timing.row_order(known) if known.links or not self._latent else None
        time = timing.choose_time([rows] if rows else [], series, self.factors)
        return time and time._replace(stated=False)

    def _scan_along(self, time: Covariate) -> None:
        """Take the time as a covariate too, and as a factor if many values share each."""
        self._counters = [own for own in self._counters if own.name != time.name]
        self.skipped = [row for row in self.skipped if row[1] != time.name]
        if not any(map(time.repeats, self.ordered)):
            self.ordered.append(time)
        as_factor = replace(time, labels=True, roles=frozenset())
        if time.is_shared and not any(map(as_factor.repeats, self.factors)):
            self.factors.append(as_factor)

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
        wanted = [name for name, own in by_variable.items() if name in shapes and own is not None]
        missed = [name for name in wanted if name not in users]
        if missed or (value is not None and not wanted and not users):
            value = value[missed[0]] if missed else value
            what = repr(value) if isinstance(value, str) else f"of shape {np.shape(value)}"
            raise ValueError(
                f"{option} {what} does not fit {missed or 'any of the variables'}, whose "
                f"shapes are {shapes}. Pass an entry for every value, or the name of a "
                "coordinate, a data container or a column of data=."
            )
