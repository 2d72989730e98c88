"""Recomputing what a trace recorded, as evidence on whether it belongs to a model and its data."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from pandas.errors import InvalidIndexError
from pytensor.graph import Variable, ancestors, graph_replace

from pymc_chi2gof.core import Array
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.labels import in_model_order
from pymc_chi2gof.fit.scales import unconstrained
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.graph.compiled import Compiled
from pymc_chi2gof.graph.interpreter import Interpreter
from pymc_chi2gof.graph.isolate import deterministic, has_random, named_inputs, uses_minibatches
from pymc_chi2gof.upstream.pymc import LOG_DENSITY_STATS, OTHER_STEPS_STATS

_DRAWS = 8
# Loose enough for single precision and ill-conditioned factors; other data differ by far more.
_TOLERANCE = 1e-3


class Weight(IntEnum):
    """What a record says of a fit. Only the sampler's log density covers all of one."""

    REFUTED = 0
    DOUBTED = 1
    UNKNOWN = 2
    SUPPORTED = 3
    CONFIRMED = 4


class Verdict(NamedTuple):
    """A weight and, if it speaks against the fit, the reason."""

    weight: Weight = Weight.UNKNOWN
    reason: str = ""


def log_density(fit: Fit, trace: Trace, rewritable: bool) -> Verdict:
    """Compare the model's log density with the sampler's.

    A step that keeps no statistics can leave a record from the middle of a sweep, unseen. So a
    mismatch within the recorded range refutes only where the data groups are `rewritable` too.
    """
    stats = trace[fit.draws.group.replace("posterior", "sample_stats")]
    key = next((key for key in LOG_DENSITY_STATS if key in stats), None)
    if key is None or not {"chain", "draw"} <= set(stats[key].dims):
        return Verdict()
    record = stats[key].transpose("chain", "draw", ...)
    record = record.isel(dict.fromkeys(record.dims[2:], -1))  # the last step of a sweep
    positions = _finite_positions(fit, _DRAWS)
    aligned = _at_same_labels(record, fit.draws, positions)
    one_step = stats[key].ndim == 2 and not set(OTHER_STEPS_STATS) & set(stats.data_vars)
    reliable = one_step and not fit.model.discrete_value_vars

    def matches(computed: Sequence[Array]) -> bool:
        [values] = computed
        if aligned is not None and _move_together(values, aligned):
            return True
        # Draws that were shuffled or relabelled still have their values somewhere in the record.
        nearest = np.array([np.nanmin(np.abs(record.values - value)) for value in values])
        return bool((nearest <= 1e-7 + 1e-11 * np.abs(values)).all())

    terms = _sampled_terms(fit, trace)
    computed = _recomputed(fit, lambda: [_logp(fit, terms)], positions, matches, reliable)
    if computed is None or not np.isfinite(record.values).any():
        return Verdict()
    if matches(computed):
        return Verdict(Weight.CONFIRMED)
    if not reliable or len(terms) < len(fit.model.basic_RVs) or not np.isfinite(computed[0]).all():
        return Verdict()
    # Any draw from the same posterior has a log density in the recorded range, or its negative.
    level, low, high = np.median(computed[0]), float(record.min()) - 1, float(record.max()) + 1
    in_range = low <= level <= high or low <= -level <= high
    if aligned is None and in_range:
        return Verdict()
    reason = (
        f"the model gives the draws a log density near {level:.6g} that does not follow the "
        f"sampler's record, near {float(record.median()):.6g}"
    )
    certain = aligned is not None and (rewritable or not in_range)
    return Verdict(Weight.REFUTED if certain else Weight.DOUBTED, reason)


def deterministics(fit: Fit, reliable: bool) -> Verdict:
    """Compare the stored Deterministics on which any distribution depends."""
    used = set(ancestors(fit.model.basic_RVs)) - set(fit.names)
    stored = [var for var in fit.stored_deterministics() if var in used and "float" in var.dtype]
    return _compare(
        fit,
        {var.name: var for var in stored},
        fit.draws,
        Weight.REFUTED if reliable else Weight.DOUBTED,
        "the stored draws of {!r} differ from those that the model computes from their parents",
    )


def log_likelihood(fit: Fit, trace: Trace) -> Verdict:
    """Compare the log-likelihood group, which may have been computed later and on other data."""
    group, grid = trace["log_likelihood"], fit.draws.coords
    aligned = all(dim in group.dims and np.array_equal(group[dim], grid[dim]) for dim in grid)
    if fit.draws.group != "posterior" or not aligned:
        return Verdict()
    rvs = [rv for rv in fit.model.observed_RVs if rv.name in group]
    graphs = {}
    with suppress(Exception):
        graphs = {rv.name: _logp(fit, [rv], total=False) for rv in rvs}
    stored = in_model_order(fit.model, Draws(group, "log_likelihood"))
    reason = "the stored log-likelihood of {!r} differs from the model's"
    return _compare(fit, graphs, stored, Weight.DOUBTED, reason)


def drawn_variables(fit: Fit) -> Verdict:
    """Look for draws of what the model lacks or holds fixed. A user may have derived them."""
    model = fit.model
    drawn = set(model.basic_RVs)
    varying = {name for name, var in model.named_vars.items() if drawn & set(ancestors([var]))}
    varying |= {var.name for var in model.deterministics if has_random([var])}
    varying -= {rv.name for rv in model.observed_RVs if fit.draws.group == "posterior"}
    others = [name for name in fit.draws.names if name not in varying and name[-2:] != "__"]
    others = [name for name in others if fit.draws.dataset[name].dtype.kind in "fi"]
    values = fit.draws.spread(others, _DRAWS).values
    if unknown := [name for name in others if np.abs(np.diff(values[name], axis=0)).sum() > 0]:
        return Verdict(
            Weight.DOUBTED, f"it holds draws of {unknown}, which the model does not draw"
        )
    return Verdict()


def posterior_spread(fit: Fit, trace: Trace) -> Verdict:
    """Ask whether the draws could be a posterior of these data, for want of any record.

    Over a posterior in d dimensions, the log density has a standard deviation near √(d / 2). Where
    the draws lie on the slope of another posterior, it has a far larger one.
    """
    values = log_densities(fit, trace)
    names = [rv.name for rv in fit.model.free_RVs if rv.name in fit.draws.names]
    size = fit.draws.values_per_draw(names)
    if values is not None and values.std() < 2 + 3 * np.sqrt(size / 2):
        return Verdict(Weight.SUPPORTED)
    cause = "a predictive call may have rewritten its data groups after pm.set_data, and "
    seen = (
        "nothing records the fit"
        if values is None
        else "the draws do not look like their posterior"
    )
    return Verdict(Weight.DOUBTED, cause + seen)


def log_densities(fit: Fit, trace: Trace) -> Array | None:
    """Return the model's log density at a few draws, if it can be computed."""
    terms, positions = _sampled_terms(fit, trace), _finite_positions(fit, _DRAWS)
    found = _recomputed(
        fit, lambda: [_logp(fit, terms)], positions, lambda v: bool(np.isfinite(v).all())
    )
    return None if found is None else found[0]


def _compare(
    fit: Fit, graphs: dict[str, Variable], stored: Draws, failure: Weight, reason: str
) -> Verdict:
    verdict, positions = Verdict(), _finite_positions(fit, 2) if graphs else []
    for name, graph in graphs.items():
        record = stored.take([name], positions).values[name] if positions else np.empty(0)

        def matches(computed: Sequence[Array], record: Array = record) -> bool:
            return _close(computed[0], record)

        computed = _recomputed(fit, partial(list, [graph]), positions, matches)
        if computed is None:
            continue
        if matches(computed):
            verdict = Verdict(Weight.SUPPORTED)
        elif failure is Weight.REFUTED or computed[0].shape == record.shape:
            return Verdict(failure, reason.format(name))
    return verdict


def _recomputed(
    fit: Fit,
    build: Callable[[], list[Variable]],
    positions: Sequence[int],
    matches: Callable[[Sequence[Array]], bool],
    insist: bool = True,
) -> list[Array] | None:
    """Evaluate graphs at some draws, or return None if that cannot be done.

    A quick result that matches the record is its own proof. A mismatch may be our fault, so to
    `insist` is to have the sampler's own backend decide.
    """
    with suppress(Exception), np.errstate(all="ignore"):
        graphs = deterministic(fit.isolate(build()))
        inputs = fit.data.constants() | fit.data.observations()
        needs = [var.name for var in named_inputs(graphs) if var.name not in inputs]
        draws = [fit.draws.read(fit.require_draws(needs, ""), at, 1).values for at in positions]

        def evaluate(function: Callable[..., list[Array]]) -> list[Array]:
            rows = [function({**inputs, **draw}) for draw in draws]
            return [np.concatenate(column) for column in zip(*rows, strict=True)]

        with suppress(Exception):
            if matches(quick := evaluate(Interpreter(graphs))):
                return quick
        if insist and draws:
            return evaluate(Compiled(graphs))
    return None


def _sampled_terms(fit: Fit, trace: Trace) -> list[Variable]:
    """Return the variables that the trace knows. Others may have been added after sampling."""
    recorded = trace["observed_data"].data_vars
    observed = [rv for rv in fit.model.observed_RVs if rv.name in recorded or not recorded]
    return [*(rv for rv in fit.model.free_RVs if rv.name in fit.draws.names), *observed]


def _logp(fit: Fit, rvs: Sequence[Variable], total: bool = True) -> Variable:
    """Return the sampler's log density, as a function of draws on the model's own scale."""
    model = fit.model
    if uses_minibatches(ancestors(rvs)):
        raise NotImplementedError("The density of a minibatch is random.")
    logp = model.logp([*rvs, *model.potentials]) if total else model.logp(rvs, sum=False)[0]
    swaps = {model.rvs_to_values[rv]: unconstrained(model, rv) for rv in model.free_RVs}
    return graph_replace(logp, swaps, strict=False)


def _finite_positions(fit: Fit, count: int) -> list[int]:
    names = [rv.name for rv in fit.model.free_RVs if rv.name in fit.draws.names]

    def finite(at: int) -> bool:
        return all(np.isfinite(v).all() for v in fit.draws.read(names, at, 1).values.values())

    return list(filter(finite, fit.draws.positions(count)))


def _at_same_labels(record: xr.DataArray, draws: Draws, positions: list[int]) -> Array | None:
    """Return the record at these draws, if their labels say beyond doubt where that is."""
    rows, columns = np.divmod(positions, draws.shape[1])
    if all(np.array_equal(record[dim], labels) for dim, labels in draws.coords.items()):
        return record.values[rows, columns]
    with suppress(KeyError, ValueError, IndexError, InvalidIndexError):
        return record.sel(draws.coords).values[rows, columns]
    return None


def _move_together(computed: Array, recorded: Array) -> bool:
    """Compare up to a constant and a sign, which samplers differ in, at most of the draws."""
    slack = 0.01 + 1e-6 * np.abs(recorded).max()
    for gaps in (computed - recorded, computed + recorded):
        exact = np.abs(gaps) <= slack
        shifted = np.abs(gaps - np.median(gaps)) <= 1e-3 * np.ptp(recorded)
        if exact.mean() > 0.8 or (np.ptp(recorded) > 0 and shifted.all()):
            return True
    return False


def _close(computed: Array, stored: Array) -> bool:
    if computed.shape != stored.shape:
        return False
    finite = np.isfinite(stored)
    size = np.abs(stored[finite])
    if not finite.any():
        return True
    return bool((np.abs(stored - computed)[finite] <= _TOLERANCE * (size + size.mean())).all())
