"""A likelihood from the user's own `cdf=` function, with no model."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import DrawError
from pymc_chi2gof.fit.data import require_finite_data
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.fit.layout import Layout
from pymc_chi2gof.laws.base import Given, Interval, Law
from pymc_chi2gof.likelihood.base import Likelihood

UserCdf = Callable[[Array, Mapping[str, Array]], Any]

# The function may keep state, as a compiled PyTensor function does.
_ONE_AT_A_TIME = threading.RLock()


@dataclass
class _Draw(Mapping[str, Array]):
    """One draw, which checks only the variables that the function asks for."""

    values_by_name: Mapping[str, Array]
    row: int

    def __getitem__(self, name: str) -> Array:
        value = self.values_by_name[name][self.row, ...]
        if value.dtype.kind == "f" and not np.isfinite(value).all():
            raise DrawError(f"the draws of {name!r} hold NaN or infinite values", self.row)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self.values_by_name)

    def __len__(self) -> int:
        return len(self.values_by_name)


@dataclass
class _UserLaw(Law):
    function: UserCdf
    names: list[str]
    #: The dtype in which counts are passed, or None if the values are not counts.
    count_dtype: Any = None

    def raw(self, x: Array, given: Given) -> Array:
        values = dict(zip(self.names, given.params, strict=True))
        x = np.broadcast_to(x, (len(given.params[0]), *given.y.shape[1:]))
        result = np.empty(x.shape)
        with _ONE_AT_A_TIME:
            for row in range(len(x)):
                cdf = np.asarray(self.function(x[row].copy(), _Draw(values, row)), float)
                if cdf.shape != x.shape[1:]:
                    cause = f"its cdf returned shape {cdf.shape} for values of shape {x.shape[1:]}"
                    raise DrawError(f"{cause}. Return one probability per value", row)
                result[row] = cdf
        return result

    def cdf(self, x: Array, given: Given) -> Array:
        if self.count_dtype is None:
            return self.raw(x.astype(float), given)
        cdf = self.raw(np.floor(x).astype(self.count_dtype), given)
        return np.where(np.isnan(cdf) & (x < 0), 0.0, cdf)

    def interval(self, x: Array, given: Given) -> Interval:
        left = np.nextafter(x, -np.inf) if self.count_dtype is None else np.ceil(x) - 1
        low = self.cdf(left, given)
        return Interval(np.where(np.isnan(low) & (x == 0), 0.0, low), self.cdf(x, given))

    def describes_counts(self, given: Given) -> bool:
        """Tell whether the function is that of a count, given that the values are whole."""
        y = given.y
        with suppress(IndexError, TypeError):  # it takes nothing but integers
            steps = np.array_equal(self.raw(y + 0.25, given), self.raw(y + 0.75, given))
            # A smooth formula for a count's CDF starts with a jump at 0.
            before, at = self.raw(0 * y - 1, given), self.raw(0 * y, given)
            return bool(steps or (not (before > 0).any() and (at > 1e-200).any()))
        return True


class UserLikelihood(Likelihood):
    """Observed values and a function `f(value, draw)` that gives their CDF."""

    def given(self, block: Block) -> Given:
        y = np.asarray(self.data[self.name], float)[None]
        return Given(y, [block.values[name] for name in self.needs])


def user_likelihood(
    name: str, function: UserCdf, observed: xr.DataArray, draws: Draws
) -> Likelihood:
    """Build the likelihood of `name` from its CDF."""
    if not callable(function):
        raise TypeError(f"{name!r}: its cdf must be a function f(value, draw), not {function!r}.")
    if not draws.names:
        raise ValueError(f"{name!r}: the group {draws.group!r} holds no draws for its cdf to use.")
    y = observed.values
    require_finite_data(name, y)
    law = _UserLaw(function, draws.names)
    layout = Layout.of(observed)
    likelihood = UserLikelihood(
        name, layout, law, draws.names, {name: y}, discrete=False, shown=layout
    )
    # An unusable first draw is reported, with its label, when the engine comes to it.
    with np.errstate(all="ignore"), suppress(DrawError):
        given = likelihood.given(draws.read(draws.names, 0, 1))
        if (given.y == np.round(given.y)).all() and law.describes_counts(given):
            law.count_dtype = float if y.dtype.kind == "f" else np.int64
            return replace(likelihood, discrete=True)
    return likelihood
