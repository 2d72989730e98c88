"""Some terms as they were fitted, and what they do to each value's distribution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFit
from pymc_chi2gof.working.other_family import Alternative, on_data_scale, refitted
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictor, Predictors
from pymc_chi2gof.working.shapes import SHAPES
from pymc_chi2gof.working.terms import Term

# A change of location is too small to matter below these shares of the noise.
_SMALL_ON_AVERAGE = 0.05
_SMALL_ANYWHERE = 0.7
#: So is a change of scale by less than this factor.
SMALL_RATIO = 1.05


class FittedFix(NamedTuple):
    """The `terms` of one fix, in a `fit` that also holds the fixes before it."""

    model: WorkingModel
    terms: Sequence[Term]
    fit: NewtonFit
    #: The predictors with all those fixes.
    predictors: Predictors
    #: What it adds to the log likelihood of those before it.
    gain: float

    @property
    def coefficient(self) -> float:
        """That of the fix's first column."""
        return float(self.fit.coefficients[self.terms[0]][0])

    def change(self, predictor: Predictor = LOCATION) -> Array:
        """Return what the fix's own columns add to a predictor, for each value."""
        return self._sum(self.terms, predictor)

    def nuisance_change(self) -> Array:
        """Return how far the model's own fit has moved the location."""
        return self._sum(self.model.nuisance, LOCATION)

    def _sum(self, terms: Sequence[Term], predictor: Predictor) -> Array:
        total = np.zeros(self.model.n)
        for term in terms:
            if term.predictor == predictor and term in self.fit.coefficients:
                total += term.times(self.fit.coefficients[term])
        return total

    def gain_in(self, family: Alternative) -> float:
        """Return what another family would gain in place of this fix, or −∞."""
        others = {*self.model.nuisance, *self.terms}
        earlier = [
            t for t in self.fit.coefficients if t not in others and t.predictor not in SHAPES
        ]
        other = refitted(self.model, family, earlier, self.fit.outliers)
        before = on_data_scale(self.model, self.fit.log_likelihood - self.gain)
        return other.log_likelihood - before if other else -np.inf

    def noise(self) -> float:
        """Return the usual noise in the location's units. Discrete data have none of their own."""
        if self.model.likelihood.discrete or LOG_SCALE not in self.predictors:
            return 1.0
        return float(np.exp(np.median(self.predictors[LOG_SCALE])))

    def variance_ratios(self) -> Array:
        """Return each value's variance over what it would be under the model's own scale."""
        family = self.model.likelihood.family
        original = self.model.predictors
        log_sd = self.predictors.get(Parameter.LOG_SD_OF_Z, 0)
        ratios = np.exp(2 * log_sd) * np.ones(self.model.n)
        if family.is_location_scale:
            return ratios * np.exp(2 * (self.predictors[LOG_SCALE] - original[LOG_SCALE]))

        def variance(predictors: Predictors) -> Array:
            law, arguments = family.distribution(predictors, self.model.observations.trials)
            return law.var(*arguments)

        # Only the scale is taken back, so that fixes of the mean do not count.
        unscaled = {key: array for key, array in self.predictors.items() if key is not LOG_SCALE}
        if LOG_SCALE in original:
            unscaled[LOG_SCALE] = original[LOG_SCALE]
        return ratios * np.nan_to_num(variance(self.predictors) / variance(unscaled), nan=1)

    def noise_by(self, groups: Any) -> pd.Series:
        """Return the relative noise in some groups of values, as far as this fix changes it."""
        if self.model.likelihood.discrete:
            log_ratios = np.log(self.variance_ratios()) / 2
        else:
            log_ratios = self.change(LOG_SCALE)
        return np.exp(pd.Series(log_ratios).groupby(groups, observed=True).mean())

    def is_small(self, centred: bool = True) -> bool:
        """Tell whether the fix moves the location too little to matter."""
        change = self.change()
        if centred:
            change -= np.median(change)
        sizes = np.abs(change) / self.noise()
        typical = np.sqrt(np.mean(sizes**2))
        return bool(typical < _SMALL_ON_AVERAGE and sizes.max() < _SMALL_ANYWHERE)
