"""The interface between a variable's distribution and the engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.laws import quantiles
from pymc_chi2gof.laws.base import Given, Interval, Law, Pace
from pymc_chi2gof.laws.composite import Censored
from pymc_chi2gof.laws.fast import location_scale
from pymc_chi2gof.laws.univariate import Leaf

# How far rounding may carry a CDF outside [0, 1], or make it fall.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Likelihood(ABC):
    """A variable to check: its name, layout and values, and its intervals for a block of draws.

    Results are (draws, n), or (1, n) where they are the same for every draw.
    """

    name: str
    layout: Layout
    law: Law
    #: The variables of the trace that a block must hold.
    needs: list[str]
    #: The values of observed variables, by name.
    data: Mapping[str, Array]
    discrete: bool
    #: The layout that the user knows. It differs from `layout` where PyMC has split off gaps.
    shown: Layout = field(kw_only=True)
    latent: bool = field(default=False, kw_only=True)
    verified: bool = field(default=True, kw_only=True)
    resolution: float | None = field(default=None, kw_only=True)
    #: Bounds within which each value is known to lie, in the shape of `layout`.
    bounds: tuple[Array, Array] | None = field(default=None, kw_only=True)
    #: Whether those bounds are only a guess from ties, which simulated values do not have.
    guessed: bool = field(default=False, kw_only=True)
    pace: Pace = field(default=Pace.GENERAL, kw_only=True)
    _anchors: list[Array] = field(default_factory=list, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def is_rounded(self) -> bool:
        return bool(self.resolution or self.bounds)

    def shuffled(self, seed: int) -> Self:
        """Condition in a random order, since groups are often listed by what they have shown."""
        size = self.layout.shape[-1]
        # The last value stays, since it may be the one that does not count.
        order = np.append(np.random.default_rng(seed).permutation(size - 1), size - 1)
        return replace(self, law=self.law.shuffled(order))

    def restricted(self, mask: Array) -> Self:
        """Return the likelihood of the values that `mask` marks."""
        layout, shown = self.layout.restricted(mask), self.shown.restricted(mask)
        return replace(self, layout=layout, shown=shown, _anchors=[])

    def within(self, lower: Array, upper: Array) -> Self:
        """Return the likelihood of values that are only known to lie within these bounds."""
        low, high = (
            np.nan_to_num(self.layout.restore(end[None]), nan=0, posinf=np.inf, neginf=-np.inf)
            for end in (lower, upper)
        )
        return replace(self, bounds=(low, high))

    @abstractmethod
    def given(self, block: Block) -> Given:
        """Return the variable's values and the parameters of its law."""

    def impossible(self, block: Block, given: Given, suspect: Array) -> Array:
        """Narrow a mask of values that have no mass to those that have no density either."""
        return np.zeros_like(suspect)

    def width(self, block: Block) -> int:
        """Return the size of the largest array that one draw gives rise to."""
        return max(self.layout.n, *(value[0].size for value in block.values.values()), 1)

    def with_data(self, data: Mapping[str, Array]) -> "Likelihood":
        """Return the same likelihood for other values of the observed variables."""
        values = {name: data.get(name, old) for name, old in self.data.items()}
        return replace(self, data=values, bounds=None if data else self.bounds)

    def values(self, block: Block) -> Array:
        return self.layout.flatten(self.given(block).y)

    def ends(self, block: Block) -> Interval:
        """Return the law's intervals as they come, neither checked nor flattened."""
        given, law = self.given(block), self.law
        if self.resolution:
            half = self.resolution / 2
            return Interval(law.cdf(given.y - half, given), law.cdf(given.y + half, given))
        if self.bounds:
            return Interval(law.interval(self.bounds[0], given).low, law.cdf(self.bounds[1], given))
        return law.interval(given.y, given)

    def intervals(
        self, block: Block, thorough: bool = False, ends: Interval | None = None
    ) -> Interval:
        """Return F(y⁻) and F(y).

        `thorough` also looks for impossible values where the CDF gives no sign of them. `ends`
        is the result of `self.ends(block)`, if the caller has it already.
        """
        given, ends = self.given(block), ends or self.ends(block)
        high, at_end = self._probabilities(ends.high)
        low = high
        if ends.has_width:
            low, high = np.broadcast_arrays(self._probabilities(ends.low)[0], high)
            least = (high - low).min()
            if least < -_ROUNDING:
                raise DrawError("its CDF decreases", int((high - low).min(axis=1).argmin()))
            at_end = least <= 0 and (at_end or self.discrete)
        if thorough or at_end:
            self._refuse_impossible(block, given, high <= low)
        return Interval(low, high, ends.has_width)

    def jumps(self, probe: Block) -> Array:
        """Return the width of each value's interval at one draw."""
        low, high, _ = self.intervals(probe)
        return (high - low)[0]

    def is_count(self, probe: Block) -> bool:
        """Tell whether the values are whole numbers, for which the law has mass from 0 upward."""
        y = self.values(probe)
        if self.is_rounded or self.law.is_categorical or (y < 0).any() or (y % 1).any():
            return False
        atoms = self.discrete or np.median(self.jumps(probe)) > 1e-9
        return bool(atoms and not next(self.cdf(probe, np.array([-1.0]))).any())

    def cdf(self, block: Block, points: Iterable[Array | float]) -> Iterator[Array]:
        """Yield Pr(Y ≤ c) for each of the fixed `points`, for the data as they were recorded."""
        given = self.given(block)
        for point in points:
            x = np.full((1, *self.layout.shape), point)
            if h := self.resolution:
                x = given.y + h * (np.floor((point - given.y) / h + 1e-9) + 0.5)
            yield self._probabilities(self.law.cdf(x, given))[0]

    def centres(self, block: Block) -> Array:
        """Return each value's conditional mean, or else the middle of its quartiles."""
        key = ("centres", self.name, id(self.data), id(self.layout))
        if key not in block.memo:
            block.memo[key] = self._centres(block)
        return block.memo[key]

    def _centres(self, block: Block) -> Array:
        given = self.given(block)
        mean = self.layout.flatten(self.law.mean(given))
        if np.isfinite(mean).all():
            return mean
        return self.layout.flatten(self.quartiles(given).mean(axis=0))

    def scales(self, block: Block) -> Array:
        """Return each value's conditional interquartile range."""
        lower, upper = self.quartiles(self.given(block))
        return self.layout.flatten(upper - lower)

    def quartiles(self, given: Given) -> Array:
        """Search in full at the first draw that is asked for, and start from there ever after."""
        # Censoring limits are often made from the data, and must not decide a value's group.
        law = self.law.base if isinstance(self.law, Censored) else self.law
        if not self._anchors:
            first = Given(given.y[:1], [value[:1] for value in given.params])
            self._anchors.append(quantiles.bisected(law, first, quantiles.QUARTILES))
        return quantiles.quartiles_near(law, given, self._anchors[0], self.discrete)

    def quantiles(self, block: Block, levels: Sequence[float]) -> Array:
        """Return quantiles as (levels, draws, n)."""
        found = quantiles.bisected(self.law, self.given(block), levels)
        return np.array([self.layout.flatten(each) for each in found])

    def censored(self, probe: Block) -> Array:
        """Return −1 for each value that is censored from below, 1 from above, and else 0."""
        if not isinstance(self.law, Censored):
            return np.zeros(self.layout.n)
        given = self.given(probe)
        y, lower, upper = (self.layout.flatten(v)[0] for v in (given.y, *self.law.bounds(given)))
        return (y >= upper) * 1.0 - (y <= lower)

    def censoring(self, block: Block) -> tuple[float, bool]:
        """Return the share of censored values, and whether only those have a finite bound."""
        if not isinstance(self.law, Censored):
            return 0.0, False
        given = self.given(block)
        y = self.layout.flatten(given.y)
        lower, upper = map(self.layout.flatten, self.law.bounds(given))
        from_data = any(
            0 < np.isfinite(bound).mean() < 1 and (bound == y)[np.isfinite(bound)].all()
            for bound in np.broadcast_arrays(lower, upper, y)[:2]
        )
        return float(np.abs(self.censored(block)).mean()), from_data

    def standardised(self, block: Block) -> tuple[str, location_scale.Standardised] | None:
        """Return a location-scale family's name and values, if they alone decide u.

        Each part is (draws or 1, n or 1).
        """
        law = self.law
        if self.is_rounded or not (
            self.pace and isinstance(law, Leaf) and law.family in location_scale.FAMILIES
        ):
            return None
        given = self.given(block)
        y, *params = map(self.layout.table, (given.y, *law.parameters(given)))
        parts = location_scale.standardised(law.family, y, params)
        if parts is None or not np.isfinite(parts.centred.sum()):
            return None
        inside = not location_scale.FAMILIES[law.family].positive or parts.centred.min() > 0
        return (law.family, parts) if inside else None

    def _probabilities(self, cdf: Array) -> tuple[Array, bool]:
        """Flatten and check values of the CDF, and tell whether any is 0 or 1."""
        cdf = self.layout.flatten(cdf)
        least, most = cdf.min(), cdf.max()
        if not -_ROUNDING <= least <= most <= 1 + _ROUNDING:
            row, column = np.argwhere(~((cdf >= -_ROUNDING) & (cdf <= 1 + _ROUNDING)))[0]
            cause = (
                f"its CDF is {cdf[row, column]:.6g} for observation {column}, not a probability. "
                "Look for NaN or invalid values among its parameters and predictors"
            )
            raise DrawError(cause, int(row))
        return cdf.clip(0, 1) if least < 0 or most > 1 else cdf, bool(least <= 0 or most >= 1)

    def _refuse_impossible(self, block: Block, given: Given, suspect: Array) -> None:
        impossible = self.impossible(block, given, suspect)
        if impossible.any():
            row, column = np.argwhere(impossible)[0]
            y = self.layout.flatten(given.y)
            cause = (
                f"observation {column}, with value {y[row % len(y), column]:g}, is impossible "
                "under its distribution. Correct the data, or pass the model of this trace"
            )
            raise DrawError(cause, int(row))
