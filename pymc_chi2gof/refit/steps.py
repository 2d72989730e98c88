"""Refits with PyMC's own step methods, built and tuned once."""

import threading
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm

from pymc_chi2gof.core import Array
from pymc_chi2gof.refit.chains import Chain, Settings
from pymc_chi2gof.refit.model_copy import ModelCopy
from pymc_chi2gof.upstream.pymc import (
    CompoundStep,
    DualAverageAdaptation,
    QuadPotentialDiagAdapt,
    assign_step_methods,
    instantiate_steppers,
    seed_step,
)

# Step methods and data containers hold state, so the threads of an executor take turns.
_ONE_AT_A_TIME = threading.Lock()


def all_nuts(model: pm.Model) -> bool:
    """Tell whether `pm.sample` would give every variable to NUTS."""
    return set(assign_step_methods(model)[1]) == {pm.NUTS}


class StepSampler:
    """The steps that `pm.sample` would assign. No replicate depends on those before it.

    PyMC's own steps begin each from the same tuned state. Others, such as BART's, have a state
    that cannot be put back, so they are built and tuned anew.
    """

    threads = False

    def __init__(
        self, twin: ModelCopy, posterior: Mapping[str, Array], settings: Settings, seed: int
    ) -> None:
        self._model, self._containers, self._posterior = twin.model, twin.containers, posterior
        # A point whose keys are in another order would silently swap the parameters.
        self._dtypes = {var.name: var.dtype for var in twin.model.value_vars}
        start = self._point({name: values[0] for name, values in posterior.items()})
        self._step, self._tuned = self._new_step(start), None
        if all(type(method).__module__.startswith("pymc.") for method in _methods(self._step)):
            seed_step(self._step, np.random.default_rng(seed))
            self._tune(start, settings)
            self._tuned = self._step.sampling_state

    def _new_step(self, start: dict[str, Array]) -> Any:
        model = self._model
        steps, selected = assign_step_methods(model)
        if smooth := selected.pop(pm.NUTS, None):
            variables = [var for var in model.value_vars if var in smooth]
            draws = [self._posterior[var.name] for var in variables]
            flat = np.hstack([values.reshape(len(values), -1) for values in draws])
            spread = np.where(np.ptp(flat, axis=0) > 0, flat.var(axis=0), 1.0)
            potential = QuadPotentialDiagAdapt(flat.shape[1], flat.mean(axis=0), spread, 50)
            steps.append(pm.NUTS(variables, model=model, potential=potential, initial_point=start))
        with model:
            found = instantiate_steppers(model, steps, selected, initial_point=start)
        return CompoundStep(found) if isinstance(found, list) else found

    def _point(self, values: Mapping[str, Array]) -> dict[str, Array]:
        return {name: np.array(values[name], dtype) for name, dtype in self._dtypes.items()}

    def _tune(self, point: dict[str, Array], settings: Settings) -> dict[str, Array]:
        for method in _methods(self._step):
            method.tune = True
            if isinstance(method, pm.NUTS):
                method.step_adapt = DualAverageAdaptation(
                    method.step_size, settings.target_accept, 0.05, 0.75, 10
                )
        for _ in range(settings.tune):
            point, _ = self._step.step(point)
        self._step.stop_tuning()
        return point

    def sample(
        self, data: Mapping[str, Array], start: Mapping[str, Array], settings: Settings, seed: int
    ) -> Chain:
        with _ONE_AT_A_TIME:
            for name, values in data.items():
                self._containers[name].set_value(np.array(values, self._containers[name].dtype))
            point, kept, divergences = self._point(start), [], 0
            if self._tuned is None:
                self._step = self._new_step(point)
            else:
                self._step.sampling_state = self._tuned
            seed_step(self._step, np.random.default_rng(seed))
            if self._tuned is None:  # it starts from its own state, so tuning is also burn-in
                point = self._tune(point, settings)
            elif settings.retune:
                self._tune(self._point(start), settings)
            for _ in range(settings.draws):
                for _ in range(settings.thin):
                    point, stats = self._step.step(point)
                    divergences += any(stat.get("diverging") for stat in stats)
                kept.append(self._point(point))
        stacked = {name: np.stack([point[name] for point in kept]) for name in self._dtypes}
        return Chain(stacked, divergences / (settings.draws * settings.thin))


def _methods(step: Any) -> Iterator[Any]:
    if isinstance(step, CompoundStep):
        for method in step.methods:
            yield from _methods(method)
    else:
        yield step
