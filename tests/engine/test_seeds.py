"""Random numbers do not depend on how the work is split."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.engine.seeds import uniforms


@given(
    seed=st.integers(0, 2**63),
    start=st.integers(0, 300),
    draws=st.integers(1, 5),
    n=st.integers(1, 3000),
)
def test_any_rows_are_those_of_one_long_stream(seed, start, draws, n):
    expected = np.random.default_rng(seed).random((start + draws, n))[start:]
    np.testing.assert_array_equal(uniforms(seed, start, draws, n), expected)
