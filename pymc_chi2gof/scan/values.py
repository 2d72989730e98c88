"""What the checks see of a variable: its z at some draws, and each value over all the draws."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import standardised
from pymc_chi2gof.engine.seeds import derive, uniforms
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block

# One wild value must not pass for a pattern, so patterns are sought in z cut off here.
_CUT = 3.0
#: The skewness of `Values.magnitudes`.
MAGNITUDE_SKEWNESS = 1.64


class Values:
    """One block's z = Φ⁻¹(u) in the forms that checks use, each (draws, n)."""

    def __init__(self, stream: Stream, block: Block) -> None:
        self._stream, self._block, self.z = stream, block, stream.z(block)
        cut = np.clip(self.z, -_CUT, _CUT, dtype="float32")
        self.signed = standardised(cut)
        size = np.abs(cut)
        size *= np.sqrt(size)
        #: |z|^1.5, which is nearly as keen as z² to a change of scale, and far less skewed.
        self.magnitudes = standardised(size)
        self._shared: dict[Any, Any] = {}

    def shared(self, work: Callable[["Values"], Any]) -> Any:
        """Do some work once for all the checks that ask for it."""
        if work not in self._shared:
            self._shared[work] = work(self)
        return self._shared[work]

    def y(self) -> Array:
        return self._stream.likelihood.values(self._block)

    def fitted(self) -> Array:
        """Return each value's conditional mean."""
        return self._stream.likelihood.centres(self._block)

    def cdf(self, point: float) -> Array:
        return next(self._stream.likelihood.cdf(self._block, np.array([point])))

    def uniforms(self, purpose: str) -> Array:
        """Return a uniform number for each draw."""
        seed = derive(self._stream.seed, self._stream.likelihood.name, purpose)
        return uniforms(seed, self._block.start, self._block.size, 1)[:, 0]


class Residuals(NamedTuple):
    """What the scan has learnt of each value of a variable."""

    score: Array
    #: Like the score, but normal under a true model even for discrete data.
    normal: Array
    #: The means over the draws of "signed", "magnitudes" and, where it is scanned, "fitted".
    means: Mapping[str, Array]
    #: R^B at each draw.
    rb: Array
