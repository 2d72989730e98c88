"""Every distribution of PyMC is verified or refused by name, and the manual says which."""

import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import pymc_chi2gof as gof
from tests.laws.cases import CASES
from tests.laws.test_joint import JOINT
from tests.laws.test_structured import STRUCTURED
from tests.traces import at, rb

EYE = np.eye(3)
# The arguments, and the shape of the data.
REFUSED = {
    "Flat": (dict, (9,)),
    "HalfFlat": (dict, (9,)),
    "LKJCholeskyCov": (lambda: {"n": 3, "eta": 2, "sd_dist": pm.HalfNormal.dist()}, None),
    "LKJCorr": (lambda: {"n": 4, "eta": 2}, None),
    "Simulator": (
        lambda: {"fn": lambda rng, a, size: rng.normal(a, size=size), "params": (0,)},
        (9,),
    ),
    "StickBreakingWeights": (lambda: {"alpha": 1, "K": 8}, (9,)),
    "Wishart": (lambda: {"nu": 5, "V": EYE}, (3, 3)),
}
VERIFIED = {*CASES, *JOINT, *STRUCTURED, "CustomDist", "ICAR"}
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
