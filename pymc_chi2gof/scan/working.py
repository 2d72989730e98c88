"""Choosing the working model in which a scanned variable's fixes are fitted."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.laws.univariate import Leaf
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.of_draws import DrawnModel, model_of_draws
from pymc_chi2gof.working.of_levels import Level
from pymc_chi2gof.working.of_scores import model_of_latent_z, sensitivity_of_counts


def working_model(
    source: Source, stream: Stream, response: Response, residuals: ResidualSummary
) -> DrawnModel:
    """Return that of the draws if the values are observed, and else that of their latent z."""
    name = stream.likelihood.name
    if not response.family.latent:
        drawn = model_of_draws(
            stream.likelihood,
            list(_normal_levels(source, name)),
            source.draws_of(name),
            stream.block_size,
            discrete=response.family.discrete,
            sensitivity=sensitivity(response, residuals),
        )
        if drawn:
            return drawn
    terms = [covariate.standardised() for covariate in response.covariates if covariate.is_term]
    return DrawnModel(model_of_latent_z(residuals.mean_z, residuals.mean_square, terms))


def sensitivity(response: Response, residuals: ResidualSummary) -> Array:
    """Return how far a unit of the location moves each value's z."""
    if response.counts_beyond_one and residuals.fitted is not None:
        return sensitivity_of_counts(residuals.fitted)
    return np.ones(1)


def _normal_levels(source: Source, name: str) -> Iterator[Level]:
    """Yield those above a variable, in the model's order, in which upper levels come first."""
    if not (source.fit and source.from_model(name)):
        return
    above = source.parents(name)
    for level, rv in source.levels.items():
        with suppress(ValueError):  # a level that cannot be checked stays among the directions
            law = (likelihood := source.likelihood(level)).law if rv.name in above else None
            if isinstance(law, Leaf) and law.family == "Normal":
                yield Level(rv.name, likelihood)
