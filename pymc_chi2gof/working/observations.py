"""The response as a working likelihood needs it: the values, and what each stands for."""

from dataclasses import dataclass, replace
from typing import Self

from pymc_chi2gof.core import Array
from pymc_chi2gof.working.predictors import rows_of


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Each array has, on its last axis, an entry for each value or one for all.

    `y` and its bounds are on the working scale: the data's own, their logs, or z.
    """

    y: Array
    #: A censored or rounded value lies in (lower, upper]. An exact one has lower = upper.
    lower: Array | None = None
    upper: Array | None = None
    #: A truncated distribution is cut to (least, most].
    least: Array | None = None
    most: Array | None = None
    #: The number of trials of a binomial.
    trials: Array | None = None
    #: How far a unit of the location moves each value's z, where the working scale is z.
    sensitivity: Array | None = None
    #: The variance of the measurement error, where y only estimates a latent value.
    error_variance: Array | None = None
    #: Which recorded values are zero, and which lie on a pile.
    is_zero: Array | None = None
    is_on_pile: Array | None = None
    #: Each value's category, and the model's chance of every category, as (categories, n).
    category: Array | None = None
    category_chances: Array | None = None

    def at_rows(self, rows: slice | Array) -> Self:
        """Return some of the values."""
        known = {name: array for name, array in vars(self).items() if array is not None}
        return replace(self, **{name: rows_of(array, rows) for name, array in known.items()})

    def interval(self) -> tuple[Array, Array]:
        """Return `lower` and `upper`, also where all the values are exact."""
        if self.lower is None or self.upper is None:
            return self.y, self.y
        return self.lower, self.upper
