"""Which covariates can be scanned along or between, and why the others cannot."""

from typing import NamedTuple

from pymc_chi2gof.covariates.covariate import Covariate, Naming
from pymc_chi2gof.covariates.known import Covariates

#: With fewer values than this, no pattern can be told from chance.
FEWEST_FOR_PATTERNS = 8
# A factor needs this many values beyond one in each group.
_FEWEST_SPARE = 4


class Usable(NamedTuple):
    """Numbers and dates may be among both the `ordered` and the `factors`."""

    ordered: list[Covariate]
    factors: list[Covariate]
    #: Columns that only number the rows.
    counters: list[Covariate]
    #: The check that each of the others would have had, its name, and the reason.
    skipped: list[tuple[str, str, str]]


def usable(covariates: Covariates) -> Usable:
    """Sort a variable's covariates. Each of the user's columns is either kept or listed."""
    ordered = []
    factors = []
    counters = []
    skipped = [("trend", name, reason) for name, reason in covariates.left_out.items()]
    skipped += [("groups", name, reason) for name, reason in covariates.not_factors.items()]
    # The model's own constant columns are no news, nor is what a level cannot use.
    listed = set() if covariates.links else covariates.given
    for covariate in covariates.all:
        its_columns = [name for name in covariate.aliases if name in covariates.joined]
        reason = covariates.left_out.get(covariate.name) or _reason_against(covariate)
        check = "trend" if covariate.is_ordered else "groups"
        skipped += [
            (check, name, reason or covariates.joined[name])
            for name in its_columns
            if name in listed
        ]
        if covariate.name in covariates.left_out:
            continue
        if reason:
            if listed and (covariate.name in listed or covariate.naming is Naming.DATA):
                skipped.append((check, covariate.name, reason))
            if covariate.numbers_the_rows:
                counters.append(covariate)
            continue
        if covariate.is_ordered:
            ordered.append(covariate)
        if covariate.is_factor and covariate.name not in covariates.not_factors:
            factors.append(covariate)
    return Usable(ordered, _one_for_each_grouping(factors), counters, skipped)


def _one_for_each_grouping(factors: list[Covariate]) -> list[Covariate]:
    """Of the factors with the same groups, keep labels before dates, and those before numbers."""
    best: dict[int, Covariate] = {}
    for factor in sorted(
        factors, key=lambda x: (x.is_ordered, not x.is_date, not x.is_whole, x.priority)
    ):
        best.setdefault(factor.groups_digest, factor)
    return [factor for factor in factors if best[factor.groups_digest] is factor]


def _reason_against(covariate: Covariate) -> str:
    if len(covariate.values) < FEWEST_FOR_PATTERNS:
        return "too few values"
    if covariate.distinct < 2:
        return "it is constant" if covariate.distinct else "it is empty"
    if not covariate.is_ordered and covariate.distinct > covariate.values.count() - _FEWEST_SPARE:
        return "it has about one value in each group"
    if covariate.numbers_the_rows:
        return "it only numbers the rows: name it in time= if it is a time"
    return ""
