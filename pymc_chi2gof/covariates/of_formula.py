"""The covariates of a Bambi model, with the roles that its formulas give them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pymc_chi2gof.covariates.covariate import Covariate, Naming
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.roles import Entry, Part, Role
from pymc_chi2gof.covariates.text import parsed_dates
from pymc_chi2gof.upstream import bambi

_RESCALING = ("", "center", "scale", "standardize")
_CONTRASTS = ("C", "S", "T")
_BASES = ("bs", "cc", "cr", "hsgp")
_SCALES = ("sigma", "alpha", "kappa", "b", "lam")


def formula_terms(model: Any, covariates: Covariates) -> Iterator[Covariate]:
    """Yield each column that a formula names, other than the response."""
    uses = bambi.uses_of_columns(model)
    trials = bambi.trials_column(model)
    for name in dict.fromkeys([*(use.column for use in uses), *([trials] if trials else [])]):
        values = covariates.spread(model.data[name], repr(name), {})
        if values is None:
            continue
        its_uses = [use for use in uses if use.column == name]
        if any(use.function not in ("", *_CONTRASTS) for use in its_uses):
            values = parsed_dates(values).values  # the formula has converted any text
        roles = {Role(_part(use), entry) for use in its_uses for entry in _entries(use, values)}
        if name == trials:
            roles.add(Role(Part.TRIALS, Entry.OFFSET))
        # A number may be both a slope and a grouping, and is then scanned as a number.
        is_labels = all(use.grouping or use.function in _CONTRASTS for use in its_uses)
        labels = bool(its_uses) and is_labels
        yield Covariate(name, values, naming=Naming.MODEL, roles=frozenset(roles), labels=labels)


def _part(use: bambi.Use) -> Part:
    if not use.parameter:
        return Part.MEAN
    return Part.SCALE if use.parameter in _SCALES else Part.OTHER


def _entries(use: bambi.Use, values: pd.Series) -> list[Entry]:
    is_labels = values.dtype == "category" or use.function in _CONTRASTS
    if use.function == "offset":
        return [Entry.OFFSET]
    if use.function in _BASES and not is_labels:
        return [Entry.BASIS]
    if use.is_joint:
        return [Entry.PRODUCT]
    if use.grouping == "slopes":
        return [Entry.SLOPES]
    if use.grouping or is_labels:
        return [Entry.EFFECTS]
    if use.function in _RESCALING:
        return [Entry.LINEAR]
    return [Entry.LINEAR, Entry.FUNCTION] if use.function == "poly" else [Entry.FUNCTION]
