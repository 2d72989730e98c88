"""Random numbers that depend on the seed and on what they are for, never on how work is split."""

import hashlib
import secrets
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array


def resolve_seed(random_seed: Any) -> int:
    """Reduce any of PyMC's forms of `random_seed` to one integer that can be recorded."""
    if random_seed is None:
        return secrets.randbits(31)
    if isinstance(random_seed, int | np.integer) and random_seed >= 0:
        return int(random_seed)
    if isinstance(random_seed, np.random.RandomState):
        return int(random_seed.randint(2**31 - 1))
    try:
        return int(np.random.default_rng(random_seed).integers(2**31))
    except (TypeError, ValueError):
        raise ValueError(
            f"random_seed={random_seed!r} is not a seed. Pass an integer >= 0 or a Generator."
        ) from None


def storable(seed: int) -> int | str:
    """Return a seed as text if it is too large for netCDF."""
    return seed if seed < 2**63 else str(seed)


def derive(seed: int, *labels: object) -> int:
    """Return an independent seed for each sequence of labels."""
    return int.from_bytes(hashlib.sha256(repr((seed, *labels)).encode()).digest()[:8]) >> 1


def uniforms(seed: int, start: int, draws: int, n: int) -> Array:
    """Return rows `start` onward of an endless table of uniform numbers with `n` columns."""
    bits = np.random.PCG64(seed)
    bits.advance(start * n)
    return np.random.Generator(bits).random((draws, n))
