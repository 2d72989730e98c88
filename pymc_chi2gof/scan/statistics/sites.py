"""What the checks of dependence share. Values at the same time or place count as one site."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import group_indicators, standardised
from pymc_chi2gof.scan.fix import FittedFix, Fix, FixDescription
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.terms import Term


class Sites:
    """Each value's site. A code of −1 leaves a value out."""

    def __init__(self, codes: Array) -> None:
        plain = np.array_equal(codes, np.arange(codes.size))
        self._sums = None if plain else group_indicators(codes, np.ones(codes.size))[0]

    def of(self, values: Array) -> Array:
        """Turn standardised values into one for each site, as (rows, sites)."""
        if self._sums is None:
            return values
        return standardised(np.ascontiguousarray((self._sums @ values.T).T))


def dependence(
    cause: str,
    along: str,
    subject: Response,
    codes: Array,
    operator: sparse.csr_array,
    words: Callable[[FittedFix, Array], FixDescription],
    sign: float,
) -> Fix:
    """Return the mend that shifts each value by the residuals of earlier sites.

    Taking only earlier ones makes it a joint likelihood. NewtonFit group effects leave residuals
    opposed, so only the `sign` that the scan saw counts. `words` also gets the sites' residuals.
    """
    sums, at_sites = group_indicators(codes, np.ones(codes.size))[0], list[Array]()
    # A latent process adds variance, which a count's family may have no room for.
    wider = [Term("scale")] if subject.counts_beyond_one and subject.modelled.lacks_scale else []

    def terms(residuals: Array) -> list[Term]:
        at_sites[:] = [sums @ residuals]
        return [Term("shift", np.append(operator @ at_sites[0], 0)[codes, None]), *wider]

    return Fix(cause, along, terms, lambda size: words(size, at_sites[0]), sign=sign)
