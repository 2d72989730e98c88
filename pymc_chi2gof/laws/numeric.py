"""CDFs by summing or integrating a log density."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import UnsupportedLikelihoodError
from pymc_chi2gof.laws.base import Formula, Given, Interval, Law
from pymc_chi2gof.laws.quadrature import LogDensity, integrated, summed
from pymc_chi2gof.upstream.bambi import is_weighted

_MASS_TOLERANCE = 1e-4
# Whole numbers that span more than this are not taken for counts unless the dtype says so.
_WIDEST_COUNTS = 2000


class Support(NamedTuple):
    """The values over which a density is added up."""

    discrete: bool
    lower: Array
    upper: Array


def normalised_interval(
    logp: LogDensity, x: Array, y: Array, support: Support, thorough: bool = False
) -> tuple[Array, Array, Array]:
    """Return F(x⁻) and F(x) of the density scaled to mass 1 on `support`, and its true mass."""
    if support.discrete:
        reach = int(min(np.ptp(y), _WIDEST_COUNTS)) + 100 if thorough else 3
        below, at, total = summed(logp, y, x, support.lower, support.upper, reach)
        low = np.exp(below - total)
        return low, low + np.exp(at - total), np.exp(total)
    share, mass = integrated(logp, y, x, support.lower, support.upper, 100 if thorough else 3)
    return share, share, mass


@dataclass
class Numeric(Law):
    """A distribution known only by its logp, accepted if its mass is 1 at every draw."""

    title: str
    logp: Formula
    discrete: bool
    support: Support | None = None

    def interval(self, x: Array, given: Given) -> Interval:
        logp = self.logp.at(given)
        # The first call, on one draw and before any thread starts, settles the support.
        if not self.support:
            self._refuse_dependence(logp, given.y)
        supports = [self.support] if self.support else self._candidates(given.y)
        masses = []
        for thorough in (False, True):  # the second pass looks for modes that lie far apart
            for support in supports:
                low, high, mass = normalised_interval(logp, x, given.y, support, thorough)
                error = np.abs(mass - 1)
                if (error < _MASS_TOLERANCE).all():
                    self.support = support
                    return Interval(low, high, support.discrete)
                masses.append(mass.flat[error.argmax()])
        if is_weighted(self.title):
            raise UnsupportedLikelihoodError(
                "Bambi's weighted() raises each density to a power, which leaves no distribution "
                "of the response. Fit it without weights: repeat the rows if they are frequencies, "
                "or model the scale if they are precisions."
            )
        raise UnsupportedLikelihoodError(
            f"{self.title} has no CDF, and its logp has a total mass of {masses[0]:.5g} instead "
            "of 1. Normalise the logp and return -inf outside its support, or supply the CDF "
            "with logcdf=, register_cdf or cdf=."
        )

    def _refuse_dependence(self, logp: LogDensity, y: Array) -> None:
        """Move half of the values, and see that the logp of the others stays as it was."""
        moved = np.random.default_rng(0).random(y.shape) < 0.5
        before, after = logp(y), logp(y + moved)
        if not (np.isclose(before, after, equal_nan=True) | moved).all():
            raise UnsupportedLikelihoodError(
                f"{self.title} is a joint distribution: the logp of one value depends on others. "
                "Give the earlier values to it as parameters, or pass each value's CDF given the "
                "earlier ones with cdf=."
            )

    def _candidates(self, y: Array) -> list[Support]:
        """List the supports to try. Hand-written logps often leave theirs, or the dtype, unsaid."""
        counts = (y == np.round(y)).all() and np.ptp(y) <= _WIDEST_COUNTS
        kinds = [True] if self.discrete else [True, False] if counts else [False]
        ranges = [(-np.inf, np.inf), (0, np.inf), (1, np.inf), (0, 1)]
        return [
            Support(discrete, np.asarray(lower, float), np.asarray(upper, float))
            for discrete in kinds
            for lower, upper in ranges
            if lower <= y.min() and y.max() <= upper and (discrete or lower != 1)
        ]
