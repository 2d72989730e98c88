"""A covariate: something known of each value, along which a variable can be checked."""

import re
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import polynomials, standardised_column
from pymc_chi2gof.report.display import label_text
from pymc_chi2gof.report.frames import as_numbers

# Whole numbers or dates are also labels if they take this many values, each this many times.
_FEWEST_GROUPS, _FEWEST_REPEATS = 3, 3
_WINSORISED_AT = 3.0  # as z is
_TIME_WORD = re.compile(
    r"(.*[_. ])?(t|time|timestamp|date|hour|day|week|month|quarter|year|period|step|visit|wave)s?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Covariate:
    """`values` is plain, and has an entry for each value of a variable that counts."""

    name: str
    values: pd.Series
    _: KW_ONLY
    #: Whether its entries are labels although they may be numbers, as those of an index are.
    labels: bool = False
    #: Whether the model uses it, has a curve in it, and has it as an offset or exposure.
    used: bool = False
    curved: bool = False
    offset: bool = False
    #: Whether the name is ours, and only says what the model does with it.
    unnamed: bool = False
    aliases: tuple[str, ...] = ()
    #: For an index: each value's position, and the length of the axis in each variable it indexes.
    codes: Array | None = None
    indexes: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # No term can be fitted along an infinite entry, so it counts as missing.
        if count_infinite(self.values):
            object.__setattr__(self, "values", self.values.mask(np.isinf(self.values)))

    @property
    def is_ordered(self) -> bool:
        """Whether it holds numbers or dates that mean something as such."""
        return not self.labels and self.values.dtype.kind in "biufmM"

    @cached_property
    def is_factor(self) -> bool:
        """Dates that repeat are labels too. So are whole numbers that the model does not use."""
        if not self.is_ordered:
            return True
        numbers = self.numbers[np.isfinite(self.numbers)]
        whole = self.values.dtype.kind == "M" or (not self.used and (numbers % 1 == 0).all())
        return bool(whole and self.is_shared)

    @property
    def symbol(self) -> str:
        """The name as it can stand in an expression."""
        return f"({self.name})" if " " in self.name else self.name

    @property
    def is_term(self) -> bool:
        """Whether the model has a coefficient for it."""
        return self.used and not self.offset

    @property
    def is_shared(self) -> bool:
        """Whether many values share each of its entries."""
        return _FEWEST_GROUPS <= self.distinct <= self.values.count() / _FEWEST_REPEATS

    @property
    def is_named_like_time(self) -> bool:
        """A plural, such as "hours", is mostly an amount, unless the model runs along it."""
        return is_time_word(self.name) and (self.used or not self.name.lower().endswith("s"))

    @cached_property
    def numbers_the_rows(self) -> bool:
        """Whether it only counts up or down the rows, perhaps with some left out."""
        if self.used or self.values.dtype.kind not in "iuf" or self.is_named_like_time:
            return False
        steps = np.diff(self.numbers)
        steps *= np.sign(steps[:1])
        counts = steps.size and (steps >= 1).all() and not (steps % 1).any()
        return bool(counts and np.median(steps) <= 2)

    @cached_property
    def distinct(self) -> int:
        return self.values.nunique()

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
        return pd.Categorical(self.values).remove_unused_categories()

    @cached_property
    def marks(self) -> dict[str, int]:
        """Return digests of how it orders the values, up to a reversal, and how it groups them."""
        marks = {}
        if self.is_ordered:
            centred = self.ranks - (self.values.count() + 1) / 2
            known = np.nan_to_num(centred)
            known *= np.sign(known[np.argmax(known != 0)])
            marks["order"] = hash((known + 0.0).tobytes() + np.isnan(centred).tobytes())
        if self.is_factor:
            marks["groups"] = hash(pd.factorize(self.categories.codes)[0].tobytes())
        return marks

    @property
    def suits_logs(self) -> bool:
        """Whether it is positive, and spans enough for its logarithm to be something else."""
        least = np.nanmin(self.numbers)
        return bool(self.distinct > 2 and 0 < 3 * least < np.nanmax(self.numbers))

    @property
    def sd(self) -> float:
        return float(self.numbers[np.isfinite(self.numbers)].std())

    def standardised(self) -> Array:
        """Return it with mean 0 and sd 1, and at its mean where it is missing."""
        return standardised_column(self.numbers)

    def indicator(self, group: int) -> Array:
        """Return 1 in one of its groups, 0 in the others, and NaN where it is missing."""
        codes = self.categories.codes
        return np.where(codes < 0, np.nan, codes == group)

    def winsorised(self) -> Array:
        """Return it standardised, and cut off so that no value dominates a column."""
        return np.clip(self.standardised(), -_WINSORISED_AT, _WINSORISED_AT)

    def ends(self) -> tuple[int, int]:
        """Return two rows that span it, but for the outer twentieth on each side."""
        order = np.argsort(self.numbers, kind="stable")[: self.values.count()]
        low, high = order[len(order) // 20], order[-1 - len(order) // 20]
        return (low, high) if self.numbers[low] < self.numbers[high] else (order[0], order[-1])

    def middle(self, among: Array) -> int:
        """Return the row with the median entry among those marked."""
        rows = np.flatnonzero(among)
        return rows[np.argsort(self.numbers[rows])[rows.size // 2]]

    def text(self, row: int) -> str:
        """Write one of its entries."""
        value = self.values.iloc[row]
        if self.values.dtype.kind != "f" or not np.isfinite(value):
            return label_text(value)
        # Three digits of its own sd tell a year's months apart, and waste none on an income.
        decimals = max(0, 2 - int(np.floor(np.log10(self.sd or 1))))
        return f"{round(value, decimals):.12g}"

    def repeats(self, other: "Covariate") -> bool:
        """Tell whether the two order, or group, the values in the same way."""
        kind = "order" if self.is_ordered and other.is_ordered else "groups"
        return kind in self.marks and self.marks[kind] == other.marks.get(kind)


def count_infinite(values: pd.Series) -> int:
    """Count the infinite entries of a plain column."""
    return int(np.isinf(values).sum()) if values.dtype.kind == "f" else 0


def is_time_word(name: str) -> bool:
    """Tell whether a name is one that people give to a time."""
    return bool(_TIME_WORD.fullmatch(name))


def mid_ranks(values: Array) -> Array:
    """Rank from 1, with NaN for what is missing."""
    return pd.Series(values).rank().to_numpy("float32")


def is_linear_in(x: Array, y: Array) -> bool:
    """Tell whether `x` is just `y` in other units, which no real predictor of noisy data is."""
    varies = np.isfinite(x).all() and np.ptp(x) > 0 and np.ptp(y) > 0
    return bool(varies and abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-12)
