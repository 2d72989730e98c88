"""A covariate: something known of each value, along which a variable can be checked."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import polynomials
from pymc_chi2gof.report.frames import as_numbers


@dataclass(frozen=True)
class Covariate:
    """`values` has an entry for each value of a variable that counts."""

    name: str
    values: pd.Series
    #: Whether its entries are labels although they may be numbers, as those of an index are.
    labels: bool = False
    #: Whether the model uses it.
    used: bool = False
    aliases: tuple[str, ...] = ()
    #: For an index: each value's position, and the length of the axis in each variable it indexes.
    codes: Array | None = None
    indexes: dict[str, int] = field(default_factory=dict)

    @property
    def is_ordered(self) -> bool:
        """Whether it holds numbers or dates that mean something as such."""
        return not self.labels and self.values.dtype.kind in "biufmM"

    @property
    def is_factor(self) -> bool:
        """Whole numbers that repeat may be labels too, unless the model computes with them."""
        if not self.is_ordered:
            return True
        if self.used or self.values.dtype.kind in "mM":
            return False
        numbers = self.numbers[np.isfinite(self.numbers)]
        return bool((numbers % 1 == 0).all() and 3 <= np.unique(numbers).size <= numbers.size / 3)

    @cached_property
    def numbers(self) -> Array:
        """Return the entries as floats, with NaN for those that are missing."""
        return as_numbers(self.values)

    @cached_property
    def ranks(self) -> Array:
        """Return the mid-ranks, with NaN for entries that are missing."""
        return mid_ranks(self.numbers)

    @cached_property
    def polynomials(self) -> Array:
        """Return three orthonormal ones in its normal scores, which no outlier can dominate."""
        known = ~np.isnan(self.ranks)
        normal = special.ndtri((self.ranks.astype(float) - 0.5) / known.sum())
        # Single precision halves the memory, and a score needs few digits.
        return polynomials(np.nan_to_num(normal), known * 1.0, 3).T.astype("float32", order="C")

    @cached_property
    def categories(self) -> pd.Categorical:
        values = self.values
        return pd.Categorical(
            values.astype(str).where(values.notna()) if values.dtype == object else values
        ).remove_unused_categories()

    def repeats(self, other: "Covariate") -> bool:
        """Tell whether the two order, or group, the values in the same way."""
        if self.is_ordered and other.is_ordered:
            return same_order(self.ranks, other.ranks)
        if not (self.is_factor and other.is_factor):
            return False  # numbers that the model computes with are scanned beside their index
        mine, theirs = self.categories, other.categories
        return len(mine.categories) == len(theirs.categories) and np.array_equal(
            pd.factorize(mine.codes)[0], pd.factorize(theirs.codes)[0]
        )


def mid_ranks(values: Array) -> Array:
    """Rank from 1, with NaN for what is missing."""
    return pd.Series(values).rank().to_numpy("float32")


def same_order(a: Array, b: Array) -> bool:
    """Tell whether two arrays of mid-ranks are the same, or each other's reverse."""

    def agree(a: Array, b: Array) -> bool:
        return np.array_equal(a, b, equal_nan=True) or bool(np.ptp(a + b) == 0)

    return agree(a[:32], b[:32]) and agree(a, b)  # the first few settle most pairs at once


def is_linear_in(x: Array, y: Array) -> bool:
    """Tell whether `x` is just `y` in other units, which no real predictor of noisy data is."""
    varies = np.isfinite(x).all() and np.ptp(x) > 0 and np.ptp(y) > 0
    return bool(varies and abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-12)
