"""From the p-values of all the variables' checks to one for the whole scan."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.scan.weights import Kind


class Claim(NamedTuple):
    """What decides one check's share of α."""

    variable: str
    is_level: bool
    kind: Kind
    part: float


class Adjusted(NamedTuple):
    """Each check's own p-value, the one adjusted for the whole scan, and its share of α."""

    p: Array
    p_adjusted: Array
    shares: Array


def weighted_bonferroni(claims: Sequence[Claim], p: Array) -> Adjusted:
    """Divide each p-value by its check's share. `p` is (data sets, checks).

    Any data sets after the first are replicates under the model, among which the first is ranked.
    """
    shares = shares_of_alpha(claims)
    # Without a share, a check is never a finding.
    divided = np.divide(p, shares, out=np.full(p.shape, np.inf), where=shares > 0)
    if len(p) == 1:
        return Adjusted(p[0], np.minimum(1, divided[0]), shares)

    # Westfall and Young's adjustment: rank each among the replicates' least weighted p-values.
    ranked = (p <= p[0]).mean(axis=0)
    least = divided[1:].min(axis=1)
    adjusted = (1 + (least[:, None] <= divided[0]).sum(axis=0)) / len(p)
    return Adjusted(ranked, np.maximum(ranked, adjusted), shares)


def shares_of_alpha(claims: Sequence[Claim]) -> Array:
    """Give each kind of a variable its weight, which its checks divide by their parts.

    All the levels together count as one variable.
    """
    members = defaultdict(list)
    for position, claim in enumerate(claims):
        members[claim.variable, claim.is_level, claim.kind].append(position)
    levels = {claim.variable for claim in claims if claim.is_level}

    weights = np.zeros(len(claims))
    for (_, is_level, kind), positions in members.items():
        parts = np.array([claims[position].part for position in positions])
        if parts.any():
            weights[positions] = kind.weight * parts / parts.sum()
        if is_level:
            weights[positions] /= len(levels)
    return weights / (weights.sum() or 1)
