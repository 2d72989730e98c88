"""From the p-values of all the variables' checks to one for the whole scan."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.scan.check import Check


def weighted_bonferroni(
    checks: Sequence[tuple[str, bool, Check]], results: Array
) -> tuple[Array, Array, Array]:
    """Return the checks' p-values, those adjusted by weighted Bonferroni, and their shares of α.

    `results` holds p-values and freedom, as (sets, 2, checks). Any sets after the first are
    replicates under the model, among which the first is then ranked.
    """
    p = results[:, 0]
    same = (results[:, 1] == results[0, 1]).all()
    shares = np.array([_shares(checks, own) for own in results[: 1 if same else None, 1]])
    # Without a share, a check is never a finding.
    divided = np.divide(p, shares, out=np.full(p.shape, np.inf), where=shares > 0)
    own, adjusted = _calibrated(p, divided) if len(p) > 1 else (p[0], divided[0])
    return own, np.minimum(1, adjusted), shares[0]


def _shares(checks: Sequence[tuple[str, bool, Check]], freedom: Array) -> Array:
    """Divide α among checks, each with its variable and whether that is a level.

    Little goes to what the fit has absorbed. All the levels together count as one variable.
    """
    kinds = defaultdict(list)
    for position, (variable, latent, check) in enumerate(checks):
        kinds[variable, latent, check.name, check.weight].append(position)
    levels = {variable for variable, latent, _ in checks if latent}
    weights = np.zeros(len(checks))
    for (_, latent, _, weight), members in kinds.items():
        parts = freedom[members] * [checks[at][2].part for at in members]
        weights[members] = weight * freedom[members].max() * parts / (parts.sum() or 1)
        weights[members] /= len(levels) if latent else 1
    return weights / (weights.sum() or 1)


def _calibrated(p: Array, divided: Array) -> tuple[Array, Array]:
    """Rank the first row's p-values among all rows', and then among each row's least weighted."""
    ranked = (p <= p[0]).mean(axis=0)
    least = divided[1:].min(axis=1)
    return ranked, np.maximum(ranked, (1 + (least[:, None] <= divided[0]).sum(axis=0)) / len(p))
