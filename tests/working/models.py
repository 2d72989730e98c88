"""WorkingModel models for the tests: the one that `diagnose` builds, and plain regressions."""

from unittest import mock

import numpy as np

from pymc_chi2gof.causes import report
from tests.traces import diagnose


def working_model_of(idata, model, **options):
    """Return the working model of the variable y, whether or not it has findings."""
    built = []

    def build(name, rows, working, alpha):
        with np.errstate(all="ignore"):
            built.append(working())
        return []

    with mock.patch.object(report, "explain", build):
        diagnose(idata, model, var_names="y", **options)
    return built[0]


def log_likelihood(working, **changes):
    at = working.at | {name: np.atleast_1d(value) for name, value in changes.items()}
    with np.errstate(all="ignore"):
        return working.masses(at)
