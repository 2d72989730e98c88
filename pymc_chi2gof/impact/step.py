"""A cause's fix, as far as the impact needs it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from pymc_chi2gof.advice import changes
from pymc_chi2gof.core import Array
from pymc_chi2gof.covariates.covariate import Covariate
from pymc_chi2gof.working.dependence import Dependence
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NO_ROWS, NewtonFit
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.terms import Term

_MOST_DUMMIES = 30


@dataclass(kw_only=True)
class Step:
    """What a fix adds to the working model of its variable, or puts in its place."""

    terms: Sequence[Term] = ()
    outliers: Array = field(default_factory=NO_ROWS.copy)
    dependences: Sequence[Dependence] = ()
    #: Its fit with the fixes before it, from which to start.
    fit: NewtonFit | None = None
    #: What reads the values anew, as censored or rounded.
    recode: Callable[[WorkingModel], Observations | None] | None = None
    #: The model in another family, whose coefficients have other units.
    model: WorkingModel | None = None
    #: Columns from which its terms are freed, as far as the model has them: see `lower_terms`.
    lower: Array | None = None
    #: Why we cannot tell what it would change, if so.
    obstacle: str = ""
    #: Another variable whose model it changes too.
    partner: str = ""


def lower_terms(advice: changes.Advice) -> Array | None:
    """Return the columns whose coefficients a new term would take over, as x² does that of x."""
    covariates: list[Covariate] = []
    for change in advice:
        match change:
            case changes.Curve(target=changes.Target.MEAN):
                covariates.append(change.x)
            case changes.Product():
                covariates += [change.a, change.b]
            case changes.Effects(target=changes.Target.MEAN, pooled=False):
                # A factor's own effects do compete with what is constant within its groups.
                is_joint = change.slope is not None or len(change.factors) > 1
                covariates += [x for x in change.factors if is_joint or x.is_term]
                covariates += [change.slope] if change.slope else []
    return np.hstack([_functions_of(x) for x in covariates]) if covariates else None


def _functions_of(x: Covariate) -> Array:
    """Return the usual terms in one covariate."""
    if not x.is_ordered:
        codes = x.categories.codes[:, None]
        return (codes == np.arange(min(x.distinct, _MOST_DUMMIES))).astype("float32")
    z = x.standardised()
    columns = [z, z**2, z**3]
    if np.nanmin(x.numbers) > 0:
        columns += [np.nan_to_num(np.log(x.numbers)), np.nan_to_num(np.sqrt(x.numbers))]
    return np.column_stack(columns)
