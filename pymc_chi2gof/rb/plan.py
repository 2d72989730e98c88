"""Reading the options, once and before any real work: one statistic for each variable."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.bins import data_cutpoints, default_edges, probability_edges
from pymc_chi2gof.engine.options import (
    open_stream,
    option_of,
    require_known,
    require_some_use,
    with_fitting_options,
)
from pymc_chi2gof.engine.run import naming
from pymc_chi2gof.engine.seeds import derive
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import Caveats, UnsupportedLikelihoodError, warn
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.rb import grouping
from pymc_chi2gof.rb.first_look import order_decides
from pymc_chi2gof.rb.pit import Pit
from pymc_chi2gof.rb.statistic import RB, FixedRB
from pymc_chi2gof.rb.ties import find_ties

T = TypeVar("T", RB, Pit)
_FEWEST_CONSTANT = 5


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
    built, refusals, unfit = [], [], {}
    for name in names:
        try:
            with naming(name, source.draws):
                statistic, unfit[name] = with_fitting_options(
                    partial(build, source, name, seed), name, options, len(names) == 1
                )
            built.append(statistic)
        except UnsupportedLikelihoodError as error:
            if var_names is not None:
                raise
            refusals.append(str(error))
    if not built:
        raise UnsupportedLikelihoodError("\n".join(refusals))
    require_some_use(unfit)
    if refusals:
        warn("Some observed variables are left out.\n" + "\n".join(refusals))
    source.warn_of_doubts()
    for position, (name, errors) in enumerate(unfit.items()):
        caveats = Caveats(built[position].notes)
        for option, cause in errors.items():
            caveats.add(
                f"checked without {option}", f"{name!r} is checked without {option}. {cause}"
            )
        built[position] = replace(built[position], notes=caveats.notes)
    return built


def plan_pit(source: Source, name: str, seed: int, resolution: Any, interval: Any) -> Pit:
    """Prepare the u values of one variable."""
    stream, probe = open_stream(source, name, seed, resolution, interval, fewest=1)
    caveats = Caveats(stream.likelihood.notes)
    _warn_of_ties(stream, source, probe, default_edges(stream.likelihood.layout.n), caveats)
    return Pit(stream, caveats.notes)


def plan_rb(
    source: Source,
    name: str,
    seed: int,
    resolution: Any,
    interval: Any,
    bins: Any,
    cutpoints: Any,
    by: Any,
) -> RB:
    """Prepare R^B of one variable."""
    with_means = isinstance(by, str) and by == "fitted"
    stream, probe = open_stream(source, name, seed, resolution, interval, with_means)
    likelihood, groups = stream.likelihood, None
    n, caveats = likelihood.layout.n, Caveats(likelihood.notes)
    if bins is not None and cutpoints is not None:
        raise ValueError(f"{name!r}: bins and cutpoints exclude each other. Pass one of them.")
    if by is not None:
        with option_of(name, "by"):
            groups = grouping.read_groups(by, likelihood, source, derive(seed, "ties"), caveats)
        needs = list(dict.fromkeys([*likelihood.needs, *groups.needs]))
        stream = replace(stream, likelihood=replace(likelihood, needs=needs))
    with option_of(name, "bins" if cutpoints is None else "cutpoints"):
        if cutpoints is None:
            pooled = probability_edges(bins, n, n)
            limits = probability_edges(bins, n, grouping.typical_size(groups)) if groups else pooled
        elif likelihood.bounds or likelihood.censoring(probe)[1]:
            raise ValueError(
                "cutpoints need every row's censoring limit, and only the censored rows have one. "
                "Use bins instead."
            )
        else:
            pooled = limits = np.array([-np.inf, *data_cutpoints(cutpoints, n), np.inf])
    if groups:
        with option_of(name, "by"):
            groups = grouping.pool_small(groups, len(limits) - 1, name, caveats)
    if cutpoints is None:
        _warn_of_ties(stream, source, probe, limits, caveats)
        if order_decides(stream, source.draws_of(name), probe, pooled):
            caveats.add(
                "order inflates R^B",
                f"{name!r} has a joint distribution, and its values seem to be listed by their "
                "size. R^B takes each given those before it, and is large only in this order. If "
                "the order was made from the data, shuffle it, or use diagnose, which does.",
            )
    _note_weak_data(likelihood, probe, bool(groups), cutpoints is not None, caveats)
    kind = RB if cutpoints is None else FixedRB
    stream = stream.with_fast_cdfs(source.draws.size)
    return kind(stream, limits, groups, pooled if groups else None, caveats.notes)


def _warn_of_ties(
    stream: Stream, source: Source, probe: Block, edges: Array, caveats: Caveats
) -> None:
    likelihood = stream.likelihood
    y = likelihood.values(probe)
    if y.size >= _FEWEST_CONSTANT and not (np.ptp(y) or likelihood.jumps(probe).any()):
        caveats.add(
            "constant response",
            f"All values of {likelihood.name!r} are the same, {y.flat[0]:g}. If they are "
            "placeholders, as for prediction, pass the model and the trace of the real data.",
        )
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
