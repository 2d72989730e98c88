"""Reading the options, once and before any real work: one `Check` for each variable."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from pymc_chi2gof.checks import grouping
from pymc_chi2gof.checks.rb import Check, draws_per_block
from pymc_chi2gof.core import Array, ties
from pymc_chi2gof.core.bins import data_cutpoints, default_bins, probability_edges
from pymc_chi2gof.engine.blocks import naming
from pymc_chi2gof.engine.streams import derive
from pymc_chi2gof.errors import DrawError, UnsupportedLikelihoodError, warn
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source


def plan(
    source: Source, var_names: str | Iterable[str] | None, seed: int, binned: bool, **options: Any
) -> list[Check]:
    """Build the checks. A variable that was not asked for by name may fail with just a warning."""
    names = source.select(var_names)
    for option, value in options.items():
        if isinstance(value, Mapping) and (unknown := [key for key in value if key not in names]):
            raise ValueError(
                f"{option} names {unknown}, but the variables being checked are {names}."
            )
    checks, refusals = [], []
    for name in names:
        own = {key: v.get(name) if isinstance(v, Mapping) else v for key, v in options.items()}
        try:
            with naming(name, source.draws):
                checks.append(_check(source, name, seed, binned, **own))
        except UnsupportedLikelihoodError as error:
            if var_names is not None:
                raise
            refusals.append(str(error))
    if not checks:
        raise UnsupportedLikelihoodError("\n".join(refusals))
    if refusals:
        warn("Some observed variables are left out.\n" + "\n".join(refusals))
    source.warn_of_potentials()
    return checks


@contextmanager
def _option_of(name: str) -> Iterator[None]:
    try:
        yield
    except (DrawError, UnsupportedLikelihoodError):
        raise
    except ValueError as error:
        raise ValueError(f"{name!r}: {error}") from None


def _check(
    source: Source,
    name: str,
    seed: int,
    binned: bool,
    resolution: Any,
    bins: Any = None,
    cutpoints: Any = None,
    by: Any = None,
) -> Check:
    likelihood = source.likelihood(name, with_means=grouping.is_fitted(by))
    n = likelihood.layout.n
    if n < 1 + binned:
        raise UnsupportedLikelihoodError(
            f"it has {n} observation{'s' * (n != 1)}, too few to fill 2 bins. Observe it together "
            "with others, or check another variable."
        )
    with _option_of(name):
        if bins is not None and cutpoints is not None:
            raise ValueError("bins and cutpoints exclude each other. Pass one of them.")
        likelihood.resolution = _resolution(resolution, likelihood)
    # One draw shows most faults at once, and what kind of data these are.
    probe = source.draws_of(name).read(likelihood.needs, 0, 1)
    low, high, _ = likelihood.intervals(probe, thorough=True)
    source.verify(name)
    width = likelihood.width(probe)
    check = Check(likelihood, seed, width, draws_per_block(width, source.draws.size))
    if binned:
        with _option_of(name):
            _add_bins(check, source, probe, bins, cutpoints, by)
    if check.cutpoints is None and not (likelihood.resolution or likelihood.latent):
        _warn_of_ties(
            likelihood, probe, (high - low)[0], check.n_bins if binned else default_bins(n)
        )
    _note_weak_data(check, probe, (high - low)[0])
    return check


def _resolution(resolution: Any, likelihood: Likelihood) -> float | None:
    if resolution is None:
        return None
    if (
        isinstance(resolution, bool)
        or not isinstance(resolution, Real)
        or not 0 < float(resolution) < np.inf
    ):
        raise ValueError(
            f"resolution={resolution!r} is not a rounding step. Pass a positive number."
        )
    if likelihood.latent or likelihood.law.joint:
        reason = (
            "draws are not rounded"
            if likelihood.latent
            else "a joint distribution conditions on exact values"
        )
        raise ValueError(
            f"resolution does not apply, since {reason}. Give it by variable, as a dict."
        )
    return float(resolution)


def _add_bins(
    check: Check, source: Source, probe: Block, bins: Any, cutpoints: Any, by: Any
) -> None:
    likelihood, n = check.likelihood, check.likelihood.layout.n
    groups = None
    if by is not None:
        groups = grouping.read_groups(by, likelihood, source, probe, derive(check.seed, "ties"))
    if cutpoints is None:
        check.edges = probability_edges(bins, n, grouping.typical_size(groups) if groups else n)
    elif likelihood.censoring(probe)[1]:
        raise ValueError(
            "cutpoints need every row's censoring limit, and only the censored rows have one. "
            "Use bins instead."
        )
    else:
        check.cutpoints = data_cutpoints(cutpoints, n)
    check.groups = grouping.pool_small(groups, check.n_bins, likelihood) if groups else None


def _warn_of_ties(likelihood: Likelihood, probe: Block, jumps: Array, bins: int) -> None:
    smooth = jumps < 1e-9
    if likelihood.discrete or not smooth.any():
        return
    values = likelihood.values(probe)[0][smooth]
    heavy, step = ties.ties_distort(values, likelihood.layout.n, bins), ties.grid_step(values)
    if step and not heavy and not likelihood.law.joint:
        # Ties may be few and still matter, if the grid is coarse beside the noise.
        rounded = likelihood.with_data({})
        rounded.resolution = step
        low, high, _ = rounded.intervals(probe)
        heavy = bool((high - low)[0][smooth].mean() > 0.3)
    if heavy:
        likelihood.notes.append("ties inflate R^B")
        example = f"resolution={step:.6g}" if step else "resolution="
        warn(
            f"{likelihood.name!r} is continuous, but has enough tied values to distort R^B. If "
            f"the data were rounded, pass the step with {example}. If the ties are censored "
            "values or excess zeros, the model needs to say so."
        )


def _note_weak_data(check: Check, probe: Block, jumps: Array) -> None:
    """Note data whose u values are mostly random, so that a pass says little."""
    likelihood = check.likelihood
    binary = likelihood.discrete and np.unique(likelihood.values(probe)).size <= 2
    if likelihood.censoring(probe)[0] > 0.5:
        likelihood.notes.append("mostly censored")
    elif binary and not check.groups:
        likelihood.notes.append("pooled binary data: use by=")
    elif jumps.mean() > 0.5 and not check.groups and check.cutpoints is None:
        likelihood.notes.append("coarse data: use by=")
