"""What each shortcut buys: python -m tests.benchmarks.shortcuts.

Each is switched off in turn, on the family that it serves best. One that does not make either call
a quarter slower is not worth its code.
"""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import bins
from pymc_chi2gof.graph import kernels
from pymc_chi2gof.laws import build
from pymc_chi2gof.laws.base import Interval
from pymc_chi2gof.laws.fast import cdfs, counting, recurrence
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.rb import counting as rb_counting
from tests.benchmarks.speed import Regression, seconds

patch = mock.patch.object


def general(*names):
    return patch(cdfs, "FAMILIES", tuple(set(cdfs.FAMILIES) - set(names)))


def in_numpy(y, terms):
    return recurrence.summed(
        y, terms.first, lambda k, t, a: t * (a / k + terms.b), terms.t, terms.a
    )


def separately(stream, block):
    u = stream.u(block)
    return lambda edges, *groups: stream.tally(u, edges[1:-1], *groups)


def scipy_t(name, x, params, compiled, fast=cdfs._location_scale):
    return Interval.point(fast(name, x, params, False).high)


SHORTCUTS = {
    "quantiles in place of a CDF": ("StudentT", patch(Likelihood, "standardised", lambda *_: None)),
    "compiled counting": ("Normal", patch(counting, "tally", bins.tally)),
    "u placed and counted in one loop": (
        "Bernoulli",
        patch(rb_counting, "_in_one_loop", separately),
    ),
    "Bernoulli's interval": ("Bernoulli", general("Bernoulli")),
    "the pmf's recurrence": ("Poisson", general("Poisson")),
    "the recurrence, compiled": ("Poisson", patch(cdfs, "_summed", in_numpy)),
    "location-scale CDFs": ("censored Weibull", general("WeibullBeta")),
    "compiled normal CDF": ("mixture of two normals", patch(cdfs, "_normal", special.ndtr)),
    "compiled gamma CDF": (
        "hurdle Gamma",
        patch(cdfs, "_gamma", lambda z, a: special.gammainc(a, z)),
    ),
    "compiled beta CDF": ("Beta regression", general("Beta")),
    "Student-t by that beta": ("StudentT", patch(cdfs, "_location_scale", scipy_t)),
    "two cutpoints a value": ("ordered logistic", patch(build, "_ordinal_parts", lambda _: None)),
    "indexing a whole block": ("Normal", patch(kernels, "_moved_inputs", lambda _: [])),
    "joining with each part whole": (
        "mixture of two normals",
        patch(kernels, "_join", lambda *_: None),
    ),
}


def slowdown(call, off):
    """Alternate the two ways, so that a busy machine slows both."""
    call()
    times = [(seconds(call), off(seconds)(call)) for _ in range(3)]
    with_it, without = np.min(times, axis=0)
    return without / with_it


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {}
    for name, (family, off) in SHORTCUTS.items():
        case = Regression(family)
        rows[name] = family, slowdown(case.ours, off), slowdown(case.scan, off)
    print(pd.DataFrame(rows, ["family", "R^B", "scan"]).T.infer_objects().round(2).to_string())
