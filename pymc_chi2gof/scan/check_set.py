"""Choosing the checks for one variable of a model, and saying why any are left out."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import default_edges
from pymc_chi2gof.covariates.codings import recognise
from pymc_chi2gof.covariates.group_means import group_means
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.setting import FEWEST_FOR_PATTERNS, TimeAndPlace, TimeAndPlaceOptions
from pymc_chi2gof.engine.seeds import derive
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.laws.composite import EventTime
from pymc_chi2gof.laws.form import form_of
from pymc_chi2gof.laws.univariate import Leaf
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.rb.ties import find_ties
from pymc_chi2gof.scan.choice import choose
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.scan.statistic import Scan
from pymc_chi2gof.scan.statistics.fitted_bins import FittedBins


class CheckSet:
    """The checks that suit a variable, or one part of a level."""

    def __init__(
        self,
        stream: Stream,
        draws: Draws,
        probe: Block,
        covariates: Covariates,
        where: TimeAndPlaceOptions,
        bambi: bool,
        partners: Mapping[str, Stream],
    ) -> None:
        self._partners = partners
        likelihood, form = stream.likelihood, form_of(stream.likelihood.law)
        y, latent, n = likelihood.values(probe)[0], likelihood.latent, likelihood.layout.n
        counts, self.coding = likelihood.is_count(probe), None
        if likelihood.discrete and not latent and n >= FEWEST_FOR_PATTERNS:
            mean = likelihood.centres(draws.spread(likelihood.needs, 3)).mean(axis=0)
            self.coding = recognise(covariates, y, mean, form.family)
        invalid = self.coding.invalid if self.coding else frozenset()
        self.setting = setting = TimeAndPlace(
            covariates,
            where,
            latent=latent,
            is_series=likelihood.law.is_series,
            timeless="time" in invalid,
        )
        self.notes = [*setting.notes, *([self.coding.note] if self.coding else [])]
        if self.coding and self.coding.event_times:
            likelihood = replace(likelihood, law=EventTime(likelihood.law), discrete=False)
        # Values are often listed by their size, and a joint law would take each given the smaller.
        if not (setting.time and setting.time.stated) and (
            latent or len(likelihood.layout.shape) == 1
        ):
            likelihood = likelihood.shuffled(derive(0, likelihood.name))
        self.stream = replace(stream, likelihood=likelihood)
        ties = (
            None if invalid else find_ties(self.stream, draws, probe, default_edges(n), piles=False)
        )
        if ties:
            self.stream = ties.unrounded
            self.notes.append("it has many ties, so its values are taken to be rounded")
        with_fitted = not latent and n >= FEWEST_FOR_PATTERNS and "fitted" not in invalid
        self.subject = Response(
            y=y,
            labels=covariates.labels(),
            modelled=ResponseFamily(
                name=likelihood.name,
                form=form,
                discrete=counts or likelihood.discrete,
                binary=(counts or likelihood.discrete) and _is_binary(likelihood, probe),
                positive=bool(y.min() > 0 or (form.zeros and y.min() == 0)),
                latent=latent,
                bambi=bambi,
            ),
            latent=latent,
            counts=counts,
            joint=likelihood.law.joint,
            rounded=self.stream.likelihood.is_rounded,
            ties=ties.advice if ties else "",
            covariates=setting.ordered,
            factors=setting.factors,
            fitted=self._fitted(draws) if with_fitted else None,
            time=setting.time,
            space=setting.space,
            grouping=next((link.grouping for link in covariates.links), ""),
            group_means=list(group_means(covariates)) if n >= FEWEST_FOR_PATTERNS else [],
            partners=list(partners) if n >= FEWEST_FOR_PATTERNS else [],
            trials=_trials(likelihood, probe),
        )
        self.checks, skipped = choose(self.subject, only_mean="distribution" in invalid)
        self.skipped = [*setting.skipped, *skipped]

    def scan(self, least_variance: float) -> Scan:
        # A block must hold the draws that the partners need, too.
        streams = [self.stream, *self._partners.values()]
        needs = list(dict.fromkeys(name for own in streams for name in own.likelihood.needs))
        stream = replace(self.stream, likelihood=replace(self.stream.likelihood, needs=needs))
        with_fitted = self.subject.fitted is not None
        return Scan(stream, tuple(self.checks), with_fitted, least_variance, self._partners)

    def _fitted(self, draws: Draws) -> FittedBins | None:
        likelihood = self.stream.likelihood
        fitted = likelihood.centres(draws.spread(likelihood.needs, 3))
        constant = (np.ptp(fitted, axis=1) <= 1e-9 * np.abs(fitted).max()).all()
        return None if constant else FittedBins(fitted)


def _trials(likelihood: Likelihood, probe: Block) -> Array | None:
    form = form_of(likelihood.law)
    if not isinstance(form.core, Leaf) or form.family not in ("Binomial", "BetaBinomial"):
        return None
    return likelihood.layout.flatten(form.core.parameters(likelihood.given(probe))[0])[0]


def _is_binary(likelihood: Likelihood, probe: Block) -> bool:
    below, above = likelihood.cdf(probe, np.array([-1.0, 1.0]))
    return bool(not below.any() and above.min() > 1 - 1e-12) or isinstance(
        likelihood.law, EventTime
    )
