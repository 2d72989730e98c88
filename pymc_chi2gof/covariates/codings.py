"""Ways of writing data in which the rows themselves encode the outcome."""

from enum import Flag, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.covariates.known import Covariates
from pymc_chi2gof.covariates.outcomes import leave_out, mark_outcome

# A pattern that a true model of independent rows would give less often than this is a coding.
_CHANCE = 1e-3
_AT_RISK = "the time at risk is an outcome"
# Groups that hold fewer subjects than this, on average, are as much made from the outcome.
_FEWEST_SUBJECTS = 5


class Invalid(Flag):
    """The checks that a coding invalidates."""

    TIME = auto()
    FITTED = auto()
    DISTRIBUTION = auto()
    #: Even those of the mean along covariates.
    ALL = auto()


class Coding(NamedTuple):
    """What was recognised, and the kinds of check that it invalidates."""

    note: str
    invalid: Invalid
    #: Whether the rows are times to an event.
    event_times: bool = False


def recognise(covariates: Covariates, y: Array, mean: Array, family: str) -> Coding | None:
    """Recognise a coding from the values and their means, and mark its outcomes."""
    if family in ("Bernoulli", "Categorical") and not np.ptp(y) and np.ptp(mean):
        note = (
            "all its values are the same, as when pairs are listed winner first, so the rows "
            "were made from the outcome: list each pair in an order that was fixed beforehand"
        )
        return Coding(note, Invalid.ALL)
    if set(np.unique(y)) != {0, 1}:
        return None
    exposure = _exposure(covariates.all, y, mean) if family == "Poisson" else None
    subject = _subject(covariates, y, mean)
    if exposure:
        note = (
            f"it looks like survival written as a Poisson, where {exposure.name} is an outcome "
            "too. Only its mean is checked, along the other covariates. To check all of it, "
            "observe the times with pm.Censored"
        )
        mark_outcome(covariates, exposure, _AT_RISK)
        leave_out(covariates, _AT_RISK, exposure.numbers)
    if subject:
        _leave_out_subjects(covariates, subject, y, exposure)
    if exposure:
        return Coding(note, Invalid.DISTRIBUTION | Invalid.FITTED | Invalid.TIME, event_times=True)
    if subject:
        note = (
            f"it looks like survival with a row for each {subject.name} and period up to the "
            "event, so differences between subjects are not checked. To check all of it, observe "
            "each one's time with pm.Censored"
        )
        return Coding(note, Invalid.TIME)
    return None


def _exposure(covariates: list[Covariate], y: Array, mean: Array) -> Covariate | None:
    """Find an offset that ends at the event: no row has two events, or events come too early."""
    never_twice = np.log(special.pdtr(1, mean)).sum() < np.log(_CHANCE)
    for offset in (x for x in covariates if x.is_offset and x.distinct > 2):
        ranks = offset.ranks - np.average(offset.ranks, weights=mean)
        early = special.ndtr((y - mean) @ ranks / np.sqrt(mean @ ranks**2)) < _CHANCE
        if never_twice or early:
            return offset
    return None


def _subject(covariates: Covariates, y: Array, mean: Array) -> Covariate | None:
    """Find groups that have at most one event, in their last row, far beyond chance."""
    for factor in sorted(covariates.all, key=lambda x: (x.is_ordered, x.priority)):
        if not 1 < factor.distinct < y.size or factor.values.hasnans:
            continue
        codes = pd.factorize(factor.values)[0]
        events = np.bincount(codes, y)
        sizes = np.bincount(codes)
        if events.max() > 1:
            continue
        last = ~pd.Series(codes).duplicated(keep="last").to_numpy()
        always_last = last[y == 1].all() and -np.log(sizes[events == 1]).sum() < np.log(_CHANCE)
        never_twice = np.log(special.pdtr(1, np.bincount(codes, mean))[sizes > 1]).sum()
        if always_last or never_twice < 2 * np.log(_CHANCE):
            return factor
    return None


def _leave_out_subjects(
    covariates: Covariates, subject: Covariate, y: Array, exposure: Covariate | None
) -> None:
    codes = pd.factorize(subject.values)[0]
    totals = [y, np.ones(y.size), *([exposure.numbers] if exposure else [])]
    reason = "it says how a subject's rows ended"
    for total in totals:
        leave_out(covariates, reason, np.bincount(codes, total)[codes])
    for factor in (covariate for covariate in covariates.all if covariate.is_factor):
        small = factor.distinct * _FEWEST_SUBJECTS > subject.distinct
        if small and (factor.values.groupby(codes).nunique() <= 1).all():
            covariates.not_factors[factor.name] = "a subject's number of rows is an outcome"
