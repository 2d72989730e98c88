"""Reading the options, once and before any real work: one statistic for each variable."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from pymc_chi2gof.checks import grouping
from pymc_chi2gof.checks.pit import Pit
from pymc_chi2gof.checks.rb import RB, FixedRB
from pymc_chi2gof.checks.ties import find_ties
from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import data_cutpoints, default_edges, probability_edges
from pymc_chi2gof.engine.run import naming
from pymc_chi2gof.engine.seeds import derive
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import Caveats, DrawError, UnsupportedLikelihoodError, warn
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source

T = TypeVar("T")


def plan(
    build: Callable[..., T],
    source: Source,
    var_names: str | Iterable[str] | None,
    seed: int,
    **options: Any,
) -> list[T]:
    """Build the statistics. A variable that was not asked for by name may fail with a warning."""
    names = source.select(var_names)
    require_known(options, names)
    built, refusals = [], []
    for name in names:
        own = {key: v.get(name) if isinstance(v, Mapping) else v for key, v in options.items()}
        try:
            with naming(name, source.draws):
                built.append(build(source, name, seed, **own))
        except UnsupportedLikelihoodError as error:
            if var_names is not None:
                raise
            refusals.append(str(error))
    if not built:
        raise UnsupportedLikelihoodError("\n".join(refusals))
    if refusals:
        warn("Some observed variables are left out.\n" + "\n".join(refusals))
    source.warn_of_doubts()
    return built


def require_known(options: Mapping[str, Any], names: list[str]) -> None:
    """Refuse options that are given by variable, for one that is not being checked."""
    for option, value in options.items():
        if isinstance(value, Mapping) and (unknown := [key for key in value if key not in names]):
            raise ValueError(
                f"{option} names {unknown}, but the variables being checked are {names}."
            )


def plan_pit(source: Source, name: str, seed: int, resolution: Any) -> Pit:
    """Prepare the u values of one variable."""
    stream, probe = open_stream(source, name, seed, resolution, fewest=1)
    _warn_of_ties(stream, source, probe, default_edges(stream.likelihood.layout.n), Caveats())
    return Pit(stream)


def plan_rb(
    source: Source, name: str, seed: int, resolution: Any, bins: Any, cutpoints: Any, by: Any
) -> RB:
    """Prepare R^B of one variable."""
    stream, probe = open_stream(source, name, seed, resolution, with_means=grouping.is_fitted(by))
    likelihood, groups = stream.likelihood, None
    n, caveats = likelihood.layout.n, Caveats(likelihood.notes)
    with option_of(name):
        if bins is not None and cutpoints is not None:
            raise ValueError("bins and cutpoints exclude each other. Pass one of them.")
        if by is not None:
            groups = grouping.read_groups(
                by, likelihood, source, probe, derive(seed, "ties"), caveats
            )
        if cutpoints is None:
            limits = probability_edges(bins, n, grouping.typical_size(groups) if groups else n)
        elif likelihood.censoring(probe)[1]:
            raise ValueError(
                "cutpoints need every row's censoring limit, and only the censored rows have one. "
                "Use bins instead."
            )
        else:
            limits = np.array([-np.inf, *data_cutpoints(cutpoints, n), np.inf])
        if groups:
            groups = grouping.pool_small(groups, len(limits) - 1, name, caveats)
    if cutpoints is None:
        _warn_of_ties(stream, source, probe, limits, caveats)
    _note_weak_data(likelihood, probe, bool(groups), cutpoints is not None, caveats)
    return (RB if cutpoints is None else FixedRB)(stream, limits, groups, caveats.notes)


def open_stream(
    source: Source, name: str, seed: int, resolution: Any, with_means: bool = False, fewest: int = 2
) -> tuple[Stream, Block]:
    """Return a variable's stream, and the one draw on which it has been tried."""
    likelihood, draws = source.likelihood(name, with_means), source.draws_of(name)
    n = likelihood.layout.n
    if n < fewest:
        raise UnsupportedLikelihoodError(
            f"it has {n} observation{'s' * (n != 1)}, too few to fill 2 bins. Observe it together "
            "with others, or check another variable."
        )
    with option_of(name):
        likelihood = replace(likelihood, resolution=_resolution(resolution, likelihood))
    # One draw shows most faults at once, and what kind of data these are.
    probe = draws.read(likelihood.needs, 0, 1)
    likelihood.intervals(probe, thorough=True)
    return Stream.of(likelihood, seed, probe, draws.size), probe


@contextmanager
def option_of(name: str) -> Iterator[None]:
    """Name the variable in errors about its options."""
    try:
        yield
    except (DrawError, UnsupportedLikelihoodError):
        raise
    except ValueError as error:
        raise ValueError(f"{name!r}: {error}") from None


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


def _warn_of_ties(
    stream: Stream, source: Source, probe: Block, edges: Array, caveats: Caveats
) -> None:
    likelihood = stream.likelihood
    ties = find_ties(stream, source.draws_of(likelihood.name), probe, edges)
    if ties and ties.decisive:
        caveats.add(
            "ties inflate R^B",
            f"{likelihood.name!r} is continuous, but has enough tied values to distort R^B: "
            f"{ties.advice}. If the ties are censored values or excess zeros, the model needs to "
            "say so.",
        )


def _note_weak_data(
    likelihood: Likelihood, probe: Block, grouped: bool, fixed: bool, caveats: Caveats
) -> None:
    """Note data whose u values are mostly random, so that a pass says little."""
    binary = likelihood.discrete and np.unique(likelihood.values(probe)).size <= 2
    if likelihood.censoring(probe)[0] > 0.5:
        caveats.add("mostly censored")
    elif binary and not grouped:
        caveats.add("pooled binary data: use by=")
    elif not (grouped or fixed) and likelihood.jumps(probe).mean() > 0.5:
        caveats.add("coarse data: use by=")
