"""The posterior mean and covariance of some coefficients, from a fit at the mode."""

from collections.abc import Sequence

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.derivatives import Derivatives, differentiate
from pymc_chi2gof.working.laplace import LaplaceStep
from pymc_chi2gof.working.newton import NewtonFit, NewtonFitter
from pymc_chi2gof.working.predictors import LOCATION
from pymc_chi2gof.working.terms import Term


def moments_of(fitter: NewtonFitter, fit: NewtonFit, terms: Sequence[Term]) -> tuple[Array, Array]:
    """Return those of some plain terms, with all the others integrated out."""
    model = fitter.model
    predictors = model.moved_by(fit.coefficients)
    varied = list(dict.fromkeys(term.predictor for term in fit.coefficients))
    derivatives = differentiate(model, predictors, varied).without(fit.outliers)

    # The joint mode is not the mean where effects are uncertain and the likelihood is skewed, as in
    # binary data. Each value's score is then averaged over its location, ± that uncertainty.
    if model.likelihood.discrete and (sd := np.sqrt(_variance_of_effects(fit, derivatives))).any():
        ends = (predictors | {LOCATION: predictors[LOCATION] + side * sd} for side in (-1, 1))
        scores = [
            differentiate(model, end, [LOCATION]).without(fit.outliers).gradient[LOCATION]
            for end in ends
        ]
        derivatives.gradient[LOCATION] = np.mean(scores, axis=0)

    step = LaplaceStep(model, fit.coefficients, fit.sds, fitter.prior_slopes, derivatives)
    means = step.moved(1.0)
    return np.concatenate([means[term] for term in terms]), step.equations.covariance(terms)


def _variance_of_effects(fit: NewtonFit, derivatives: Derivatives) -> Array:
    """Return what each value's location gets from the group effects, each given all the rest."""
    variance = np.zeros(derivatives.log_likelihood.size)
    for term, sd in fit.sds.items():
        if term.predictor is LOCATION:
            squares = term.indicators(slice(0, variance.size)).power(2)
            information = np.maximum(derivatives.information[LOCATION, LOCATION] @ squares, 0)
            variance += squares @ (1 / (information + sd**-2))
    return variance
