"""What a question of the scan sees, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import Pooled, standardised
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.fit.draws import Block

# One wild value must not pass for a pattern, so patterns are sought in z cut off here.
_CUT = 3.0
#: The skewness of `Values.magnitudes`.
MAGNITUDE_SKEWNESS = 1.64


class Values:
    """One block's z = Φ⁻¹(u) in the forms that questions use, each (draws, n)."""

    def __init__(self, stream: Stream, block: Block) -> None:
        self.stream, self.block, self.z = stream, block, stream.z(block)
        cut = np.clip(self.z, -_CUT, _CUT, dtype="float32")
        self.signed = standardised(cut)
        size = np.abs(cut)
        size *= np.sqrt(size)
        #: |z|^1.5, which is nearly as keen as z² to a change of scale, and far less skewed.
        self.magnitudes = standardised(size)


class Each(NamedTuple):
    """What the scan has learnt of each value of a variable."""

    score: Array
    #: Like the score, but normal under a true model even for discrete data.
    residual: Array
    labels: pd.Index
    latent: bool
    #: The means over the draws of "signed", "magnitudes" and, where it is scanned, "fitted".
    means: Mapping[str, Array]


@dataclass(frozen=True)
class Answer:
    """One row of the report. `effect` is a correlation or the like, but a score for outliers."""

    check: str
    along: str
    p: float
    #: The leading score, by which findings too strong for their p-values are ranked.
    strength: float
    effect: float
    seen: str
    advice: str
    #: How far the fit leaves this check free to show a fault.
    freedom: float = 1.0
    #: The share of the variance of z that a pattern accounts for, or that is in excess.
    share: float = 0.0
    #: Whether it should be ranked ahead of the other checks of its kind.
    leads: bool = False


class Question(ABC):
    """Some scores for each draw, and the checks that they answer."""

    @abstractmethod
    def scores(self, values: Values) -> Array:
        """Return (draws, scores), each standard normal at the true parameter."""

    @abstractmethod
    def answers(self, scores: Pooled, each: Each) -> list[Answer]: ...

    def curves(self, scores: Pooled, each: Each) -> dict[str, pd.DataFrame]:
        """Return what a plot needs beyond each value's score."""
        return {}
