"""Laplace's approximation at one point, and the Newton step from it.

Group effects, and the nuisance directions of the location, are integrated out:

    log L ≈ Σ log p(y | θ) + log prior(θ) − ½ log det(their information)
"""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.derivatives import Derivatives
from pymc_chi2gof.working.equations import NewtonEquations
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Predictors
from pymc_chi2gof.working.terms import Coefficients, Term

_LARGEST_SD_RATIO = 4  # by which a group sd may change in one step, or it can overshoot to 0
_LEAST_EXCESS = 0.1  # the first guess of a group variance, as a share of the sampling variance


class LaplaceStep:
    """`sds` are the group effects', and `prior_slopes` those of the nuisance priors at 0."""

    def __init__(
        self,
        model: WorkingModel,
        coefficients: Coefficients,
        sds: dict[Term, float],
        prior_slopes: Coefficients,
        derivatives: Derivatives,
    ) -> None:
        self._start = coefficients
        self._prior_slopes = prior_slopes
        terms = list(coefficients)
        self.equations = equations = NewtonEquations(terms, derivatives)

        effects = [term for term in terms if term.groups is not None]
        self.sds = {
            term: sds.get(term)
            or (1.0 if term in model.nuisance else _sd_by_moments(equations, term))
            for term in effects
        }
        for term in terms:
            precision = self._precision(term)
            equations.gradient(term)[:] += prior_slopes.get(term, 0) - precision * (
                coefficients[term] - term.centre
            )
            equations.add_precision(term, precision)

        own = [term for term in model.nuisance if term.predictor is LOCATION]
        integrated = list(dict.fromkeys([*own, *effects]))
        variances, log_determinant = equations.invert(integrated)
        log_sds = sum(term.size * np.log(sd) for term, sd in self.sds.items())
        log_joint = derivatives.log_likelihood.sum() + self._log_prior(coefficients) - log_sds
        #: The approximate log likelihood at the starting point.
        self.log_likelihood = log_joint - log_determinant / 2

        # A coefficient uses the share of a degree of freedom that the data, not its prior, decide.
        self.dof = {
            term: float(np.clip(1 - variance * self._precision(term), 0, 1).sum())
            for term, variance in variances.items()
        }
        # As in REML, the determinant rises by that many for each unit of the log scale.
        has_noise = (
            isinstance(model.likelihood, CensoredLikelihood) and not model.likelihood.discrete
        )
        self._reml_dof = sum(self.dof.values()) if has_noise else 0.0
        for term in terms:
            if term.predictor is LOG_SCALE:
                equations.gradient(term)[:] += self._reml_dof * term.column_means()

        self._step, self.predicted_gain = equations.solve()

    def moved(self, length: float) -> Coefficients:
        """Return the coefficients after a share of the step."""
        return {term: start + length * self._step[term] for term, start in self._start.items()}

    def penalty(self, length: float, predictors: Predictors) -> float:
        """Return what the step maximises beside the pointwise log likelihood."""
        mean_log_scale = float(np.mean(predictors.get(LOG_SCALE, 0.0)))
        return self._log_prior(self.moved(length)) + self._reml_dof * mean_log_scale

    def next_sds(self, coefficients: Coefficients) -> dict[Term, float]:
        """MacKay's update: sd² = the effects' sum of squares / the degrees of freedom they use.

        The prior of the sd adds a sd² to the first, and b sd² to the second.
        """
        updated = dict(self.sds)
        for term, sd in self.sds.items():
            if term.sd_prior:
                a, b = term.sd_prior
                squares = np.sum((coefficients[term] - term.centre) ** 2) + a * sd**2
                variance = squares / max(self.dof[term] + b * sd**2, 1e-9)
                limits = (sd / _LARGEST_SD_RATIO, sd * _LARGEST_SD_RATIO)
                updated[term] = float(np.clip(np.sqrt(variance), *limits))
        return updated

    def _precision(self, term: Term) -> Array | float:
        return self.sds[term] ** -2 if term in self.sds else term.precision

    def _log_prior(self, coefficients: Coefficients) -> float:
        total = 0.0
        for term, values in coefficients.items():
            total += np.sum(self._prior_slopes.get(term, 0) * values)
            total -= np.sum(self._precision(term) * (values - term.centre) ** 2) / 2
        return float(total)


def _sd_by_moments(equations: NewtonEquations, effects: Term) -> float:
    """A group's score has the variance I + I² sd², where I is its information."""
    scores = equations.gradient(effects)
    information = np.maximum(equations.information(effects), np.finfo(float).tiny)
    excess = max((scores**2 - information).sum(), _LEAST_EXCESS * information.sum())
    return float(np.sqrt(excess / (information**2).sum()))
