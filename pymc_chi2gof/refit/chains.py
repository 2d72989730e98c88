"""What a refit sampler offers, and how its short chains are judged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from pymc_chi2gof.core import Array

_MOST_DIVERGENT = 0.02
_LEAST_EFFECTIVE = 10


@dataclass(frozen=True)
class Settings:
    """One attempt at a replicate's chain: `draws` are kept, one in `thin`."""

    draws: int
    tune: int
    target_accept: float
    thin: int = 1
    retune: bool = False

    def more_careful(self, diverged: bool) -> "Settings":
        """Return the next attempt: tuned anew, and with smaller steps or a longer chain."""
        tuned = replace(self, tune=max(200, 2 * self.tune), retune=True)
        if diverged:
            return replace(tuned, target_accept=1 - (1 - self.target_accept) / 4)
        return replace(tuned, thin=4 * self.thin)


class Chain(NamedTuple):
    """Draws of the value variables, and the share of transitions that diverged."""

    values: dict[str, Array]
    divergent: float

    @property
    def diverged(self) -> bool:
        return self.divergent > _MOST_DIVERGENT


class Sampler(Protocol):
    """Samples the twin model for other data. `start` holds the value variables, by name."""

    #: Whether several threads can sample at once; otherwise processes are used.
    threads: bool

    def sample(
        self, data: Mapping[str, Array], start: Mapping[str, Array], settings: Settings, seed: int
    ) -> Chain: ...


def effective_share(series: Array) -> Array:
    """Estimate each column's effective draws per draw from its lag-one autocorrelation.

    The usual estimators need longer chains, and would cost more than the refit.
    """
    centred = series - series.mean(axis=0)
    power = (centred**2).sum(axis=0)
    lagged = (centred[1:] * centred[:-1]).sum(axis=0)
    rho = np.divide(lagged, power, out=np.ones(power.shape), where=np.ptp(series, axis=0) > 0)
    return (1 - rho) / (1 + rho)


def mixed(chain: Chain, rb: list[Array]) -> bool:
    """Tell whether R^B, and the typical continuous parameter, have moved about enough."""
    continuous = [v.reshape(len(v), -1) for v in chain.values.values() if v.dtype.kind == "f"]
    shares = [effective_share(series) for series in rb if np.ptp(series) > 0]
    if continuous:
        shares.append(np.median(effective_share(np.hstack(continuous))))
    return all(share >= min(0.1, _LEAST_EFFECTIVE / len(rb[0])) for share in shares)
