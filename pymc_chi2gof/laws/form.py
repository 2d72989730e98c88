"""What kind of distribution a law is, in the terms that a modeller would use."""

from typing import NamedTuple

from pymc_chi2gof.laws.base import Law
from pymc_chi2gof.laws.composite import Censored, EventTime, Mixture, Truncated
from pymc_chi2gof.laws.joint.multivariate import MultivariateT
from pymc_chi2gof.laws.univariate import Leaf, OrderedLogistic, PointMass

# Where PyMC calls a distribution otherwise than its Op.
_NAMES = {"NegBinomial": "NegativeBinomial", "WeibullBeta": "Weibull", "InvGamma": "InverseGamma"}


class Form(NamedTuple):
    """A family, by PyMC's name or empty if it is unknown, and what is wrapped around it."""

    family: str = ""
    core: Law | None = None
    censored: Censored | None = None
    truncated: Truncated | None = None
    #: The mixture that adds zeros, as in zero-inflated and hurdle models.
    zeros: Mixture | None = None


def form_of(law: Law) -> Form:
    """Unwrap a law down to its family."""
    if isinstance(law, Censored):
        return form_of(law.base)._replace(censored=law)
    if isinstance(law, Truncated):
        return form_of(law.base)._replace(truncated=law)
    if isinstance(law, EventTime):
        return form_of(law.base)
    if isinstance(law, Mixture):
        if len(law.components) == 2 and isinstance(law.components[0], PointMass):
            return form_of(law.components[1])._replace(zeros=law)
        return Form("Mixture", law)
    if isinstance(law, OrderedLogistic):
        return Form("OrderedLogistic", law)
    if isinstance(law, Leaf):
        return Form(_NAMES.get(law.family, law.family), law)
    if isinstance(law, MultivariateT):
        return Form("MvNormal" if law.nu is None else "MvStudentT", law)
    return Form("", law)
