import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from pymc_chi2gof.core import scores, shapes
from pymc_chi2gof.core.mixing import effective_draws


def assert_standard_normal(t):
    error = 4.5 / np.sqrt(t.size)
    assert t.mean() == pytest.approx(0, abs=error)
    assert t.std() == pytest.approx(1, abs=error)
    for tail in (t, -t):
        assert np.mean(tail > stats.norm.isf(0.01)) == pytest.approx(0.01, abs=0.1 * error)


@pytest.mark.parametrize("n", [25, 400])
def test_shape_scores_are_standard_normal(n, rng):
    for t in shapes.shape_scores(shapes.shape_sums(rng.normal(size=(20_000, n))), n).T:
        assert_standard_normal(t)


def test_share_score_against_analysis_of_variance(rng):
    y = rng.normal(size=(6, 5)) + rng.normal(size=(6, 1))
    share = 5 * y.mean(axis=1).var() * 6 / (y.var() * 30)
    expected = stats.norm.isf(stats.f_oneway(*y).pvalue)
    assert scores.anova_score(np.array(share), np.array(5), 29) == pytest.approx(expected)


def test_pair_moments_against_simulation(rng):
    x = scores.standardised(rng.normal(size=(40_000, 12)))
    mean, sd = scores.moran_moments(12, np.ones(11), np.array([1, *[2] * 10, 1]))
    sums = (x[:, 1:] * x[:, :-1]).sum(axis=1)
    assert (sums.mean(), sums.std()) == pytest.approx((mean, sd), abs=0.06)


@given(st.lists(st.integers(-3, 3), min_size=8, max_size=30))
def test_polynomials_are_orthonormal_or_zero(x):
    basis = scores.polynomials(np.array(x, float), np.ones(len(x)), 3)
    expected = np.diag(np.arange(1, 4) < len(set(x)))
    np.testing.assert_allclose(basis.T @ basis, expected, atol=1e-9)
    np.testing.assert_allclose(basis.sum(axis=0), 0, atol=1e-9)


@pytest.mark.parametrize("count", [1, 5])
def test_joint_p_holds_its_level(count, rng):
    weights = np.ones(count)
    p = scores.harmonic_mean_p(rng.normal(size=(20_000, count)), weights, weights)
    assert 0.015 < np.mean(p <= 0.02) < 0.024


def test_effective_draws_against_arviz(rng):
    series = signal.lfilter([1], [1, -0.8], rng.normal(size=(4, 2000, 3)), axis=1)
    expected = [array_stats.ess(series[..., j], method="mean") for j in range(3)]
    np.testing.assert_allclose(effective_draws(series), expected, rtol=0.2)
    assert effective_draws(series + 20 * np.arange(4)[:, None, None]).max() < 4


def test_weighted_dispersion_is_standard_normal(rng):
    weights = rng.lognormal(size=(1, 60))
    assert_standard_normal(shapes.weighted_dispersion(rng.normal(size=(20_000, 60)), weights))
