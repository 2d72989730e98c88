"""Advice names something that can be written, and keeps what the model estimates."""

import re

import bambi as bmb
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_chi2gof as gof
from pymc_chi2gof.advice.distributions import for_skew, for_tails
from pymc_chi2gof.advice.family import ResponseFamily
from pymc_chi2gof.laws.form import Form
from tests.traces import diagnose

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


@pytest.mark.parametrize(("cause", "as_text"), [("curve", False), ("step", True)])
def test_advice_along_a_date_can_be_pasted_into_a_formula(cause, as_text, rng):
    t, dates = np.arange(300), pd.date_range("2020", periods=300)
    shift = {"curve": ((t - 150) / 80) ** 2, "step": 2 * (t > 100)}[cause]
    table = pd.DataFrame({"y": rng.normal(shift), "date": dates})
    if as_text:
        table["date"] = table["date"].astype(str).astype(object)

    def causes(terms):
        model = bmb.Model(f"y ~ {terms}", table, center_predictors=False)
        model.build()
        idata = gof.sample_mle(model.backend.model, draws=200, random_seed=1)
        return diagnose(idata, model, data=table).causes

    first = causes("1").iloc[0]
    assert first["cause"] == cause
    assert causes(re.fullmatch(r"Add (.*) to the formula.", first["advice"])[1]).empty
