"""Counting a block's u values into bins, by the cheapest way that gives the same counts."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.laws.base import Pace
from pymc_chi2gof.laws.fast import location_scale

#: Maps probability edges, each value's group and the number of groups to (draws, groups, bins).
Counter = Callable[[Array, Array | None, int], Array]


def counter(stream: Stream, block: Block) -> Counter:
    """Do the work that all ways of binning a block share."""
    name, parts = stream.likelihood.standardised(block) or ("", None)
    # Bambi's Gamma reaches a shared shape by way of each row's mean, and so with rounding.
    if parts and all((s.max(axis=1) <= s.min(axis=1) * (1 + 1e-14)).all() for s in parts.shape):
        return partial(_by_quantiles, stream, location_scale.FAMILIES[name], parts, block.size)
    if stream.likelihood.pace is Pace.COMPILED:
        return _in_one_loop(stream, block)
    return partial(_by_u, stream, stream.u(block))


def _by_u(stream: Stream, u: Array, edges: Array, groups: Array | None, n_groups: int) -> Array:
    return stream.tally(u, edges[1:-1], groups, n_groups)


def _by_quantiles(
    stream: Stream,
    family: location_scale.Standard,
    parts: location_scale.Standardised,
    draws: int,
    edges: Array,
    groups: Array | None,
    n_groups: int,
) -> Array:
    """Compare standardised values with K − 1 quantiles a draw, and so need no CDF at all."""
    z, limits = parts.centred, family.quantile(edges[None, 1:-1], *(s[:, :1] for s in parts.shape))
    if parts.scale.shape[1] == 1:
        limits = limits * parts.scale
    else:
        z = z / parts.scale
    z = np.broadcast_to(z, (draws, stream.likelihood.layout.n))
    return stream.tally(z, limits, groups, n_groups)


def _in_one_loop(stream: Stream, block: Block) -> Counter:
    """Check the intervals, place u in them and count it, all in one compiled pass."""
    from pymc_chi2gof.laws.fast import counting

    likelihood = stream.likelihood
    computed = likelihood.ends(block)
    ends = computed.map(likelihood.layout.flatten)
    v = stream.uniforms(block) if ends.has_width else ends.high  # any numbers serve then
    v = np.broadcast_to(v, (block.size, v.shape[1]))
    tables = [np.ascontiguousarray(values, float) for values in (ends.low, ends.high, v)]

    def count(edges: Array, groups: Array | None, n_groups: int) -> Array:
        counts = counting.tally_within(tables, likelihood.discrete, edges[1:-1], groups, n_groups)
        if counts is not None:
            return counts
        # Some interval is empty or out of range, and the stream knows what to say of that.
        return _by_u(stream, stream.u(block, computed), edges, groups, n_groups)

    return count
