import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pymc_chi2gof.core import statistic
from pymc_chi2gof.core.bins import probability_edges, tally
from pymc_chi2gof.core.markov import raftery_lewis
from pymc_chi2gof.core.pattern import name_pattern
from tests.traces import histogram


@given(st.integers(2, 300), st.integers(0, 2**32))
def test_tally_against_searchsorted_with_values_on_and_beside_the_edges(k, seed):
    rng, edges = np.random.default_rng(seed), np.arange(k + 1) / k
    pool = np.concatenate([edges, np.nextafter(edges[:-1], 1), edges[1:] - 1e-9, rng.random(k)])
    u, labels = rng.choice(pool, (3, 200)), rng.integers(2, size=(1, 200))
    np.testing.assert_array_equal(tally(u, edges[1:-1])[:, 0], histogram(u, edges))
    grouped = tally(u, edges[1:-1], labels, 2)
    np.testing.assert_array_equal(grouped[:, 1], histogram(u[:, labels[0] == 1], edges))
    assert (grouped.sum(axis=(1, 2)) == 200).all()


@given(st.lists(st.integers(1, 50), min_size=2, max_size=12))
def test_pearson_against_scipy(counts):
    counts = np.array(counts)
    edges = np.linspace(0, 1, counts.size + 1) ** 2
    expected = statistic.expected_counts(counts, edges)
    assert statistic.pearson(counts, expected) == pytest.approx(
        stats.chisquare(counts, expected)[0]
    )


def test_edges_follow_the_design():
    assert probability_edges(None, 56, 56).size == 6
    assert probability_edges(None, 2, 2).size == 3
    np.testing.assert_allclose(
        probability_edges("tails", 32, 32), [0, 0.146447, 0.5, 0.853553, 1], atol=1e-6
    )


def test_p_min_passes_over_the_smallest_half_percent():
    p = np.concatenate([[1e-12] * 5, [1e-4], np.full(994, 0.9)])
    assert statistic.p_min(stats.chi2.isf(p, 4), 4) == pytest.approx(1000 * 1e-4 / 6)


def test_area_is_the_chance_of_exceeding_a_chi_square(rng):
    rb = rng.chisquare(7, 100_000)
    assert statistic.area(rb, 4) == pytest.approx(
        np.mean(rb > rng.chisquare(4, rb.size)), abs=0.006
    )


@pytest.mark.parametrize(
    ("tilt", "name"),
    [
        (lambda x: x, "high"),
        (lambda x: -x, "low"),
        (lambda x: x**2, "ends"),
        (lambda x: -(x**2), "centre"),
        (lambda x: 5 * x**3 - 3 * x, "skewed"),
        (lambda x: (-1.0) ** np.arange(x.size), "irregular"),
    ],
)
def test_pattern_names(tilt, name):
    surplus = tilt(np.linspace(-0.95, 0.95, 20))
    assert name_pattern(50 + 10 * (surplus - surplus.mean()), np.full(20, 50.0)) == name


def two_state_chain(up, down, rng, shape=(4, 50_000)):
    states, u = np.zeros(shape, bool), rng.random(shape)
    for t in range(1, shape[1]):
        states[:, t] = np.where(states[:, t - 1], u[:, t] > down, u[:, t] < up)
    return states


@pytest.mark.parametrize(("up", "down"), [(0.05, 0.95), (0.01, 0.19), (0.1, 0.3)])
def test_run_length_against_known_transition_probabilities(up, down, rng):
    found = raftery_lewis(two_state_chain(up, down, rng), 0.01, 0.95)
    total = up + down
    assert found.thin == 1
    assert found.draws_needed == pytest.approx(up * down * (2 - total) / total**3 * 196**2, rel=0.1)
    assert found.dependence_factor == pytest.approx((2 - total) / total, rel=0.1)
    if total < 1:
        assert found.burn_in == pytest.approx(
            np.log(0.001 * total / down) / np.log(1 - total), abs=2.5
        )


def test_run_length_thins_a_second_order_chain(rng):
    interleaved = two_state_chain(0.05, 0.2, rng, (2, 10_000)).T.reshape(1, -1)
    assert raftery_lewis(interleaved, 0.01, 0.95).thin == 2
