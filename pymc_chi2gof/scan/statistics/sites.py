"""What the checks of dependence share. Values at the same time or place count as one site."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators, standardised
from pymc_chi2gof.scan.fix import Fault, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.dependence import Dependence
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE
from pymc_chi2gof.working.so_far import SoFar
from pymc_chi2gof.working.terms import Term


class Sites:
    """Each value's site. A code of −1 leaves a value out."""

    def __init__(self, codes: Array) -> None:
        one_each = np.array_equal(codes, np.arange(codes.size))
        self._indicators = None if one_each else group_indicators(codes)[0]

    def of(self, values: Array) -> Array:
        """Turn standardised values into one for each site, as (rows, sites)."""
        if self._indicators is None:
            return values
        return standardised(np.ascontiguousarray((self._indicators @ values.T).T))


def autoregression(
    fault: Fault,
    along: str,
    response: Response,
    *,
    sites: Array,
    operator: sparse.csr_array,
    describe: Callable[[Array], FixDescription],
    sign: float,
) -> Fix:
    """Return the fix that moves each value by the residuals of earlier sites.

    Taking only earlier ones makes it a joint likelihood. Fitted group effects leave residuals
    opposed, so only the `sign` that the scan saw counts. `describe` gets the sites' residuals.
    """
    indicators = group_indicators(sites)[0]
    at_sites = np.empty(indicators.shape[0])

    def terms(so_far: SoFar) -> list[Term]:
        at_sites[:] = indicators @ so_far.residuals
        lagged = Term(LOCATION, np.append(operator @ at_sites, 0)[sites, None])
        # A latent process adds variance, which a count's family may have no room for.
        if response.counts_beyond_one and response.family.lacks_scale:
            return [lagged, Term(LOG_SCALE)]
        return [lagged]

    dependence = Dependence(sites, operator)
    return Fix(fault, along, terms, lambda _: describe(at_sites), sign=sign, dependence=dependence)
