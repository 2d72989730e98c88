"""Whether continuous data have ties that would change the reading, and what to do about them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array, statistic
from pymc_chi2gof.core.ties import cell_bounds, grid_step
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.rb.first_look import mean_rb

# With fewer repeats than this share, the data were not rounded by much.
_FEWEST_REPEATS = 0.1


class Ties(NamedTuple):
    """Ties that inflate R^B."""

    advice: str
    #: The stream with each value spread over what it may have been rounded from.
    unrounded: Stream
    #: Whether the data would pass, or at least not clearly fail, without the ties.
    decisive: bool


def find_ties(
    stream: Stream, draws: Draws, probe: Block, edges: Array, piles: bool = True
) -> Ties | None:
    """Compare R^B at a few draws with what it would be if the values were known to be rounded.

    Without `piles`, ties that sit mostly on one value do not count.
    """
    likelihood = stream.likelihood
    if likelihood.discrete or likelihood.is_rounded or likelihood.latent:
        return None
    y = likelihood.values(probe)[0]
    smooth = np.broadcast_to(likelihood.jumps(probe) < 1e-9, y.shape)
    distinct, counts = np.unique(y[smooth], return_counts=True)
    if not 2 <= distinct.size <= (1 - _FEWEST_REPEATS) * smooth.sum():
        return None
    if not piles and counts.max() - 1 > (counts - 1).sum() / 2 and np.median(counts) == 1:
        return None
    step = grid_step(distinct)
    ends = (distinct - step / 2, distinct + step / 2) if step else cell_bounds(distinct)
    at = np.minimum(distinct.searchsorted(y), distinct.size - 1)
    lower, upper = (np.where(smooth, end[at], y) for end in ends)
    unrounded = replace(stream, likelihood=replace(likelihood.within(lower, upper), guessed=True))
    try:
        tied, spread = (mean_rb(each, draws, edges) for each in (stream, unrounded))
    except DrawError:
        return None  # the engine reports it, with the draw's label
    dof = len(edges) - 2
    if tied - max(spread, dof) < 0.5 * np.sqrt(2 * dof):  # half its sd under a true model
        return None
    if likelihood.law.joint:
        advice = "a joint distribution takes them as exact, so read its shape with care"
    elif step:
        advice = f"if they were rounded, pass the step with resolution={step:.8g}"
    else:
        advice = "if they were rounded, pass each value's bounds with interval=(lower, upper)"
    return Ties(
        advice, unrounded, spread < statistic.critical_value(dof, 1e-4) or tied > 2 * spread
    )
