"""The fitter's derivatives, estimates and errors, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from pymc_chi2gof.working import equations, newton
from pymc_chi2gof.working.derivatives import differentiate
from pymc_chi2gof.working.equations import NewtonEquations
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFitter
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter
from pymc_chi2gof.working.terms import Term

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
N, NO_ROWS = 600, np.empty(0, int)
GLMS = {
    "Poisson": (sm.families.Poisson(), lambda eta, rng: rng.poisson(np.exp(eta))),
    "Bernoulli": (sm.families.Binomial(), lambda eta, rng: rng.binomial(1, special.expit(eta))),
    "Exponential": (
        sm.families.Gamma(sm.families.links.Log()),
        lambda eta, rng: rng.exponential(np.exp(eta)),
    ),
}


@pytest.fixture(autouse=True)
def to_the_last_digits(monkeypatch):
    monkeypatch.setattr(newton, "_TOLERANCE", 1e-6)


@pytest.fixture
def design(rng):
    return np.column_stack([np.ones(N), rng.normal(size=(N, 2))])


def fitter_of(family, y, nuisance=(), location=0.0, log_scale=None):
    predictors = {LOCATION: np.atleast_1d(location)}
    if log_scale is not None:
        predictors[LOG_SCALE] = np.atleast_1d(log_scale)
    model = WorkingModel(
        likelihood=CensoredLikelihood(FAMILIES[family], y.dtype.kind == "i"),
        observations=Observations(y=y, is_zero=y == 0),
        predictors=predictors,
        n=y.size,
        link=FAMILIES[family].link,
        nuisance=list(nuisance),
    )
    return NewtonFitter(model)


def fit(fitter, *terms, outliers=NO_ROWS):
    with np.errstate(all="ignore"):
        return fitter.fit(terms, outliers)


def effects_of(groups):
    """With no prior on their sd, as in REML."""
    return Term(LOCATION, np.ones((N, 1)), groups=groups, sd_prior=(0, 0))


def standard_errors(fitter, fitted):
    terms = list(fitted.coefficients)
    varied = list({term.predictor for term in terms})
    derivatives = differentiate(fitter.model, fitter.model.moved_by(fitted.coefficients), varied)
    variances, _ = NewtonEquations(terms, derivatives).invert(terms)
    return {term: np.sqrt(variance) for term, variance in variances.items()}


@pytest.mark.parametrize("family", GLMS)
def test_derivatives_against_a_glm(family, design, rng):
    b = np.array([0.4, 0.5, -0.3])
    y = GLMS[family][1](design @ b, rng)
    glm, fitter = sm.GLM(y, design, GLMS[family][0]), fitter_of(family, y, location=design @ b)
    derivatives = differentiate(fitter.model, fitter.model.predictors, [LOCATION])
    np.testing.assert_allclose(derivatives.gradient[LOCATION], glm.score_factor(b, 1.0), atol=1e-5)
    np.testing.assert_allclose(
        derivatives.information[LOCATION, LOCATION], glm.hessian_factor(b, 1.0), rtol=1e-4
    )


def test_mixed_derivatives_against_those_of_the_normal(rng):
    y, mean, log_sd = rng.normal(size=(3, 50))
    fitter, z = fitter_of("Normal", y, location=mean, log_scale=log_sd), (y - mean) / np.exp(log_sd)
    derivatives = differentiate(fitter.model, fitter.model.predictors, [LOG_SCALE, LOCATION])
    np.testing.assert_allclose(derivatives.gradient[LOG_SCALE], z**2 - 1, rtol=1e-4)
    np.testing.assert_allclose(
        derivatives.information[LOG_SCALE, LOCATION], 2 * z / np.exp(log_sd), rtol=0.01, atol=0.05
    )


@pytest.mark.parametrize("family", GLMS)
def test_estimates_and_errors_against_a_glm(family, design, rng):
    y = GLMS[family][1](design @ [0.4, 0.5, -0.3], rng)
    expected = sm.GLM(y, design, GLMS[family][0]).fit(method="newton", scale=1.0)
    fitter, term = fitter_of(family, y), Term(LOCATION, design)
    fitted = fit(fitter, term)
    assert fitted.log_likelihood == pytest.approx(expected.llf, abs=1e-3)
    np.testing.assert_allclose(fitted.coefficients[term], expected.params, atol=1e-4)
    np.testing.assert_allclose(standard_errors(fitter, fitted)[term], expected.bse, rtol=1e-3)


def test_a_new_scale_against_a_negative_binomial_regression(design, rng):
    y = rng.negative_binomial(2, 2 / (2 + np.exp(design @ [1, 0.5, -0.3])))
    expected = sm.NegativeBinomial(y, design).fit(disp=False, method="newton")
    fitter, term = fitter_of("Poisson", y), Term(LOCATION, design)
    fitted = fit(fitter, term, Term(LOG_SCALE))
    assert fitted.log_likelihood == pytest.approx(expected.llf, abs=1e-3)
    np.testing.assert_allclose(fitted.coefficients[term], expected.params[:3], atol=1e-3)
    np.testing.assert_allclose(standard_errors(fitter, fitted)[term], expected.bse[:3], rtol=2e-3)
    [log_scale] = fitter.model.moved_by(fitted.coefficients)[LOG_SCALE]
    assert np.exp(2 * log_scale) == pytest.approx(expected.params[3], rel=2e-3)


def test_extra_zeros_against_a_zero_inflated_regression(design, rng):
    y = rng.poisson(np.exp(design @ [1, 0.5, -0.3])) * (rng.random(N) > 0.25)
    expected = sm.ZeroInflatedPoisson(y, design).fit(disp=False, gtol=1e-8, maxiter=200)
    fitter, term = fitter_of("Poisson", y), Term(LOCATION, design)
    fitted = fit(fitter, term, Term(Parameter.LOGIT_INFLATION))
    assert fitted.log_likelihood == pytest.approx(expected.llf, abs=1e-3)
    found = [
        *fitter.model.moved_by(fitted.coefficients)[Parameter.LOGIT_INFLATION],
        *fitted.coefficients[term],
    ]
    np.testing.assert_allclose(found, expected.params, atol=2e-3)


def test_group_effects_against_reml(design, rng):
    groups = rng.choice(40, N, p=rng.dirichlet(np.ones(40) * 2))
    groups = np.unique(groups, return_inverse=True)[1]
    y = rng.normal(design @ [0.4, 0.5, -0.3] + rng.normal(0, 0.7, 40)[groups])
    expected = sm.MixedLM(y, design, groups).fit(reml=True)
    fixed, effects = Term(LOCATION, design), effects_of(groups)
    fitter = fitter_of("Normal", y, [fixed, Term(LOG_SCALE)], log_scale=0.0)
    fitted = fit(fitter, effects)
    assert fitted.sds[effects] == pytest.approx(expected.cov_re.item() ** 0.5, rel=2e-3)
    assert np.exp(2 * fitter.model.moved_by(fitted.coefficients)[LOG_SCALE]) == pytest.approx(
        expected.scale, 2e-3
    )
    np.testing.assert_allclose(fitted.coefficients[fixed], expected.fe_params, atol=1e-3)
    predicted = [effect.item() for effect in expected.random_effects.values()]
    np.testing.assert_allclose(fitted.coefficients[effects], predicted, atol=2e-3)


def test_crossed_effects_against_reml(rng):
    a, b = rng.permutation(N) % 30, rng.permutation(N) % 12
    y = rng.normal(rng.normal(0, 0.8, 30)[a] + rng.normal(0, 0.5, 12)[b])
    parts = {"a": "0 + C(a)", "b": "0 + C(b)"}
    data = pd.DataFrame({"y": y, "a": a, "b": b, "all": 1})
    expected = sm.MixedLM.from_formula("y ~ 1", data, vc_formula=parts, groups=data["all"]).fit()
    terms = [effects_of(a), effects_of(b)]
    fitted = fit(fitter_of("Normal", y, [Term(LOCATION), Term(LOG_SCALE)], log_scale=0.0), *terms)
    np.testing.assert_allclose([fitted.sds[t] for t in terms], expected.vcomp**0.5, rtol=5e-3)


def test_group_effects_in_counts_against_quadrature(rng):
    groups, (nodes, weights) = np.arange(N) // 10, special.roots_hermitenorm(200)
    y = rng.poisson(np.exp(1 + rng.normal(0, 0.5, 60)[groups]))

    def loss(log_sd):
        rates = np.exp(1 + np.exp(log_sd) * nodes)[:, None, None]
        by_group = stats.poisson.logpmf(y.reshape(60, 10), rates).sum(axis=2)
        return -special.logsumexp(by_group, axis=0, b=weights[:, None] / weights.sum()).sum()

    expected, effects = (
        optimize.minimize_scalar(loss),
        Term(LOCATION, np.ones((N, 1)), groups=groups),
    )
    fitted = fit(fitter_of("Poisson", y, location=1.0), effects)
    assert fitted.sds[effects] == pytest.approx(np.exp(expected.x), rel=0.02)
    assert fitted.log_likelihood == pytest.approx(-expected.fun, abs=0.2)


def test_rows_set_aside_against_a_regression_without_them(design, rng):
    y = rng.normal(design @ [0.4, 0.5, -0.3]) + 30 * (np.arange(N) < 2)
    term = Term(LOCATION, design)
    fitted = fit(fitter_of("Normal", y, log_scale=0.0), term, outliers=np.arange(2))
    np.testing.assert_allclose(
        fitted.coefficients[term], sm.OLS(y[2:], design[2:]).fit().params, atol=1e-3
    )


def test_a_fit_that_runs_out_of_steps_is_no_fit(design, rng, monkeypatch):
    fitter = fitter_of("Poisson", rng.poisson(np.exp(design @ [2, 0.5, 0])))
    assert fitter.fit([Term(LOCATION, design)], NO_ROWS) is not None
    monkeypatch.setattr(newton, "_MOST_STEPS", 2)
    assert fitter.fit([Term(LOCATION, design)], NO_ROWS) is None


def test_group_effects_converge_under_heavy_tails(rng):
    """A group that lies far out has negative information at the start."""
    groups = np.arange(N) % 100
    y = rng.normal(0, 3, 100)[groups] + rng.standard_t(2, N)
    effects = Term(LOCATION, np.ones((N, 1)), groups=groups)
    terms = [effects, Term(Parameter.LOG_NU), Term(LOG_SCALE)]
    with np.errstate(all="ignore"):
        fit = fitter_of("Normal", y, log_scale=0.0).fit(terms, NO_ROWS)
    assert fit.sds[effects] == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("design", "error"), [("nested", 1e-4), ("slopes", 1e-4), ("crossed", 0.01)]
)
def test_two_large_factors_against_the_dense_equations(design, error, rng, monkeypatch):
    a, x = np.arange(N) % 200, rng.normal(size=(N, 1))
    b = {"nested": a % 100, "slopes": a, "crossed": rng.permutation(N) % 100}[design]
    column = x if design == "slopes" else np.ones((N, 1))
    y = rng.normal(rng.normal(size=200)[a] + column[:, 0] * rng.normal(size=200)[b])
    terms = [effects_of(a), Term(LOCATION, column, groups=b)]
    fitter = fitter_of(
        "Normal", y, [Term(LOCATION, np.c_[x**0, x]), Term(LOG_SCALE)], log_scale=0.0
    )
    quick = fit(fitter, *terms)
    monkeypatch.setattr(equations, "_MOST_DENSE", N)
    exact = fit(fitter, *terms)
    assert quick.log_likelihood == pytest.approx(exact.log_likelihood, rel=error)
    np.testing.assert_allclose([*quick.sds.values()], [*exact.sds.values()], rtol=3 * error)
