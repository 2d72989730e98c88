"""Deciding how a trace belongs to a model, by the evidence that the trace holds.

There may be several ways to read it: with the stored data or the model's present ones, with its
draws by label or by position, and with Bambi's changes undone or not. The usual way is taken unless
the records speak against it and for another.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm

from pymc_chi2gof.errors import OTHER_DATA, MismatchError
from pymc_chi2gof.fit import records
from pymc_chi2gof.fit.bambi import raw_draws
from pymc_chi2gof.fit.data import FittedData, differ, fitted_data
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.labels import in_model_order
from pymc_chi2gof.fit.records import Verdict, Weight
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.upstream import bambi
from pymc_chi2gof.upstream.pymc import PREDICTION_REWRITES_DATA
from pymc_chi2gof.upstream.pytensor import SharedVariable

# One way of reading is taken over another, without a record, if it is likelier by this many nats.
_DECISIVE = 10


@dataclass(frozen=True)
class Match:
    """A fit, whether its data are known to be the fitted ones, and any reason to doubt it."""

    fit: Fit
    confirmed: bool
    #: Whether the data groups can only have been written by the sampler.
    intact: bool
    doubt: str


def match(model: pm.Model, trace: Trace, bambi_model: Any = None) -> Match:
    """Return the fit that the evidence favours, or refuse a trace that it rules out."""
    centrings = bambi.centrings(bambi_model) if bambi_model else []
    views = _views(model, trace.draws, centrings or []) if bambi_model else [trace.draws]
    rewritable = _rewritable(model, trace)

    def judge(fit: Fit) -> Verdict:
        # Bambi's predict() overwrites the stored response parameters.
        return _judge(fit, trace, rewritable, reliable_deterministics=not bambi_model)

    try:
        stored = fitted_data(model, trace)
    except MismatchError:  # the data groups may be those of another call
        with suppress(ValueError):
            fit = Fit(model, _present_data(model, trace), in_model_order(model, views[0]))
            if judge(fit).weight is Weight.CONFIRMED:
                return Match(fit, True, False, "")
        raise
    fits = _readings(model, trace, stored, views)
    fit = usual = next(fits)
    verdict = judge(usual)
    if verdict.weight < Weight.UNKNOWN:
        for other in fits:
            if (found := judge(other)).weight > Weight.UNKNOWN:
                # Only the log density settles it, but for Bambi's two ways, which differ grossly.
                settled = found.weight is Weight.CONFIRMED or other.data is usual.data
                reason = f"as it is stored, {verdict.reason}, so the model's present data are used"
                fit, verdict = other, found if settled else Verdict(Weight.DOUBTED, reason)
                break
    elif verdict.weight is Weight.UNKNOWN:
        fit, verdict = _likeliest(usual, fits, trace)
    if centrings is None and verdict.weight <= Weight.UNKNOWN:
        raise MismatchError(
            "This version of Bambi is not known to pymc_chi2gof, and nothing in the trace confirms "
            "how its draws match the model. Upgrade pymc_chi2gof, or fit the model with "
            "center_predictors=False and keep its sample_stats."
        )
    if verdict.weight is Weight.REFUTED:
        raise MismatchError(_refusal(model, verdict.reason, rewritable))
    return Match(fit, verdict.weight is Weight.CONFIRMED, not rewritable, verdict.reason)


def _judge(fit: Fit, trace: Trace, rewritable: bool, reliable_deterministics: bool) -> Verdict:
    density = records.log_density(fit, trace, rewritable)
    if density.weight is Weight.CONFIRMED:
        return density
    pointwise = records.log_likelihood(fit, trace)
    if density.weight is Weight.REFUTED and pointwise.weight is Weight.SUPPORTED:
        density = density._replace(weight=Weight.DOUBTED)  # only a prior may differ
    verdicts = [records.deterministics(fit, reliable_deterministics), density, pointwise]
    if pointwise.weight is not Weight.SUPPORTED:
        verdicts.append(records.drawn_variables(fit))
    if rewritable and min(verdicts).weight >= Weight.UNKNOWN:
        verdicts.append(records.posterior_spread(fit, trace))
    if against := [verdict for verdict in verdicts if verdict.weight < Weight.UNKNOWN]:
        return Verdict(min(against).weight, "; ".join(verdict.reason for verdict in against))
    return max(verdicts)


def _views(model: pm.Model, draws: Draws, centrings: list[bambi.Centring]) -> list[Draws]:
    """Bambi moves the intercepts of a posterior from MCMC, but not those of any other draws."""
    as_drawn = raw_draws(model, draws)
    if not centrings or draws.group != "posterior":
        return [as_drawn]
    moved_back = raw_draws(model, draws, centrings)
    # Draws that have not been through its hands still hold the response's parameters.
    untouched = all(var.name in draws.names for var in model.deterministics)
    marked = bambi.is_bambi_trace(draws.dataset)
    return [as_drawn, moved_back] if untouched and not marked else [moved_back, as_drawn]


def _readings(
    model: pm.Model, trace: Trace, stored: FittedData, views: list[Draws]
) -> Iterator[Fit]:
    """Yield the ways to read the trace, the usual one first."""
    by_label = [in_model_order(model, view) for view in views]
    orders = [order for _, moves in by_label[0].layouts.values() for order in moves.values()]
    present = None
    with suppress(ValueError):
        present = _present_data(model, trace)
    changed = stored.differences(present) if present else []
    if present and changed and all(_recoded(stored, present, name, orders) for name in changed):
        # The model was rebuilt with its levels in another order, and so with other codes.
        containers = stored.containers | {name: present.containers[name] for name in changed}
        stored, changed = replace(stored, containers=containers), []
    for draws in by_label:
        yield Fit(model, stored, draws)
    if orders and changed:  # the stored codes may count levels in the trace's order
        yield Fit(model, stored, in_model_order(model, views[0], by_label=False))
    if present and changed:
        yield Fit(model, present, by_label[0])


def _present_data(model: pm.Model, trace: Trace) -> FittedData:
    return fitted_data(model, replace(trace, groups={}))


def _recoded(stored: FittedData, present: FittedData, name: str, orders: list[Any]) -> bool:
    """Tell whether a container holds the same levels, each under the code of its own order."""
    if name not in stored.containers:
        return False
    then, now = stored.containers[name].values, present.containers[name].values
    return now.dtype.kind in "iu" and any(
        now.min() >= 0 and now.max() < len(order) and not differ(order[now], then)
        for order in orders
    )


def _likeliest(usual: Fit, others: Iterator[Fit], trace: Trace) -> tuple[Fit, Verdict]:
    """Choose how to read the draws when no record does: in the usual way, unless that is absurd."""
    for other in others:
        if other.data is not usual.data:
            continue
        first, second = (records.log_densities(fit, trace) for fit in (usual, other))
        if first is not None and second is not None and np.mean(second - first) > _DECISIVE:
            reason = "nothing records how its draws were arranged, so the likeliest way is taken"
            return other, Verdict(Weight.DOUBTED, reason)
    return usual, Verdict()


def _rewritable(model: pm.Model, trace: Trace) -> bool:
    """Tell whether the data groups may hold what a container held at some other call."""
    calls = {"prior", "posterior_predictive"} if PREDICTION_REWRITES_DATA else {"prior"}
    movable = any(isinstance(var, SharedVariable) for var in model.data_vars)
    return movable and trace.draws.group == "posterior" and bool(calls & set(trace.groups))


def _refusal(model: pm.Model, reason: str, rewritable: bool) -> str:
    names = [rv.name for rv in model.observed_RVs]
    message = f"The trace does not match the model of {names}: {reason}. "
    if not any(isinstance(var, SharedVariable) for var in model.data_vars):
        return message + OTHER_DATA
    cause = "A predictive call may have overwritten its data groups. " if rewritable else ""
    return (
        f"{message}{cause}If pm.set_data was called, put the fitted values back with it. "
        "Otherwise pass the model that the trace came from."
    )
