"""Working models on the scale of z, for values whose own family cannot be fitted."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import CLIPPED_Z
from pymc_chi2gof.working.families import NORMAL
from pymc_chi2gof.working.likelihood import CensoredLikelihood, MeasurementErrorLikelihood
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.terms import Term

# The posterior variance of a latent z is kept where its error variance is positive and finite.
_VARIANCE_RANGE = (1e-3, 0.95)
_NARROWEST = 1e-4  # a narrower interval is a point: a user's CDF may jump so by rounding
_LEAST_COUNT = 0.25  # below this mean, a count's z no longer moves with the root of the mean
_VALUES_PER_COVARIATE = 4  # more nuisance columns than this allows would absorb any fix


def model_of_z(
    lower: Array, upper: Array, y: Array, *, discrete: bool, sensitivity: Array
) -> WorkingModel:
    """Take each z, known to lie between two ends, for the value of a standard normal model."""
    lower = np.where(lower > upper - _NARROWEST, upper, lower)
    bounds = {}
    if (lower < upper).any() or np.abs(upper).max() > CLIPPED_Z:
        # Far out, z is known only to lie beyond.
        bounds["lower"] = np.where(lower < -CLIPPED_Z, -np.inf, np.minimum(lower, CLIPPED_Z))
        bounds["upper"] = np.where(upper > CLIPPED_Z, np.inf, np.maximum(upper, -CLIPPED_Z))
    return WorkingModel(
        likelihood=CensoredLikelihood(NORMAL, discrete),
        observations=Observations(y=upper, is_zero=y == 0, sensitivity=sensitivity, **bounds),
        predictors={LOCATION: np.zeros(1), LOG_SCALE: np.zeros(1)},
        n=y.size,
        link=Link.Z,
    )


def sensitivity_of_counts(means: Array) -> Array:
    """A change of a count's log mean moves its z in step with the root of the mean."""
    root = np.sqrt(np.maximum(means, _LEAST_COUNT))
    return root / np.sqrt(np.mean(root**2))


def model_of_latent_z(mean: Array, mean_square: Array, covariates: list[Array]) -> WorkingModel:
    """Read each z's posterior as that of a standard normal prior and one noisy measurement.

    A posterior mean m and variance v come from the measurement m / (1 − v), whose error has the
    variance v / (1 − v). The `covariates` are the standardised ones that the model has terms for.
    """
    n = mean.size
    mean = mean.astype(float)
    # The level's own mean and scale, which follow the fixes, account for some of the variance.
    shared = (1 + mean**2 / 2) / n
    variance = np.clip(mean_square - mean**2 - shared, *_VARIANCE_RANGE)
    design = np.column_stack([np.ones(n), *covariates[: n // _VALUES_PER_COVARIATE]])
    return WorkingModel(
        likelihood=MeasurementErrorLikelihood(),
        observations=Observations(
            y=mean / (1 - variance), error_variance=variance / (1 - variance)
        ),
        predictors={LOCATION: np.zeros(1), LOG_SCALE: np.zeros(1)},
        n=n,
        link=Link.Z,
        nuisance=[Term(LOCATION, design), Term(LOG_SCALE)],
    )
