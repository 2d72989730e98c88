"""Values that share a time or a place count as one."""

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import standardised, unit_rows
from pymc_chi2gof.scan.between import signed_by_value
from pymc_chi2gof.scan.values import Values


class Sites:
    """Each value's site. A code of −1 leaves a value out."""

    def __init__(self, codes: Array) -> None:
        plain = np.array_equal(codes, np.arange(codes.size))
        self._sums = None if plain else unit_rows(codes, np.ones(codes.size))[0]

    def of(self, values: Values) -> Array:
        """Return a standardised z for each site, as (draws, sites)."""
        if self._sums is None:
            return values.signed
        return standardised(np.ascontiguousarray((self._sums @ values.shared(signed_by_value)).T))
