"""Latent levels: a free variable's draws as data, and its conditional prior as distribution."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pytensor.graph import Variable, ancestors

from pymc_chi2gof.errors import DrawError, UnsupportedLikelihoodError
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.graph.isolate import is_random, made_by, viewed
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.model import model_likelihood
from pymc_chi2gof.upstream.pymc import IMPROPER, default_transform

FEWEST_VALUES = 5
# The share of u's variance that is left within the posterior, above which the data say little.
_MOSTLY_PRIOR = 0.75
_CONSTRAINING = ("ordered", "sumto1", "chain")


def standardised_parent(fit: Fit, var: Variable) -> Variable:
    """Return z for a Deterministic of the non-centred form `location + scale * z`."""
    name = var.name

    def size(var: Variable) -> int:
        return fit.evaluate(var, name).size

    [plain] = fit.isolate([var], through=[var])
    free = {rv.name: rv for rv in fit.model.free_RVs}
    full = size(plain)
    found = [a for a in ancestors([plain]) if a.name in free and not a.owner and size(a) == full]
    if len(found) == 1 and _is_affine(plain, found[0]):
        return free[found[0].name]
    raise UnsupportedLikelihoodError(
        "it is a Deterministic, and not of the non-centred form location + scale * z, so it has "
        f"no distribution to check. Name an observed variable or a free one: {list(free)}."
    )


def _is_affine(var: Variable, z: Variable) -> bool:
    var = viewed(var)
    if var is z:
        return True
    paths = [arg for arg in var.owner.inputs if z in set(ancestors([arg]))]
    on_the_left = paths[0] is var.owner.inputs[0]
    linear = made_by(var, ps.Add, ps.Mul) or (made_by(var, ps.Sub, ps.TrueDiv) and on_the_left)
    return linear and len(paths) == 1 and _is_affine(paths[0], z)


def latent_likelihood(fit: Fit, name: str, rv: Variable, with_means: bool) -> Likelihood:
    """Build the likelihood of a free variable."""
    _refuse_constraints(fit.model, rv)
    likelihood = model_likelihood(fit, name, rv, with_means)
    n = likelihood.layout.n
    if n < FEWEST_VALUES:
        raise UnsupportedLikelihoodError(
            f"it has {n} free value{'s' if n != 1 else ''}, too few to bin. Check a level with at "
            f"least {FEWEST_VALUES}, such as a vector of group effects."
        )
    below = [obs for obs in fit.model.observed_RVs if rv in set(ancestors([obs]))]
    sparse = sum(fit.data.observed[obs.name].size for obs in below) < 2 * n
    if sparse and _follows_prior(likelihood, fit):
        return replace(likelihood, notes=("prior dominates the data",))
    return likelihood


def _follows_prior(likelihood: Likelihood, fit: Fit) -> bool:
    """Tell whether each value's u varies between draws almost as a uniform number does."""
    positions = fit.draws.positions(12 if likelihood.layout.n < 100_000 else 3)
    with suppress(DrawError), np.errstate(all="ignore"):
        ends = [likelihood.intervals(fit.draws.read(likelihood.needs, at, 1)) for at in positions]
        low, high = (np.concatenate([own[side] for own in ends]) for side in (0, 1))
        between = ((low + high) / 2).var(axis=0, ddof=1) if len(ends) > 1 else 0.0
        return bool(np.mean(12 * between + (high - low) ** 2) > _MOSTLY_PRIOR)
    return False


def prior_likelihood(fit: Fit, name: str, rv: Variable) -> Likelihood | None:
    """Build the likelihood of a parameter of any size, unless its prior is flat."""
    if made_by(rv, *IMPROPER):
        return None
    _refuse_constraints(fit.model, rv)
    return model_likelihood(fit, name, rv, with_means=False)


def _refuse_constraints(model: pm.Model, rv: Variable) -> None:
    """Refuse a transform that cuts the support: the prior is then not the one that is named."""
    transform = model.rvs_to_transforms.get(rv)
    if transform is None:
        return
    unbounded = is_random(rv) and default_transform(rv.owner.op, rv) is None
    if unbounded or transform.name in _CONSTRAINING:
        raise UnsupportedLikelihoodError(
            f"its {transform.name!r} transform constrains it, so its prior is not the "
            "distribution that it names. State the constraint in the prior, as with "
            "pm.Truncated, or check another variable."
        )
