"""Running a random Scan over given values instead, to get each step's distribution."""

from collections.abc import Sequence

import numpy as np
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph import Variable, clone_replace

from pymc_chi2gof.graph.isolate import deterministic, has_random, made_by, without_random_shapes
from pymc_chi2gof.upstream import pytensor as ops


def scan_output(var: Variable) -> Variable | None:
    """Return the Scan's own output if `var` is what `pytensor.scan` returned for it."""
    if made_by(var, ops.Scan):
        return var
    if made_by(var, *ops.INDEXING) and made_by(buffer := var.owner.inputs[0], ops.Scan):
        return buffer if var.ndim == buffer.ndim else None  # less its initial values
    return None


def misread_lags(loop: ops.Loop, step: Variable) -> list[int]:
    """Return the taps of the drawn series if PyMC's logp takes others: it mirrors their gaps."""
    for taps, update in zip(loop.taps, loop.updates, strict=True):
        gaps = np.diff([*sorted(taps), 0])
        if update is step and (gaps != gaps[::-1]).any():
            return sorted(taps)
    return []


def replayed(
    loop: ops.Loop, step: Variable, values: Variable, wanted: Sequence[Variable]
) -> list[Variable]:
    """Return the inner variables `wanted` at every time, when `step` takes these `values`."""
    taps = [var for state in loop.taps for var in state.values()]
    inner = [*loop.sequences, *taps, *loop.constants]

    def advance(value: Variable, *outer: Variable) -> list[Variable]:
        marker = step.type()
        known = clone_replace([*loop.updates, *wanted], _solved(step, marker))
        swaps = {var: var.type.filter_variable(new) for var, new in zip(inner, outer, strict=True)}
        swaps[marker] = marker.type.filter_variable(value.astype(step.dtype))
        return [pt.identity(var) for var in deterministic(clone_replace(known, swaps))]

    states = [
        buffer[0]
        if list(state) == [-1]
        else {"initial": buffer[: -min(state)], "taps": list(state)}
        for state, buffer in zip(loop.taps, loop.buffers, strict=True)
    ]
    results = pytensor.scan(
        advance,
        sequences=[values, *loop.sequences.values()],
        outputs_info=[*states, *[None] * len(wanted)],
        non_sequences=list(loop.constants.values()),
        n_steps=loop.n_steps,
        return_updates=False,
    )
    return (results if isinstance(results, list) else [results])[len(states) :]


def _solved(var: Variable, value: Variable) -> dict[Variable, Variable]:
    """Give `var` this value, and so also the noise in it, which later steps may use."""
    found = {var: var.type.filter_variable(value.astype(var.dtype))}
    if made_by(var, ps.Add, ps.Mul):
        random = [arg for arg in var.owner.inputs if has_random(without_random_shapes([arg]))]
        rest = [arg for arg in var.owner.inputs if arg not in random]
        if len(random) == 1 and random[0].ndim == var.ndim:
            inside = value - pt.add(0, *rest) if made_by(var, ps.Add) else value / pt.mul(1, *rest)
            found |= _solved(random[0], inside)
    return found
