"""A first look at R^B, from a few draws, to see whether something in the data would decide it."""

from dataclasses import replace

import numpy as np

from pymc_chi2gof.core import Array, statistic
from pymc_chi2gof.core.bins import tally
from pymc_chi2gof.covariates.covariate import mid_ranks
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block, Draws

_DRAWS = 24
# Values may be sorted if their ranks go with their positions by this many standard errors.
_SORTED = 3


def mean_rb(stream: Stream, draws: Draws, edges: Array) -> float:
    """Use the same random numbers for any seed, so that a warning does not come and go."""
    stream, found = replace(stream, seed=0), []
    for position in draws.positions(_DRAWS if stream.width < 100_000 else 3):
        counts = tally(stream.u(draws.read(stream.likelihood.needs, position, 1)), edges[1:-1])
        found.append(statistic.pearson(counts, statistic.expected_counts(counts, edges)))
    return float(np.mean(found))


def order_decides(stream: Stream, draws: Draws, probe: Block, edges: Array) -> bool:
    """Tell whether a joint distribution fails only as it is conditioned in a sorted order."""
    likelihood = stream.likelihood
    if not likelihood.law.joint or len(likelihood.layout.shape) != 1:
        return False
    ranks = mid_ranks(likelihood.values(probe)[0])
    correlation = np.corrcoef(ranks, np.arange(ranks.size))[0, 1]
    if not abs(correlation) * np.sqrt(ranks.size - 1) > _SORTED:
        return False
    shuffled = replace(stream, likelihood=likelihood.shuffled(0))
    if shuffled.likelihood.law is likelihood.law:  # it has one order only, as a time series has
        return False
    try:
        as_given, at_random = (mean_rb(each, draws, edges) for each in (stream, shuffled))
    except DrawError:
        return False  # the engine reports it, with the draw's label
    return at_random < statistic.critical_value(len(edges) - 2, 0.05) < as_given
