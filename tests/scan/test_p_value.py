"""The division of α among the checks, and the one p-value."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.scan.p_value import Claim, shares_of_alpha, weighted_bonferroni
from pymc_chi2gof.scan.weights import Kind
from tests.benchmarks import designs
from tests.benchmarks.scan import scanned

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
    weights = np.array([3.5, 2 * 1 / 2.3, 2 * 1 / 2.3, 2 * 0.3 / 2.3, 0, 3.5 / 2, 3.5 / 2])
    found = shares_of_alpha(claims)
    np.testing.assert_allclose(found, weights / weights.sum())


def test_kinds_stay_apart_though_they_share_a_name():
    claims = [Claim("y", False, kind, 1) for kind in (Kind.PERIODOGRAM, *[Kind.CALENDAR] * 2)]
    np.testing.assert_allclose(shares_of_alpha(claims), np.array([0.9, 0.2, 0.2]) / 1.3)
    assert len(Kind) == len(Kind.__members__)  # two with the same name and weight would be one


@given(st.integers(1, 40))
def test_a_kind_gets_no_more_for_having_many_checks(count):
    found = shares_of_alpha([SHAPE, *[TREND] * count])
    assert found.sum() == pytest.approx(1)
    assert found[0] == pytest.approx(3.5 / 5.5)


def p_value(claims, p):
    return weighted_bonferroni(claims, p).p_adjusted.min()


def test_independent_p_values_give_one_that_holds_its_level(rng):
    p = np.array([p_value([SHAPE, *[TREND] * 9], p) for p in rng.random((4000, 1, 10))])
    assert np.mean(p <= 0.05) == pytest.approx(0.05, abs=0.01)


def test_replicates_make_exact_what_is_far_from_uniform(rng):
    p = np.array([p_value([SHAPE, TREND], p) for p in rng.random((1000, 20, 2)) ** [4, 0.5]])
    assert np.mean(p <= 0.1) == pytest.approx(0.1, abs=0.025)


def weights_in_the_manual():
    text = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d\.\d) \| (.*) \|$", text, re.M)
    return [
        (name, float(weight)) for weight, names in rows for name in re.findall("`(.*?)`", names)
    ]


def test_the_manual_has_every_weight():
    assert sorted(weights_in_the_manual()) == sorted(kind.value for kind in Kind)


@pytest.mark.parametrize("design", ["linear regression", "40 intercepts, sd 1"])
def test_a_reader_can_work_out_the_p_value(design):
    report = scanned(designs.TRUE[design], 3)[2]
    checks = report.checks.query("check != 'prior'")
    part = checks["along"].map({"fitted": 0.3}).fillna(1)
    in_rows = checks["along"] == "row order"
    part[in_rows & (checks["check"] == "curve")] = 0.5
    part[in_rows] *= "Time: row order" in repr(report)
    total = part.groupby([checks["variable"], checks["check"]]).transform("sum")
    weight = checks["check"].map(dict(weights_in_the_manual()) | {"cycle": 0.9})
    share = (weight * part / total).fillna(0)
    adjusted = np.minimum(1, checks["p"] / (share / share.sum()))
    np.testing.assert_allclose(checks["p_adjusted"], adjusted)
    assert report.p_value == pytest.approx(adjusted.min())
