"""Which checks a variable gets."""

from pymc_chi2gof.scan.check import Check, Skipped
from pymc_chi2gof.scan.checks import CHECKS
from pymc_chi2gof.scan.response import Response


def choose(subject: Response, only_mean: bool = False) -> tuple[list[Check], list[Skipped]]:
    """Return the checks that apply, and those that would but cannot be made."""
    checks, skipped = [], []
    for kind in CHECKS:
        if kind.needs_order and subject.modelled.unordered:
            continue
        for each in kind.of(subject):
            if isinstance(each, Skipped):
                skipped.append(each)
            elif only_mean and not each.about_mean:
                skipped.append(Skipped(each.name, "", "the rows encode the outcome"))
            else:
                checks.append(each)
    return checks, list(dict.fromkeys(skipped))
