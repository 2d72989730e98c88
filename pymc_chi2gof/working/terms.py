"""Terms that move a predictor, and a model in which they can be fitted."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.likelihood import PointwiseLikelihood


@dataclass(eq=False)
class Term:
    """Columns (n, k) whose coefficients move a predictor; by default a constant.

    With `groups` it is one column, whose coefficient varies between the groups as a normal effect.
    """

    predictor: str
    columns: Array = field(default_factory=lambda: np.ones((1, 1)))
    _: KW_ONLY
    groups: Array | None = None
    #: Each value's row of `columns`, where many values share one.
    lookup: Array | None = None
    #: A prior's precision, for the directions in which the model's own fit can move.
    precision: Array | float = 0.0

    @property
    def size(self) -> int:
        return self.columns.shape[1] if self.groups is None else int(self.groups.max()) + 1

    def rows(self, rows: slice, count: int) -> Array:
        """Return its design matrix for some rows."""
        if self.lookup is not None:
            return self.columns[self.lookup[rows]]
        columns = self.columns[rows] if len(self.columns) > 1 else self.columns
        if self.groups is not None:
            return columns * (self.groups[rows, None] == np.arange(self.size))
        return columns if len(columns) == count else columns.repeat(count, axis=0)

    def times(self, coefficients: Array) -> Array:
        if self.groups is not None:
            return self.columns[:, 0] * np.append(coefficients, 0)[self.groups]
        product = self.columns @ coefficients.astype(self.columns.dtype)
        return product if self.lookup is None else product[self.lookup]


@dataclass
class WorkingModel:
    """A variable's values and fit, reduced to what mends need."""

    masses: PointwiseLikelihood
    #: See `PointwiseLikelihood`. Each array has n entries, or one.
    at: dict[str, Array]
    n: int
    #: What a shift is measured in: "identity", "log", "logit", or "sd" of the values.
    link: str
    #: The shift that moves each value by about one standard deviation, or by a factor of e.
    unit: Array
    #: How the model's own fit can move.
    follow: list[Term] = field(default_factory=list)
    #: Where a predictor that the model lacks starts from.
    starts: dict[str, float] = field(default_factory=dict)


def standard(x: Array) -> Array:
    """Return a column with mean 0 and sd 1, and 0 where it is not known."""
    known = np.isfinite(x)
    return np.where(known, (x - x[known].mean()) / (x[known].std() or 1.0), 0.0)
