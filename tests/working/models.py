"""The working model that `diagnose` builds, for the tests."""

from unittest import mock

import numpy as np

from pymc_chi2gof.causes import report
from pymc_chi2gof.causes.explain import Explanation
from tests.traces import diagnose


def working_model_of(idata, model, **options):
    """Return the working model of the variable y, whether or not it has findings."""
    with mock.patch.object(report, "explain", return_value=Explanation([], [])) as explain:
        diagnose(idata, model, var_names="y", **options)
    with np.errstate(all="ignore"):
        return explain.call_args.args[0].working_model().model


def log_likelihood(model, changes=None):
    changes = {predictor: np.atleast_1d(value) for predictor, value in (changes or {}).items()}
    with np.errstate(all="ignore"):
        return model.log_likelihood(model.predictors | changes)
