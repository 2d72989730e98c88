"""Simulating a replicate's data from one posterior draw."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
from pytensor.graph import ancestors, graph_inputs

from pymc_chi2gof.core import Array
from pymc_chi2gof.errors import UnsupportedLikelihoodError
from pymc_chi2gof.graph.isolate import isolate, made_by, uses_minibatches
from pymc_chi2gof.refit.model_copy import ModelCopy
from pymc_chi2gof.upstream.pymc import CARRV, KALMAN_OPS
from pymc_chi2gof.upstream.pytensor import Mode, is_named


class Simulator:
    """Draws the checked variables, and all below them, given the rest."""

    def __init__(
        self, twin: ModelCopy, names: Sequence[str], resolutions: Mapping[str, float]
    ) -> None:
        model, self._twin, self._resolutions = twin.model, twin, resolutions
        fresh = twin.descendants(names)
        self._names = [rv.name for rv in fresh]
        blocking = [
            p.name for p in model.potentials if set(fresh) & set(ancestors([p], model.basic_RVs))
        ]
        if blocking:
            raise self._refusal(f"the Potentials {blocking} change their distribution")
        if uses_minibatches(ancestors(model.basic_RVs)):
            raise self._refusal("the model uses minibatches. Pass the same model on the full data")
        if any(is_named(rv.owner.op, KALMAN_OPS) for rv in fresh):
            raise self._refusal("a state-space model predicts each step from the recorded data")
        if any(made_by(rv, CARRV) for rv in fresh):
            raise self._refusal("PyMC's random CAR draws have another covariance than its logp")
        outputs = isolate(fresh, {rv: rv.name for rv in model.basic_RVs if rv not in fresh})
        held = {rv.name for rv in model.basic_RVs}
        self._inputs = [var for var in graph_inputs(outputs) if var.name in held]
        # A few hundred calls do not repay compiling to machine code.
        mode = Mode(linker="py", optimizer="fast_compile")
        self._function = pm.compile(self._inputs, outputs, mode=mode, on_unused_input="ignore")
        # PyMC's own search for generators misses those of pymc.dims.
        self._rngs = [
            var
            for var in self._function.get_shared()
            if isinstance(var.get_value(borrow=True), np.random.Generator)
        ]

    def _refusal(self, cause: str) -> UnsupportedLikelihoodError:
        return UnsupportedLikelihoodError(
            f"calibrate has to simulate {self._names}, and cannot: {cause}. Without calibrate, "
            "there is still a conservative test."
        )

    def __call__(
        self, draw: Mapping[str, Array], seed: int
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return the values of the observed variables, and those of the free ones."""
        values = {**self._twin.data, **draw}
        for shared, rng in zip(
            self._rngs, np.random.default_rng(seed).spawn(len(self._rngs)), strict=True
        ):
            shared.set_value(rng, borrow=True)
        try:
            outputs = self._function(
                *(np.asarray(values[var.name], var.dtype) for var in self._inputs)
            )
        except NotImplementedError as error:
            raise self._refusal(
                "a distribution has no random method. Give it random= or dist=, or leave "
                "it out of var_names"
            ) from error
        for name, simulated in zip(self._names, outputs, strict=True):
            old, new = values[name], np.array(simulated)
            if new.shape != old.shape or not np.isfinite(new).all():
                raise self._refusal(f"{name!r} comes out as NaN, or not in its shape {old.shape}")
            if step := self._resolutions.get(name):
                new = (old + step * np.round((new - old) / step)).astype(new.dtype)
            values[name] = new
        return {name: values[name] for name in self._twin.data}, {
            name: values[name] for name in draw
        }
