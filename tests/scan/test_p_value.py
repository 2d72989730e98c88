"""The division of α among the checks, and the one p-value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.scan.p_value import Claim, shares_of_alpha, weighted_bonferroni
from pymc_chi2gof.scan.weights import Kind

SHAPE, TREND = Claim("y", False, Kind.SHAPE, 1), Claim("y", False, Kind.TREND, 1)


def test_shares_by_hand():
    claims = [
        SHAPE,
        TREND,
        TREND,
        TREND._replace(part=0.3),
        Claim("y", False, Kind.SERIAL, 0),
        Claim("a", True, Kind.SHAPE, 1),
        Claim("b", True, Kind.SHAPE, 1),
    ]
    weights = np.array([3.5, 2 * 1 / 1.8, 2 * 0.5 / 1.8, 2 * 0.3 / 1.8, 0, 3.5 / 2, 3.5 / 2])
    found = shares_of_alpha(claims, np.array([1, 1, 0.5, 1, 1, 1, 1]))
    np.testing.assert_allclose(found, weights / weights.sum())


def test_kinds_stay_apart_though_they_share_a_name():
    claims = [Claim("y", False, kind, 1) for kind in (Kind.PERIODOGRAM, *[Kind.CALENDAR] * 2)]
    np.testing.assert_allclose(shares_of_alpha(claims, np.ones(3)), np.array([0.9, 0.2, 0.2]) / 1.3)
    assert len(Kind) == len(Kind.__members__)  # two with the same name and weight would be one


@given(st.lists(st.floats(0.05, 1), min_size=1, max_size=40))
def test_a_kind_gets_no_more_for_having_many_checks(freedom):
    found = shares_of_alpha([SHAPE, *[TREND] * len(freedom)], np.array([1, *freedom]))
    assert found.sum() == pytest.approx(1)
    assert found[0] >= 3.5 / 5.5 - 1e-12


def p_value(claims, p):
    return weighted_bonferroni(claims, p, np.ones(p.shape)).p_adjusted.min()


def test_independent_p_values_give_one_that_holds_its_level(rng):
    p = np.array([p_value([SHAPE, *[TREND] * 9], p) for p in rng.random((4000, 1, 10))])
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.01)


def test_replicates_make_exact_what_is_far_from_uniform(rng):
    p = np.array([p_value([SHAPE, TREND], p) for p in rng.random((1000, 20, 2)) ** [4, 0.5]])
    assert np.mean(p <= 0.1) == pytest.approx(0.1, abs=0.025)
