"""A working model with the fixes so far, from which some later terms are made."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.derivatives import differentiate
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFit
from pymc_chi2gof.working.predictors import LOCATION, Predictors

_WINSORISED_AT = 4  # one wild residual must not decide a term that is made of lagged ones
_LEAST_INFORMATION = 0.1  # of a discrete value, as a share of the mean: a sure one has next to none


@dataclass
class SoFar:
    """The fit that a new term is added to."""

    model: WorkingModel
    fit: NewtonFit

    @cached_property
    def predictors(self) -> Predictors:
        return self.model.moved_by(self.fit.coefficients)

    @cached_property
    def residuals(self) -> Array:
        """Return each value's score for its location, standardised and then in its units."""
        model = self.model
        derivatives = differentiate(model, self.predictors, [LOCATION])
        scores = derivatives.gradient[LOCATION] * model.unit
        if model.likelihood.discrete:
            information = derivatives.information[LOCATION, LOCATION] * model.unit**2
            scores /= sd_of_scores(information)
        scores = np.nan_to_num(scores)
        return np.clip(scores / scores.std(), -_WINSORISED_AT, _WINSORISED_AT) * model.unit


def sd_of_scores(information: Array) -> Array:
    """Return what turns the scores of discrete values into Pearson's residuals."""
    return np.sqrt(np.maximum(information, _LEAST_INFORMATION * information.mean()))
