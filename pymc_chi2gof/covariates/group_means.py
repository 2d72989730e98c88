"""The means, in each group of a level, of the covariates that the model uses below it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pymc_chi2gof.covariates.covariate import Covariate, is_linear_in
from pymc_chi2gof.covariates.known import Covariates, Membership

_ROUNDING = 1e-6


def group_means(level: Covariates) -> Iterator[Covariate]:
    """Yield those that vary both within and between the groups, and owe nothing to the outcome."""
    seen = {covariate.name for covariate in level.all}
    for link in level.links:
        if link.axis is None or link.below.not_factors:  # there, rows end at an event
            continue
        for x in link.below.all:
            if not (x.is_term and x.is_ordered) or x.name in seen | link.below.outcomes:
                continue
            # A group's mean time says when it dropped out, which its outcomes may have decided.
            if x.is_named_like_time or x.is_date or _is_lagged(x, link):
                continue
            means = pd.Series(x.numbers).groupby(link.rows).mean()
            means = means.reindex(level.layout.positions(link.axis)).reset_index(drop=True)
            if means.std() > _ROUNDING * x.sd:
                seen.add(x.name)
                yield Covariate(x.name, means, naming=x.naming, meaning=x.meaning)


def _is_lagged(covariate: Covariate, link: Membership) -> bool:
    """Tell whether it is the response's last value, whose mean follows any true group effect."""
    x = covariate.numbers
    y = link.below.response
    order = np.argsort(link.rows, kind="stable")
    same = np.diff(link.rows[order]) == 0
    later = order[1:][same]
    earlier = order[:-1][same]
    copied = covariate.distinct > x.size / 2 and np.isin(x, y).mean() > 0.5
    return bool(copied or is_linear_in(x[later], y[earlier]) or is_linear_in(x[earlier], y[later]))
