"""Advice on a shape names something that can be written, and keeps what the model estimates."""

import re

import pymc as pm
import pytest

from pymc_chi2gof.advice.distributions import for_skew, for_tails
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.laws.form import Form

NAMES = (
    "Normal StudentT SkewNormal ExGaussian Gumbel Laplace Logistic Cauchy TruncatedNormal "
    "LogNormal Gamma Weibull InverseGamma Exponential Beta Wald SkewStudentT"
)


def advice_for(name):
    family = ResponseFamily(
        variable="y", form=Form(name), discrete=False, binary=False, positive=False
    )
    return [for_skew(family, True), for_skew(family, False), for_tails(family, True)]


@pytest.mark.parametrize("name", NAMES.split())
def test_it_names_a_distribution_of_pymc_or_a_parameter(name):
    for advice in advice_for(name):
        named = re.findall(r"pm\.(\w+)", advice)
        assert named or "nu" in advice.split(":")[0].split(), advice
        assert all(hasattr(pm, other) and other != name for other in named), advice


def test_a_quantile_regression_is_told_to_keep_its_shape():
    assert all("quantile regression" in advice for advice in advice_for("AsymmetricLaplace"))
