"""The division of α among the checks, and the one p-value."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.scan.p_value import weighted_bonferroni


def check(variable, name, weight, part=1.0, latent=False):
    return variable, latent, SimpleNamespace(name=name, weight=weight, part=part)


def shares(checks, freedom=None):
    freedom = np.ones(len(checks)) if freedom is None else freedom
    return weighted_bonferroni(checks, np.array([[np.ones(len(checks)), freedom]]))[2]


def test_shares_by_hand():
    checks = [
        check("y", "shape", 3.5),
        check("y", "trend", 2.0),
        check("y", "trend", 2.0),
        check("y", "trend", 2.0, part=0.3),
        check("y", "serial", 1.3, part=0.0),
        check("a", "shape", 3.5, latent=True),
        check("b", "shape", 3.5, latent=True),
    ]
    weights = np.array([3.5, 2 * 1 / 1.8, 2 * 0.5 / 1.8, 2 * 0.3 / 1.8, 0, 3.5 / 2, 3.5 / 2])
    found = shares(checks, np.array([1, 1, 0.5, 1, 1, 1, 1]))
    np.testing.assert_allclose(found, weights / weights.sum())


@given(st.lists(st.floats(0.05, 1), min_size=1, max_size=40))
def test_a_kind_gets_no_more_for_having_many_checks(freedom):
    checks = [check("y", "shape", 3.5), *[check("y", "trend", 2.0)] * len(freedom)]
    found = shares(checks, np.array([1, *freedom]))
    assert found.sum() == pytest.approx(1)
    assert found[0] >= 3.5 / 5.5 - 1e-12


def test_independent_p_values_give_one_that_holds_its_level(rng):
    checks = [check("y", "shape", 3.5), *[check("y", "trend", 2.0)] * 9]
    sets = [np.array([[p, np.ones(10)]]) for p in rng.random((4000, 10))]
    p = np.array([weighted_bonferroni(checks, results)[1].min() for results in sets])
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.01)


def test_replicates_make_exact_what_is_far_from_uniform(rng):
    checks, p = [check("y", "shape", 3.5), check("y", "trend", 2.0)], []
    for _ in range(1000):
        results = np.stack([rng.random((20, 2)) ** [4, 0.5], np.ones((20, 2))], axis=1)
        p.append(weighted_bonferroni(checks, results)[1].min())
    assert np.mean(np.array(p) <= 0.1) == pytest.approx(0.1, abs=0.025)
