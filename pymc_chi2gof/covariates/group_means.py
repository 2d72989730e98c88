"""The means, in each group of a level, of the covariates that the model uses below it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in
from pymc_chi2gof.covariates.known import Covariates, Membership


def group_means(level: Covariates) -> Iterator[Covariate]:
    """Yield those that vary both within and between the groups, and owe nothing to the outcome."""
    seen = {own.name for own in level.all}
    for link in level.links:
        if link.axis is None or link.below.not_factors:  # there, rows end at an event
            continue
        for own in link.below.all:
            usable = own.is_term and own.is_ordered and own.name not in seen | link.below.outcomes
            # A group's mean time says when it dropped out, which its outcomes may have decided.
            if (
                not usable
                or own.is_named_like_time
                or own.values.dtype.kind == "M"
                or _is_lagged(own, link)
            ):
                continue
            means = pd.Series(own.numbers).groupby(link.rows).mean()
            means = means.reindex(level.layout.positions(link.axis)).reset_index(drop=True)
            if means.std() > 1e-6 * own.sd:
                seen.add(own.name)
                yield Covariate(own.name, means)


def _is_lagged(covariate: Covariate, link: Membership) -> bool:
    """Tell whether it is the response's last value, whose mean follows any true group effect."""
    x, y = covariate.numbers, link.below.response
    order = np.argsort(link.rows, kind="stable")
    same = np.diff(link.rows[order]) == 0
    later, earlier = order[1:][same], order[:-1][same]
    copied = covariate.distinct > x.size / 2 and np.isin(x, y).mean() > 0.5
    return bool(copied or is_linear_in(x[later], y[earlier]) or is_linear_in(x[earlier], y[later]))
