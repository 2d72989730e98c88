"""A covariate: something known of each value, along which a variable can be checked."""

import re
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import IntEnum, auto
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import polynomials, standardised_column
from pymc_chi2gof.covariates.roles import Entry, Part, Role, Roles
from pymc_chi2gof.report.frames import as_numbers
from pymc_chi2gof.report.labels import label_text

# Numbers or dates may also label groups if they take this many values, each this many times.
_FEWEST_GROUPS = 3
_FEWEST_REPEATS = 3
_MOST_ALONE = 0.1  # as a share of the groups
_WINSORISED_AT = 3.0  # as z is
_SPAN_FOR_LOGS = 3  # within this ratio, a logarithm is close to a line
_ROUNDING = 1e-3  # of a column's sd, as when it was written to a file with few digits
_HEAD = 30  # rows, which may differ by this many times as much as all do:
_HEAD_ROOM = 10
_TIME_WORD = re.compile(
    r"(.*[_. ])?(t|time|timestamp|date|hour|day|week|month|quarter|year|period|step|visit|wave)s?",
    re.IGNORECASE,
)


class Axis(NamedTuple):
    """An axis of a parameter."""

    position: int
    length: int


class Naming(IntEnum):
    """Where a covariate's name is from. Of two names for one column, the lower is kept."""

    #: The model's own name for the array.
    MODEL = auto()
    #: A column of `data=`.
    DATA = auto()
    #: A coordinate, or the label of its coefficient.
    LABEL = auto()
    #: A numbered column of a matrix, or something else that is made from a named array.
    PART = auto()
    #: Only words for what the model does with it, which a symbol will stand for.
    NONE = auto()


@dataclass(frozen=True)
class Covariate:
    """`values` is plain, and has an entry for each value of a variable that counts."""

    name: str
    values: pd.Series
    _: KW_ONLY
    #: Whether its entries are labels although they may be numbers, as those of an index are.
    labels: bool = False
    #: What the model does with it.
    roles: Roles = frozenset()
    naming: Naming = Naming.DATA
    aliases: tuple[str, ...] = ()
    #: If its name is a symbol: what that stands for.
    meaning: str = ""
    #: False if the model holds it only in units that the user would not know.
    in_user_units: bool = True
    #: For an index: each value's position, and the axis that it runs along in each parameter.
    codes: Array | None = None
    indexes: dict[str, Axis] = field(default_factory=dict)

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
        """Dates that repeat label groups too. So may numbers that the model does not use."""
        if not self.is_ordered:
            return True
        if not self.is_shared or (self.used and not self.is_date):
            return False
        # A rounded measurement repeats too, but many of its values stand alone.
        alone = (self.values.value_counts() == 1).mean()
        return bool(self.is_date or self.is_whole or alone < _MOST_ALONE)

    @property
    def is_date(self) -> bool:
        return self.values.dtype.kind == "M"

    @property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers, as identifiers mostly are."""
        return self.is_ordered and not np.nan_to_num(self.numbers % 1).any()

    @property
    def symbol(self) -> str:
        """The name as it can stand in an expression."""
        if self.name.isdigit():
            return f"(column {self.name})"
        return f"({self.name})" if " " in self.name else self.name

    @property
    def used(self) -> bool:
        """Whether it reaches any parameter."""
        return bool(self.roles)

    def enters(self, *entries: Entry) -> bool:
        """Tell whether it enters the mean in any of these ways."""
        return any(Role(Part.MEAN, entry) in self.roles for entry in entries)

    @property
    def is_term(self) -> bool:
        """Whether the mean has a slope along it."""
        return self.enters(Entry.LINEAR) and not self.enters(Entry.FORMULA)

    @property
    def is_offset(self) -> bool:
        """Whether it enters the mean with a fixed coefficient, and no free one."""
        return self.enters(Entry.OFFSET) and not self.enters(Entry.LINEAR, Entry.FUNCTION)

    @property
    def is_curved(self) -> bool:
        """Whether the mean has a curve in it that no single further term would fix."""
        return self.enters(Entry.BASIS, Entry.FORMULA)

    @property
    def has_effects(self) -> bool:
        """Whether the mean has a learned effect for each of its groups."""
        return self.enters(Entry.EFFECTS) or (self.is_term and self.distinct == 2)

    @property
    def is_shared(self) -> bool:
        """Whether many values share each of its entries."""
        return _FEWEST_GROUPS <= self.distinct <= self.values.count() / _FEWEST_REPEATS

    @property
    def is_named_like_time(self) -> bool:
        """A plural, such as "hours", is mostly an amount, unless the model runs along it."""
        words = [name for name in (self.name, *self.aliases) if is_time_word(name)]
        return any(self.used or not word.lower().endswith("s") for word in words)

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
    def order_digest(self) -> int:
        """A number that is the same for all that order the values alike, or in reverse."""
        centred = self.ranks - (self.values.count() + 1) / 2
        known = np.nan_to_num(centred)
        known *= np.sign(known[np.argmax(known != 0)])
        return digest(known + 0.0, np.isnan(centred))  # the sum turns −0 into 0

    @cached_property
    def groups_digest(self) -> int:
        """A number that is the same for all that group the values alike."""
        return digest(pd.factorize(self.values)[0])

    @property
    def priority(self) -> tuple[bool, int]:
        """Sorts the model's own first, and the rest by nothing but their values."""
        if self.used:
            return False, 0
        return True, self.order_digest if self.is_ordered else self.groups_digest

    @property
    def suits_logs(self) -> bool:
        """Whether it is positive, and spans enough for its logarithm to be something else."""
        least = np.nanmin(self.numbers)
        spans = 0 < _SPAN_FOR_LOGS * least < np.nanmax(self.numbers)
        return bool(spans and self.distinct > 2 and self.in_user_units)

    @property
    def sd(self) -> float:
        return float(self.numbers[np.isfinite(self.numbers)].std())

    def standardised(self) -> Array:
        """Return it with mean 0 and sd 1, and at its mean where it is missing."""
        return standardised_column(self.numbers)

    def renamed(self, name: str) -> "Covariate":
        return self if name == self.name else replace(self, name=name)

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
        outer = len(order) // 20
        low = order[outer]
        high = order[-1 - outer]
        return (low, high) if self.numbers[low] < self.numbers[high] else (order[0], order[-1])

    def middle(self, among: Array) -> int:
        """Return the row with the median entry among those marked."""
        rows = np.flatnonzero(among)
        return rows[np.argsort(self.numbers[rows])[rows.size // 2]]

    def text(self, row: int) -> str:
        """Write one of its entries."""
        if not self.in_user_units:
            return f"its {(self.ranks[row] - 0.5) / self.values.count():.0%} quantile"
        value = self.values.iloc[row]
        if self.values.dtype.kind != "f" or not np.isfinite(value):
            return label_text(value)
        # Three digits of its own sd tell a year's months apart, and waste none on an income.
        decimals = max(0, 2 - int(np.floor(np.log10(self.sd or 1))))
        return f"{round(value, decimals):.12g}"

    def repeats(self, other: "Covariate") -> bool:
        """Tell whether the two order, or group, the values in the same way."""
        if self.is_ordered and other.is_ordered:
            return self.order_digest == other.order_digest
        return self.is_factor and other.is_factor and self.groups_digest == other.groups_digest

    def is_rescaled(self, other: "Covariate", tolerance: float = _ROUNDING) -> bool:
        """Tell whether it is the other in other units, to within a share of its sd."""
        if not (self.is_ordered and other.is_ordered):
            return False
        # A few rows settle it for nearly every pair.
        gaps = (np.std(self._head - sign * other._head) for sign in (1, -1))
        if min(gaps) > _HEAD_ROOM * tolerance:
            return False
        x = self.standardised()
        y = other.standardised()
        same_gaps = np.array_equal(np.isnan(self.numbers), np.isnan(other.numbers))
        return bool(same_gaps and np.std(x - np.sign(x @ y) * y) < tolerance)

    @cached_property
    def _head(self) -> Array:
        return self.standardised()[:_HEAD].copy()


def digest(*arrays: Array) -> int:
    """Return a number that stands for some arrays, and is the same in every process."""
    return int.from_bytes(blake2b(b"".join(array.tobytes() for array in arrays)).digest()[:8])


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
