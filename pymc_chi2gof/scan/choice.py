"""Which checks a variable gets."""

from pymc_chi2gof.scan.check import Check, Skipped
from pymc_chi2gof.scan.checks import CHECKS
from pymc_chi2gof.scan.response import Response


def choose(response: Response, only_mean: bool = False) -> tuple[list[Check], list[Skipped]]:
    """Return the checks that apply, and those that would but cannot be made."""
    checks = []
    skipped = []
    for check_class in CHECKS:
        if check_class.needs_order and response.family.unordered:
            continue
        for check in check_class.of(response):
            if isinstance(check, Skipped):
                skipped.append(check)
            elif only_mean and not check.about_mean:
                skipped.append(check.skipped("the rows encode the outcome"))
            else:
                checks.append(check)
    return checks, list(dict.fromkeys(skipped))
