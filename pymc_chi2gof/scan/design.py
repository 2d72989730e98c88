"""Choosing the checks for one variable, and saying why any are left out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_chi2gof.core.bins import default_edges
from pymc_chi2gof.covariates import time as order
from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in, mid_ranks, same_order
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.space import Space, read_space
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.rb.ties import find_ties
from pymc_chi2gof.scan.check import Check, Skipped
from pymc_chi2gof.scan.checks import CHECKS
from pymc_chi2gof.scan.fitted import FittedBins
from pymc_chi2gof.scan.statistic import Scan
from pymc_chi2gof.scan.subject import FEWEST_FOR_PATTERNS, Subject


class Design:
    """The checks that suit a variable."""

    def __init__(
        self,
        stream: Stream,
        draws: Draws,
        probe: Block,
        covariates: Covariates,
        rows_have_order: bool,
        time: Any,
        location: Any,
        neighbours: Any,
    ) -> None:
        self.stream, self.covariates, self._likelihood = stream, covariates, stream.likelihood
        self._y, self._n = self._likelihood.values(probe)[0], stream.likelihood.layout.n
        self.notes: list[str] = []
        self.skipped = [Skipped("trend", name, why) for name, why in covariates.left_out.items()]
        #: What the plots need beyond the results.
        self.tables: dict[str, pd.DataFrame] = {}
        #: Those of `time`, `location` and `neighbours` that fit this variable.
        self.used: set[str] = set()
        self.is_sorted = self._is_sorted()
        if self.is_sorted:  # a joint law would take each value given the smaller ones
            self._likelihood = self._likelihood.shuffled(0)
            self.stream = replace(stream, likelihood=self._likelihood)
        self.scanned = [covariate for covariate in covariates.all if self._is_usable(covariate)]
        if ties := find_ties(self.stream, draws, probe, default_edges(self._n)):
            self.stream = ties.unrounded
            self.notes.append("it has many ties, so its values are taken to be rounded")
        usable = self.scanned if self._n >= FEWEST_FOR_PATTERNS else []
        self.subject = Subject(
            y=self._y,
            latent=self._likelihood.latent,
            counts=self._likelihood.is_count(probe),
            joint=self._likelihood.law.joint,
            rounded=self.stream.likelihood.is_rounded,
            ties=ties.advice if ties else "",
            covariates=[covariate for covariate in usable if covariate.is_ordered],
            factors=[covariate for covariate in usable if covariate.is_factor],
            fitted=self._fitted(draws),
            time=self._time(time, rows_have_order),
            space=self._space(location, neighbours),
        )
        found = [each for kind in CHECKS for each in kind.of(self.subject)]
        self.checks = tuple(each for each in found if isinstance(each, Check))
        self.skipped += [each for each in found if isinstance(each, Skipped)]

    def scan(self, least_variance: float) -> Scan:
        return Scan(self.stream, self.checks, self.subject.fitted is not None, least_variance)

    def _skip(self, *checks: str, along: str = "", reason: str) -> None:
        self.skipped += [Skipped(check, along, reason) for check in checks]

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

    def _fitted(self, draws: Draws) -> FittedBins | None:
        likelihood = self._likelihood
        if likelihood.latent or self._n < FEWEST_FOR_PATTERNS:
            return None
        fitted = likelihood.centres(draws.spread(likelihood.needs, 3))
        constant = (np.ptp(fitted, axis=1) <= 1e-9 * np.abs(fitted).max()).all()
        return None if constant else FittedBins(fitted)

    def _time(self, time: Any, rows_have_order: bool) -> order.Time | None:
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
            if in_order := order.in_series(found, factors):
                self.tables["time"] = pd.DataFrame({found.name: found.values})
                return in_order
            self._skip("serial", along=found.name, reason="too few steps")
        return None

    def _read_time(self, time: Any) -> Covariate | None:
        if isinstance(time, str):
            found = self.covariates.named(time)
            name, values = time, found.values if found else None
        else:
            name, values = str(getattr(time, "name", None) or "time"), self.covariates.spread(time)
        return None if values is None else Covariate(name, order.as_times(values))

    def _space(self, location: Any, neighbours: Any) -> Space | None:
        space = read_space(location, neighbours, self.covariates)
        if space is None:
            if not self._likelihood.latent:
                given = location is not None or neighbours is not None
                self._skip(
                    "spatial",
                    reason="the sites do not fit it" if given else "pass location= or neighbours=",
                )
            return None
        self.used |= {"location", "neighbours"}
        self.tables |= space.tables
        return space
