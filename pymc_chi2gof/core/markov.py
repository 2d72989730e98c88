"""Raftery and Lewis's run length for a two-state chain (section 4 of the paper)."""

from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array

# Burn-in ends when the state's distribution is this close to the stationary one.
_CONVERGED = 0.001


class RunLength(NamedTuple):
    """The diagnostic for one indicator; NaN, with the reason in `note`, where it has no answer."""

    thin: float = np.nan
    burn_in: float = np.nan
    draws_needed: float = np.nan
    dependence_factor: float = np.nan
    note: str = ""


def raftery_lewis(indicator: Array, accuracy: float, prob: float) -> RunLength:
    """Size a run that estimates the mean of a (chain, draw) indicator to ± `accuracy`."""
    if indicator.all():
        return RunLength(note="R^B is always above the critical value: misfit, or no convergence")
    if not indicator.any():
        return RunLength(note="R^B is never above the critical value: no transitions to count")
    states = indicator.astype(int)
    thin = next((k for k in range(1, states.shape[1] // 3) if _first_order(states[:, ::k])), None)
    if thin is None:
        return RunLength(note="too few draws to find a thinning that is a Markov chain")
    pairs = _runs(states[:, ::thin], 2)
    if not (pairs[0, 1] and pairs[1, 0] and pairs.trace()):
        return RunLength(note="R^B does not cross the critical value freely both ways: run longer")
    up, down = pairs[0, 1] / pairs[0].sum(), pairs[1, 0] / pairs[1].sum()
    memory = abs(1 - up - down)
    steps = log(_CONVERGED * (up + down) / max(up, down)) / log(memory) if memory else 1
    share = up / (up + down)
    independent = share * (1 - share) * (special.ndtri((1 + prob) / 2) / accuracy) ** 2
    burn_in = thin * ceil(steps)
    needed = burn_in + thin * ceil(independent * (2 - up - down) / (up + down))
    return RunLength(thin, burn_in, needed, needed / ceil(independent))


def _runs(states: Array, length: int) -> Array:
    """Count every pattern of `length` successive states, never across two chains."""
    windows = np.lib.stride_tricks.sliding_window_view(states, length, axis=1)
    codes = windows @ 2 ** np.arange(length)[::-1]
    return np.bincount(codes.ravel(), minlength=2**length).reshape((2,) * length)


def _first_order(states: Array) -> bool:
    """Tell whether BIC prefers a first-order chain to a second-order one."""
    triples = _runs(states, 3)
    middle = np.maximum(triples.sum(axis=(0, 2), keepdims=True), 1)
    fitted = triples.sum(axis=2, keepdims=True) * triples.sum(axis=0, keepdims=True) / middle
    return bool(2 * special.rel_entr(triples, fitted).sum() < 2 * log(triples.sum()))
