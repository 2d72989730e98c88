"""Which covariates can be scanned along or between, and why the others cannot."""

from typing import NamedTuple

from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.known import Covariates

# A factor needs this many values beyond one in each group.
_FEWEST_SPARE = 4


class Usable(NamedTuple):
    """Whole numbers and dates may be among both the `ordered` and the `factors`."""

    ordered: list[Covariate]
    factors: list[Covariate]
    #: Columns that only number the rows.
    counters: list[Covariate]
    #: The check that each of the others would have had, its name, and the reason.
    skipped: list[tuple[str, str, str]]


def usable(covariates: Covariates) -> Usable:
    """Sort a variable's covariates."""
    found = Usable([], [], [], [("trend", *row) for row in covariates.left_out.items()])
    found.skipped.extend(("groups", *row) for row in covariates.not_factors.items())
    for own in covariates.all:
        if own.name in covariates.left_out:
            continue
        if reason := _reason_against(own):
            if own.numbers_the_rows:
                found.counters.append(own)
            # The model's own constant columns are no news, nor is what a level cannot use.
            if own.name in covariates.given and not covariates.links:
                found.skipped.append(("trend" if own.is_ordered else "groups", own.name, reason))
            continue
        if own.is_ordered:
            found.ordered.append(own)
        if own.is_factor and own.name not in covariates.not_factors:
            found.factors.append(own)
    # Of the factors with the same groups, keep the one that is made of labels, or else the first.
    first: dict[object, Covariate] = {}
    for own in sorted(found.factors, key=lambda own: own.is_ordered):
        first.setdefault(own.marks["groups"], own)
    return found._replace(
        factors=[own for own in found.factors if first[own.marks["groups"]] is own]
    )


def _reason_against(covariate: Covariate) -> str:
    if covariate.distinct < 2:
        return "it is constant" if covariate.distinct else "it is empty"
    if not covariate.is_ordered and covariate.distinct > covariate.values.count() - _FEWEST_SPARE:
        return "it has about one value in each group"
    if covariate.numbers_the_rows:
        return "it only numbers the rows: name it in time= if it is a time"
    return ""
