"""Every distribution of PyMC is verified or refused by name, and the manual says which."""

import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import pymc_chi2gof as gof
from tests.laws.cases import CASES
from tests.laws.test_joint import JOINT
from tests.traces import at, rb

EYE, RING, ZEROS = np.eye(3), 1 - np.eye(3, dtype=int), np.zeros(3)
# The arguments, and the shape of the data.
REFUSED = {
    "CAR": (lambda: {"mu": ZEROS, "W": RING, "alpha": 0.5, "tau": 1}, (3,)),
    "EulerMaruyama": (
        lambda: {
            "dt": 1,
            "sde_fn": lambda x, a: (a * x, 1),
            "sde_pars": (0.5,),
            "init_dist": pm.Normal.dist(),
        },
        (9,),
    ),
    "Flat": (dict, (9,)),
    "GARCH11": (lambda: {"omega": 1, "alpha_1": 0.2, "beta_1": 0.2, "initial_vol": 1}, (9,)),
    "HalfFlat": (dict, (9,)),
    "ICAR": (lambda: {"W": RING}, (3,)),
    "KroneckerNormal": (lambda: {"mu": np.zeros(9), "covs": [EYE, EYE]}, (9,)),
    "LKJCholeskyCov": (lambda: {"n": 3, "eta": 2, "sd_dist": pm.HalfNormal.dist()}, None),
    "LKJCorr": (lambda: {"n": 4, "eta": 2}, None),
    "MatrixNormal": (lambda: {"mu": EYE, "rowcov": EYE, "colcov": EYE}, (3, 3)),
    "MvGaussianRandomWalk": (
        lambda: {"mu": ZEROS, "cov": EYE, "init_dist": pm.MvNormal.dist(ZEROS, EYE)},
        (9, 3),
    ),
    "MvStudentTRandomWalk": (
        lambda: {"nu": 4, "mu": ZEROS, "scale": EYE, "init_dist": pm.MvNormal.dist(ZEROS, EYE)},
        (9, 3),
    ),
    "Simulator": (
        lambda: {"fn": lambda rng, a, size: rng.normal(a, size=size), "params": (0,)},
        (9,),
    ),
    "StickBreakingWeights": (lambda: {"alpha": 1, "K": 8}, (9,)),
    "Wishart": (lambda: {"nu": 5, "V": EYE}, (3, 3)),
}
VERIFIED = {*CASES, *JOINT, "CustomDist"}
# Base classes, other names for a distribution, and a function that only builds other variables.
NOT_DISTRIBUTIONS = {
    "Continuous",
    "Discrete",
    "Distribution",
    "SymbolicRandomVariable",
    "Lognormal",
    "DensityDist",
    "WishartBartlett",
}


def test_every_distribution_is_verified_or_refused():
    assert set(pm.distributions.__all__) - NOT_DISTRIBUTIONS == VERIFIED | set(REFUSED)


@pytest.mark.filterwarnings("ignore:The Wishart distribution:UserWarning")
@pytest.mark.filterwarnings("ignore:.*RandomVariable.*rng:DeprecationWarning")
@pytest.mark.parametrize("name", REFUSED)
def test_refused_by_name(name):
    arguments, shape = REFUSED[name]
    with pm.Model() as model:
        getattr(pm, name)("y", **arguments(), **({"observed": np.ones(shape)} if shape else {}))
    with pytest.raises(gof.UnsupportedLikelihoodError, match=f"'y'.*{name}"):
        rb(at(model), model, var_names="y")


def test_the_manual_agrees():
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    listed = {"yes": set(), "refused": set()}
    for names, status in re.findall(r"^\| (.*?) \| (yes|refused) \|", page, re.MULTILINE):
        listed[status] |= set(re.findall(r"`(\w+)`", names))
    assert listed == {"yes": VERIFIED, "refused": set(REFUSED)}
