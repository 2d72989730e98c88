"""The log likelihood of each value, as a function of the predictors that mends can move.

`at` holds arrays that broadcast against the values: the predictors, and all that is known of each
value. So a slice of `at` is a slice of the data, and a stack of predictors is evaluated at once.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.working import shapes
from pymc_chi2gof.working.families import NORMAL, At, Family, distribution

_NODES, _WEIGHTS = special.roots_hermitenorm(15)


class PointwiseLikelihood(ABC):
    """One way of knowing the values."""

    discrete = False

    @abstractmethod
    def __call__(self, at: At) -> Array: ...


@dataclass
class CensoredLikelihood(PointwiseLikelihood):
    """Values "y", exact or else in ("lower", "upper"], perhaps cut to ("least", "most"].

    "atom" is the log odds of an extra zero, "pile" that of an extra value among those "on pile",
    and "hurdle" the change in the log odds of any zero. For a "category", "cut k" moves the
    cutpoint above category k, and "tilt k" changes the log odds of its "chance k".
    """

    family: Family
    discrete: bool

    def __call__(self, at: At) -> Array:
        if "pull" in at:
            at = {**at, "shift": at["shift"] * at["pull"]}
        for name in (name for name in at if name.startswith("cut ")):
            k = int(name.removeprefix("cut "))
            ends = {"upper": at["category"] == k, "lower": at["category"] == k + 1}
            at = {**at, **{end: at[end] + at[name] * rows for end, rows in ends.items()}}
        mass = self._uncut(at)
        for name in (name for name in at if name.startswith("tilt ")):
            k = int(name.removeprefix("tilt "))
            mass = _tilted(mass, at[name], at["category"] == k, at[f"chance {k}"])
        if "least" in at:
            mass = mass - self._between(at["least"], at["most"], at)
            mass = np.where(at["y"] > at["least"], mass, -np.inf) if "atom" in at else mass
        if "hurdle" in at:
            mass = _tilted(mass, at["hurdle"], at["y"] == 0, np.exp(self._exact(0 * at["y"], at)))
        for name in ("atom", "pile"):
            if name in at:
                on = at[f"on {name}"] > 0
                mass = mass if self.discrete else np.where(on, -np.inf, mass)
                mass = np.logaddexp(mass, np.where(on, at[name], -np.inf)) - np.logaddexp(
                    0, at[name]
                )
        return mass

    def _uncut(self, at: At) -> Array:
        if "lower" not in at:
            return self._exact(at["y"], at)
        within = at["lower"] != at["upper"]
        if within.all():
            return self._between(at["lower"], at["upper"], at)
        exact = self._exact(at["y"], at)
        mass = np.array(np.broadcast_to(exact, np.broadcast_shapes(*map(np.shape, at.values()))))
        some = {key: own[..., within] if own.shape[-1] > 1 else own for key, own in at.items()}
        mass[..., within] = self._between(some["lower"], some["upper"], some)
        return mass

    def _exact(self, y: Array, at: At) -> Array:
        if self.family.law is NORMAL.law or self.family.logged:
            return shapes.log_density(self._z(y, at), at) - at["scale"]
        law, arguments = distribution(self.family, at)
        if not _is_shaped(at):
            return (law.logpmf if self.discrete else law.logpdf)(y, *arguments)
        if self.discrete:
            return self._between(y - 1, y, at)
        density = law.logpdf(y, *arguments)
        return density + shapes.log_ratio(self._z(y, at, density), at)

    def _between(self, lower: Array, upper: Array, at: At) -> Array:
        return shapes.log_mass(self._z(lower, at), self._z(upper, at), at)

    def _z(self, y: Array, at: At, density: Array | None = None) -> Array:
        """Return Φ⁻¹(F(y)). Where a tail underflows, the density stands in for it."""
        if self.family.law is NORMAL.law or self.family.logged:
            return (y - at["shift"]) * np.exp(-at["scale"])
        law, arguments = distribution(self.family, at)
        below = law.cdf(y, *arguments)
        tail, upper = np.log(np.minimum(below, 1 - below)), below > 0.5
        far = below > 1 - 1e-4  # where that difference has too few digits for a derivative
        if far.any():
            own = (np.broadcast_to(each, far.shape)[far] for each in (y, *arguments))
            tail[far] = law.logsf(*own)
        if density is not None:
            tail = np.where(np.isfinite(tail), tail, np.minimum(density, -700))
        return np.where(upper, -1, 1) * special.ndtri_exp(tail)


class MeasurementErrorLikelihood(PointwiseLikelihood):
    """Latent values, whose z the data give as "y" with normal noise of variance "noise"."""

    def __call__(self, at: At) -> Array:
        scale, gap = np.exp(at["scale"]), at["y"] - at["shift"]
        total = scale**2 + at["noise"]
        mass = -(gap**2 / total + np.log(2 * np.pi * total)) / 2
        if not _is_shaped(at):
            return mass
        # Average the ratio of the densities over z's posterior under the normal shape.
        centre, sd = gap * scale / total, np.sqrt(at["noise"] / total)
        ratios = [shapes.log_ratio(centre + sd * node, at) for node in _NODES]
        weights = (_WEIGHTS / _WEIGHTS.sum()).reshape(-1, *[1] * ratios[0].ndim)
        return mass + special.logsumexp(ratios, axis=0, b=weights)


def _tilted(mass: Array, change: Array, happened: Array, chance: Array) -> Array:
    """Change the log odds of an event, which had this chance."""
    return mass + change * happened - np.log1p(chance * np.expm1(change))


def _is_shaped(at: At) -> bool:
    return any(name in at for name in shapes.SHAPES)
