"""One replicate: refit to simulated data, and compute R^B with the same options."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.run import Statistic, naming
from pymc_chi2gof.engine.seeds import derive
from pymc_chi2gof.fit.data import require_finite_data
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.fit.scales import Scales
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.refit.chains import Sampler, Settings, mixed
from pymc_chi2gof.refit.model_copy import container_name

_ATTEMPTS = 3


class Task(NamedTuple):
    """A replicate's number and seed, its generating draw, and its data if already simulated."""

    number: int
    seed: int
    draw: Mapping[str, Array]
    data: Mapping[str, Array]


class Outcome(NamedTuple):
    """R^B of each check at the refit's draws, what is kept of the check, and how the refit went."""

    rb: list[Array]
    kept: list[Any]
    attempts: int = 1
    troubled: bool = False


def _outcome(
    checks: Sequence[Statistic], task: Task, data: Mapping[str, Array], values: Mapping[str, Array]
) -> Outcome:
    block = Block(values, 0, len(next(iter(values.values()))))
    outcome = Outcome([], [])
    for original in checks:
        check = original.reseeded("replicate", task.number, data=data)
        with naming(check.stream.likelihood.name):
            reduced = check(block)
            outcome.rb.append(reduced.rows["rb"])
            outcome.kept.append(check.digest(reduced))
    return outcome


@dataclass
class ModelRefit:
    """The job of refitting a PyMC model. A poor chain is run again, never dropped."""

    checks: Sequence[Statistic]
    sampler: Sampler
    scales: Scales
    settings: Settings

    def __call__(self, task: Task) -> Outcome:
        batched = {name: value[None] for name, value in {**task.data, **task.draw}.items()}
        start = {name: value[0] for name, value in self.scales.unconstrain(batched).items()}
        containers = {container_name(name): batched[name] for name in task.data}
        settings = self.settings
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                chain = self.sampler.sample(task.data, start, settings, derive(task.seed, attempt))
                outcome = _outcome(
                    self.checks, task, task.data, self.scales.constrain(containers | chain.values)
                )
            except (RuntimeError, ValueError) as error:
                raise RuntimeError(
                    f"Replicate {task.number} could not be refitted, and leaving it out would bias "
                    f"the p-value. Without calibrate, p_min still gives a test. The cause: {error}"
                ) from error
            if not chain.diverged and mixed(chain, outcome.rb):
                return outcome._replace(attempts=attempt)
            settings = settings.more_careful(chain.diverged)
        return outcome._replace(attempts=_ATTEMPTS, troubled=True)


@dataclass
class UserRefit:
    """The job of calling the user's function, which simulates and refits."""

    checks: Sequence[Statistic]
    function: Callable[..., Any]

    def __call__(self, task: Task) -> Outcome:
        data, values = _read(self.function(dict(task.draw), np.random.default_rng(task.seed)))
        for check in self.checks:
            name, shape = check.stream.likelihood.name, check.stream.likelihood.layout.shape
            if name not in data or data[name].shape != shape:
                raise ValueError(
                    f"{name!r}: refit must return its simulated data, in shape {shape}."
                )
            require_finite_data(name, data[name])
        lengths = {value.shape[:1] for value in values.values()}
        if (
            len(lengths) != 1
            or lengths.pop() < (2,)
            or any(
                value.shape[1:] != task.draw[name].shape
                for name, value in values.items()
                if name in task.draw
            )
        ):
            raise ValueError(
                "refit must return several draws of each variable, along a first axis that has "
                "the same length for all."
            )
        return _outcome(self.checks, task, data, values)


def _read(returned: Any) -> tuple[dict[str, Array], dict[str, Array]]:
    if isinstance(returned, tuple):
        data, values = returned
    else:
        trace = Trace.open(returned)
        draws, data = trace.draws, trace["observed_data"]
        chains = list(draws.batches(draws.names, draws.shape[1]))
        values = {name: np.concatenate([c.values[name] for c in chains]) for name in draws.names}
    return {n: np.asarray(v) for n, v in data.items()}, {
        n: np.asarray(v) for n, v in values.items()
    }
