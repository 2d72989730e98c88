"""Evidence, beyond its data groups, that a trace belongs to other data."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pytensor.graph import Variable, ancestors

from pymc_chi2gof.errors import OTHER_DATA, DrawError
from pymc_chi2gof.fit.fit import Fit
from pymc_chi2gof.fit.scales import Scales
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.graph.isolate import isolate
from pymc_chi2gof.upstream.pytensor import SharedVariable

# Loose enough for single precision and ill-conditioned factors; other data differ by far more.
_TOLERANCE = 1e-3


def verify_deterministics(fit: Fit, rv: Variable) -> None:
    """Refuse a trace whose stored Deterministics do not follow from the model's data.

    They are the only record of predictors that were not in a data container.
    """
    parents = set(ancestors(rv.owner.inputs, blockers=list(fit.names))) - set(fit.names)
    for var in fit.stored_deterministics():
        if var not in parents or "float" not in var.dtype:
            continue
        computed = fit.evaluate(var, rv.name)
        fit.require_draws([var.name], rv.name)
        stored = fit.draws.read([var.name], 0, 1).values[var.name][0]
        if stored.shape == computed.shape:
            finite = np.isfinite(stored + computed)
            error, size = np.abs(stored - computed)[finite], np.abs(computed[finite])
            if not finite.any() or (error <= _TOLERANCE * (size + size.mean())).all():
                continue
        raise ValueError(
            f"{rv.name!r}: the stored draws of {var.name!r} differ from those that the model "
            f"computes from the same parameters. {OTHER_DATA}"
        )


def verify_replaced_data(fit: Fit, trace: Trace) -> bool:
    """Refuse data groups that a prediction has overwritten; False if that cannot be told.

    On PyMC 6, `sample_posterior_predictive(extend_inferencedata=True)` replaces them with
    whatever the model holds then. The sampler's record of the log density still tells.
    """
    model, draws = fit.model, fit.draws
    names = ("posterior", "observed_data", "posterior_predictive")
    stamps = [trace[name].attrs.get("created_at") for name in names]
    movable = [var.name for var in model.data_vars if isinstance(var, SharedVariable)]
    if not (movable and all(stamps)):
        return True
    sampled, stored, predicted = (pd.to_datetime(stamp, utc=True) for stamp in stamps)
    if abs(stored - sampled) <= abs(stored - predicted):
        return True
    stats, free = trace["sample_stats"], [rv.name for rv in model.free_RVs]
    key = next((key for key in ("lp", "logp") if key in stats), None)
    labels = {"chain": draws.coords["chain"][0], "draw": draws.coords["draw"][:20]}
    # With several step methods, the record is from the middle of a sweep.
    several_steps = model.discrete_value_vars or {"accepted", "nstep_in"} & set(stats.data_vars)
    usable = key and draws.group == "posterior" and not several_steps and not fit.data.lost
    with suppress(KeyError, DrawError):  # the draws have been relabelled, or cannot be evaluated
        if usable and set(free) <= set(draws.names):
            recorded = stats[key].sel(labels).values
            if not _explains(fit, free, recorded):
                raise ValueError(
                    f"The trace's values of {movable} are not those of the fit: a prediction after "
                    "pm.set_data has overwritten them. Put the fitted values back with pm.set_data "
                    "and delete the groups observed_data and constant_data, or predict with "
                    "predictions=True."
                )
            return True
    return False


def _explains(fit: Fit, free: list[str], recorded: np.ndarray) -> bool:
    """Tell whether the log density varies over the first draws as the sampler recorded."""
    model = fit.model
    data = {var: name for var, name in fit.names.items() if var not in model.basic_RVs}
    values = fit.data.constants() | fit.data.observations()
    try:
        block = fit.draws.read(fit.require_draws(free, "posterior"), 0, len(recorded))
        point = Scales(model, data).unconstrain(values | dict(block.values))
        graph = isolate([model.logp()], data | {var: var.name for var in model.value_vars})
        change = np.abs(np.diff(fit.program(graph)(point)[0]))  # some samplers record its negative
    except IndexError:
        return False
    slack = 0.02 + 1e-5 * np.abs(recorded).max()
    return bool(np.allclose(change, np.abs(np.diff(recorded)), rtol=_TOLERANCE, atol=slack))
