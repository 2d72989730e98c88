import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_chi2gof as gof
from tests.traces import at, normal_fit, rb, trace


def test_columns_against_their_definitions(rng):
    result = rb(*normal_fit(rng.standard_t(4, 100)))
    row = gof.summary(result, alpha=0.1, round_to="none").loc["y"]
    values = result["chi2gof"]["y"].values
    assert list(row.index) == [
        "n",
        "bins",
        "dof",
        "rb_mean",
        "A",
        "mcse_A",
        "exceedance",
        "p_min",
        "effect",
        "pattern",
        "ess_bulk",
        "r_hat",
        "note",
    ]
    p = np.sort(stats.chi2.sf(values, 5), axis=None)
    expected = {
        "n": 100,
        "bins": 6,
        "dof": 5,
        "rb_mean": values.mean(),
        "A": 1 - p.mean(),
        "mcse_A": float(np.squeeze(az.mcse(stats.chi2.cdf(values, 5)))),
        "exceedance": np.mean(p < 0.1),
        "p_min": min(1, *(400 * p[j - 1] / j for j in range(3, 401))),
        "effect": np.sqrt(max(0, values.mean() - 5) / 100),
        "ess_bulk": float(az.ess(values)),
        "r_hat": float(az.rhat(values)),
    }
    assert dict(row[list(expected)]) == pytest.approx(expected, rel=1e-3)
    assert len(gof.summary(result).to_string().splitlines()[0]) < 110


def test_selection(rng):
    with pm.Model() as model:
        for name in ("y1", "y2", "z"):
            pm.Poisson(name, 9, observed=rng.poisson(9, 40))
    idata = at(model)
    with pytest.raises(ValueError, match="Call compute_rb"):
        gof.summary(idata)
    result = rb(idata, model)
    assert list(gof.summary(result, "y", "like").index) == ["y1", "y2"]
    assert list(gof.summary(result, "~y1").index) == ["y2", "z"]
    assert list(gof.summary(result, kind="diagnostics")) == ["mcse_A", "ess_bulk", "r_hat"]
    assert "r_hat" not in gof.summary(result, kind="stats")
    for options in ({"var_names": "w"}, {"kind": "x"}, {"alpha": 5}, {"round_to": "x"}):
        with pytest.raises(ValueError, match=next(iter(options))):
            gof.summary(result, **options)
    with pytest.raises(ValueError, match="by="):
        gof.summary(result, kind="groups")


def test_notes_say_when_a_pass_means_little(rng):
    with pm.Model() as model:
        pm.Bernoulli("binary", 0.4, observed=rng.random(100) < 0.4)
        pm.Censored(
            "censored",
            pm.Normal.dist(),
            None,
            -0.6,
            observed=np.minimum(rng.normal(size=100), -0.6),
        )
        pm.Poisson("rare", 0.3, observed=np.append(rng.poisson(0.3, 99), 2))
        pm.Normal("short", observed=rng.normal(size=12))
        pm.Normal("plain", observed=rng.normal(size=100))
    assert list(gof.summary(rb(at(model), model))["note"]) == [
        "pooled binary data: use by=",
        "mostly censored",
        "coarse data: use by=",
        "expected counts < 5",
        "",
    ]


@pytest.mark.parametrize(("nu", "n"), [(2, 200), (3, 1000), (5, 5000), (3, 20_000)])
def test_heavy_tails_under_a_normal_give_centre(nu, n, rng):
    assert gof.summary(rb(*normal_fit(rng.standard_t(nu, n)))).loc["y", "pattern"] == "centre"


@pytest.mark.parametrize(("alpha", "pattern"), [(3, "ends"), (1e9, "")])
def test_overdispersion_under_a_poisson_gives_ends(alpha, pattern, rng):
    y = rng.poisson(rng.gamma(alpha, 8 / alpha, 500))
    with pm.Model() as model:
        pm.Poisson("y", pm.HalfFlat("mu"), observed=y)
    result = rb(trace(model, mu=rng.gamma(y.sum(), 1 / 500, (2, 200))), model)
    assert gof.summary(result).loc["y", "pattern"] == pattern


def test_run_length_of_independent_draws_and_of_a_constant_indicator(rng):
    with pm.Model() as model:
        pm.Bernoulli("noise", 0.5, observed=np.arange(200) % 2)
        pm.Normal("never", observed=stats.norm.ppf((np.arange(50) + 0.5) / 50))
        pm.Normal("always", observed=rng.normal(3, size=50))
    table = gof.run_length(rb(trace(model, unused=np.zeros((4, 3000))), model), alpha=0.2)
    assert table.loc["noise", "dependence_factor"] == pytest.approx(1, abs=0.1)
    for name in ("never", "always"):
        assert np.isnan(table.loc[name, "draws_needed"])
        assert name in table.loc[name, "note"]
