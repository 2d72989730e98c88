"""Reading a law of a known family as a regression's predictors."""

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.laws.base import Given
from pymc_chi2gof.laws.form import Form
from pymc_chi2gof.laws.univariate import Leaf, OrderedLogistic
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictors

_LEAST_CHANCE = 1e-12  # of a zero or of none, whose logit must be finite


def predictors_of(form: Form, given: Given) -> Predictors:
    """Return the predictors at some draws, each in the shape of the parameters behind it."""
    if isinstance(form.core, OrderedLogistic):
        # The cutpoints count by their mean and their spread.
        cutpoints = np.asarray(given.params[form.core.cutpoints], float)
        centre = cutpoints.mean(axis=-1)
        spread = cutpoints.std(axis=-1) if cutpoints.shape[-1] > 1 else np.ones_like(centre)
        return {LOCATION: given.params[form.core.eta] - centre, LOG_SCALE: -np.log(spread)}

    assert isinstance(form.core, Leaf)
    family = FAMILIES[form.family]
    parameters = form.core.parameters(given)
    predictors = family.predictors(*(parameters[1:] if family.has_trials else parameters))
    if form.zeros:
        chance = given.params[form.zeros.weights][..., 0]
        chance = np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        predictors[Parameter.LOGIT_INFLATION] = special.logit(chance)
    return predictors


def trials_of(form: Form, given: Given) -> Array | None:
    """Return the numbers of trials, if the family has any."""
    if form.family not in FAMILIES or not FAMILIES[form.family].has_trials:
        return None
    assert isinstance(form.core, Leaf)
    return form.core.parameters(given)[0]
