"""The compiled random numbers against NumPy's own."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.engine.seeds import uniforms


@given(
    seed=st.integers(0, 2**63),
    start=st.integers(0, 10**6),
    draws=st.integers(1, 5),
    n=st.integers(1, 3000),
)
def test_compiled_uniforms_are_numpys_bit_for_bit(seed, start, draws, n):
    expected = np.random.Generator(np.random.PCG64(seed).advance(start * n)).random((draws, n))
    np.testing.assert_array_equal(uniforms(seed, start, draws, n, compiled=True), expected)
