"""Choosing the working model in which a scanned variable's fixes are fitted."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.of_draws import model_of_draws
from pymc_chi2gof.working.of_scores import model_of_latent_z, sensitivity_of_counts


def working_model(
    stream: Stream, draws: Draws, response: Response, residuals: ResidualSummary
) -> WorkingModel:
    """Return that of the draws if the values are observed, and else that of their latent z."""
    if not response.family.latent:
        model = model_of_draws(
            stream.likelihood,
            draws,
            stream.block_size,
            discrete=response.family.discrete,
            sensitivity=sensitivity(response, residuals),
        )
        if model:
            return model
    terms = [covariate.standardised() for covariate in response.covariates if covariate.is_term]
    return model_of_latent_z(residuals.mean_z, residuals.mean_square, terms)


def sensitivity(response: Response, residuals: ResidualSummary) -> Array:
    """Return how far a unit of the location moves each value's z."""
    if response.counts_beyond_one and residuals.fitted is not None:
        return sensitivity_of_counts(residuals.fitted)
    return np.ones(1)
