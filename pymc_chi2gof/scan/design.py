"""Choosing the questions for one variable, and saying why any are left out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core.bins import default_edges
from pymc_chi2gof.covariates import time as order
from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in, mid_ranks, same_order
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.space import read_space
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.rb.ties import find_ties
from pymc_chi2gof.scan.check import Question
from pymc_chi2gof.scan.checks.groups import Groups
from pymc_chi2gof.scan.checks.serial import Serial, Spatial
from pymc_chi2gof.scan.checks.shape import Shape, Zeros
from pymc_chi2gof.scan.checks.trend import AlongCovariates, AlongFitted
from pymc_chi2gof.scan.statistic import Scan

# With fewer values than this, no pattern can be told from chance.
_FEWEST_FOR_PATTERNS = 8
_MOST_SLOPES = 250


class Design:
    """The questions that suit a variable."""

    def __init__(self, stream: Stream, draws: Draws, probe: Block, covariates: Covariates) -> None:
        self.stream, self.covariates, self._likelihood = stream, covariates, stream.likelihood
        self._y, self._n = self._likelihood.values(probe)[0], stream.likelihood.layout.n
        self.questions: list[Question] = []
        self.notes: list[str] = []
        #: The check, what it would have run along, and why it does not.
        self.skipped = [("trend", name, why) for name, why in covariates.left_out.items()]
        #: What the plots need beyond the results.
        self.tables: dict[str, pd.DataFrame] = {}
        #: Those of `time`, `location` and `neighbours` that fit this variable.
        self.used: set[str] = set()
        self._with_rb, self._with_fitted = True, False
        self.is_sorted = self._is_sorted()
        if self.is_sorted:  # a joint law would take each value given the smaller ones
            self._likelihood = self._likelihood.shuffled(0)
            self.stream = replace(stream, likelihood=self._likelihood)
        self.scanned = [covariate for covariate in covariates.all if self._is_usable(covariate)]
        if self._n < _FEWEST_FOR_PATTERNS:
            self._skip("trend", "spread", "groups", reason="too few values")
        else:
            self._ask_along_covariates()
            self._ask_along_fitted(draws)
        self._ask_of_distribution(draws, probe)

    def scan(self, least_variance: float) -> Scan:
        questions = tuple(self.questions)
        return Scan(self.stream, questions, self._with_rb, self._with_fitted, least_variance)

    def _skip(self, *checks: str, along: str = "", reason: str) -> None:
        self.skipped += [(check, along, reason) for check in checks]

    def _is_sorted(self) -> bool:
        if (
            self._likelihood.latent
            or self._likelihood.law.is_series
            or len(self.covariates.layout.shape) > 1
        ):
            return False
        return order.sorted_by_response(self._y, self.covariates.all)

    def _is_usable(self, covariate: Covariate) -> bool:
        reason, check = "", "trend" if covariate.is_ordered else "groups"
        if covariate.is_ordered:
            distinct = np.unique(covariate.ranks[~np.isnan(covariate.ranks)]).size
        else:
            distinct = len(covariate.categories.categories)
        if distinct < 2:
            reason = "it is constant"
        elif not covariate.is_ordered and distinct > covariate.values.count() - 4:
            reason = "it has about one value in each group"
        elif covariate.is_ordered and not self._likelihood.latent:
            reason = self._follows_response(covariate)
        # The model's own constant columns and row names are no news to anyone.
        given = covariate.name in self.covariates.given and not self._likelihood.latent
        if reason and (given or "response" in reason):
            self._skip(check, along=covariate.name, reason=reason)
        return not reason

    def _follows_response(self, covariate: Covariate) -> str:
        """Give the reason if a covariate is the response in disguise."""
        x = covariate.numbers
        if self.is_sorted and order.is_monotone(x):
            return "it only numbers the rows, which are sorted by the response"
        head = slice(200)  # the first rows settle it for nearly every covariate
        if not same_order(mid_ranks(x[head]), mid_ranks(self._y[head])):
            return ""
        if not same_order(covariate.ranks, mid_ranks(self._y)):
            return ""
        linear = is_linear_in(x, self._y)  # a predictor may order the response perfectly
        return "it is the response, or is made from it" if linear or not covariate.used else ""

    def _ask_of_distribution(self, draws: Draws, probe: Block) -> None:
        likelihood, y = self._likelihood, self._y
        counts = likelihood.is_count(probe)
        if ties := find_ties(self.stream, draws, probe, default_edges(self._n)):
            self.stream, self._with_rb = ties.unrounded, False
            self._skip("rb", reason=f"the data have many ties: {ties.advice}")
            self.notes.append("it has many ties, so its values are taken to be rounded")
        several = counts and not likelihood.latent and bool(y.max() > 1)
        shape = Shape(
            self._n, counts, self.stream.likelihood.is_rounded, several and self._with_fitted
        )
        self.questions[:0] = [shape, Zeros(self._n)] if several else [shape]

    def _ask_along_covariates(self) -> None:
        ordered = [covariate for covariate in self.scanned if covariate.is_ordered]
        factors = [covariate for covariate in self.scanned if covariate.is_factor]
        if ordered:
            self.questions.append(AlongCovariates(ordered, self._n))
        elif not self._likelihood.latent:
            self._skip("trend", reason="no covariate was found: pass data=")
        if not factors and not self._likelihood.latent:
            self._skip("groups", "slopes", reason="no factor was found: pass data=")
        room = _MOST_SLOPES
        for factor in factors:
            others = [c for c in ordered if c is not factor]
            if len(others) > room:
                self._skip("slopes", along=factor.name, reason=f"more than {_MOST_SLOPES} slopes")
                others = []
            room -= len(others)
            self.questions.append(Groups(factor, others, spread=not factor.is_ordered))

    def _ask_along_fitted(self, draws: Draws) -> None:
        likelihood = self._likelihood
        if likelihood.latent:
            return
        centres = likelihood.centres(draws.spread(likelihood.needs, 3))
        if (np.ptp(centres, axis=1) <= 1e-9 * np.abs(centres).max()).all():
            return
        if likelihood.law.joint:
            self._skip("trend", along="fitted", reason="it follows the earlier values")
        self._with_fitted = True
        self.questions.append(AlongFitted.of(centres, with_trend=not likelihood.law.joint))

    def ask_of_time(self, time: Any, rows_have_order: bool) -> None:
        """Check along `time` if it fits, or a time coordinate, or else the order of the rows."""
        found = None if time is None else self._read_time(time)
        if found:
            self.used.add("time")
        found = found or order.time_coordinate(self.covariates)
        if not found and self.is_sorted:
            self._skip("serial", reason="the rows are sorted by the response: pass time=")
        elif found or rows_have_order:
            found = found or order.row_order(self.covariates)
            factors = [covariate for covariate in self.scanned if covariate.is_factor]
            if steps := order.sites_in_time(found, factors):
                self.questions.append(Serial(found.name, *steps, found.name == order.ROW_ORDER))
                self.tables["time"] = pd.DataFrame({found.name: found.values})
            else:
                self._skip("serial", along=found.name, reason="too few steps")

    def _read_time(self, time: Any) -> Covariate | None:
        if isinstance(time, str):
            found = self.covariates.named(time)
            name, values = time, found.values if found else None
        else:
            name, values = str(getattr(time, "name", None) or "time"), self.covariates.spread(time)
        return None if values is None else Covariate(name, order.as_times(values))

    def ask_of_space(self, location: Any, neighbours: Any) -> None:
        space = read_space(location, neighbours, self.covariates)
        if space is None:
            if not self._likelihood.latent:
                given = location is not None or neighbours is not None
                self._skip(
                    "spatial",
                    reason="the sites do not fit it" if given else "pass location= or neighbours=",
                )
            return
        self.used |= {"location", "neighbours"}
        self.tables |= space.tables
        if space.linked:
            self.questions.append(Spatial(*space.linked))
        else:
            self._skip("spatial", reason="too few sites or neighbours")
