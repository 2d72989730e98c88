"""The paper's formal test (section 3.1): R^B over refits to posterior predictive data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.parallel import Workers
from pymc_chi2gof.engine.progress import progress
from pymc_chi2gof.engine.run import Statistic
from pymc_chi2gof.engine.seeds import derive
from pymc_chi2gof.errors import UnsupportedLikelihoodError, warn
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.likelihood.source import Source
from pymc_chi2gof.refit.chains import Sampler, Settings
from pymc_chi2gof.refit.model_copy import ModelCopy
from pymc_chi2gof.refit.nutpie import NutpieSampler
from pymc_chi2gof.refit.replicates import ModelRefit, Outcome, Task, UserRefit
from pymc_chi2gof.refit.simulate import Simulator
from pymc_chi2gof.refit.steps import StepSampler, all_nuts

_REPLICATES = 199
# nutpie's draws are cheap, but it tunes in every replicate; PyMC's steps are tuned once.
_DEFAULTS = {"nutpie": Settings(300, 100, 0.8), "pymc": Settings(100, 300, 0.8)}
_OPTIONS = ("draws", "tune", "target_accept", "sampler")


@dataclass
class Calibration:
    """Replicates that are known to be possible, but for which nothing is compiled yet."""

    replicates: int
    seed: int
    draws: Draws
    names: list[str]
    sampler_name: str
    build_job: Callable[[], ModelRefit | UserRefit]
    simulate: Simulator | None = None

    def tasks(self) -> Iterator[Task]:
        rng = np.random.default_rng(derive(self.seed, "generating draws"))
        positions = np.resize(rng.permutation(self.draws.size), self.replicates)
        for number, position in enumerate(positions):
            block = self.draws.read(self.names, int(position), 1)
            draw = {name: value[0, ...] for name, value in block.values.items()}
            data: dict[str, Array] = {}
            if self.simulate:
                data, draw = self.simulate(draw, derive(self.seed, "data", number))
            yield Task(number, derive(self.seed, "refit", number), draw, data)

    def run(self, workers: Workers, progressbar: bool) -> tuple[list[Outcome], dict[str, Any]]:
        """Return the replicates' outcomes, and how the refits went."""
        job = self.build_job()
        threads = isinstance(job, ModelRefit) and job.sampler.threads
        # A user's function may use JAX or keep state, so it is forked only on request.
        most = self.replicates if isinstance(job, ModelRefit) else 1
        outcomes = []
        with (
            workers.map(
                job, self.tasks(), self.replicates, most=most, processes=not threads, ahead=64
            ) as results,
            progress("Refitting ...", self.replicates, progressbar) as advance,
        ):
            for outcome in results:
                outcomes.append(outcome)
                advance(1)
        if len({len(outcome.rb[0]) for outcome in outcomes}) > 1:
            raise ValueError("refit must return the same number of draws for every replicate.")
        troubled = sum(outcome.troubled for outcome in outcomes)
        if troubled:
            warn(
                f"{troubled} of {self.replicates} replicates still diverged or mixed poorly after "
                "retuning and longer chains. They are kept, and may distort p_value. Raise draws "
                "or target_accept in refit_kwargs, or reparametrise the model."
            )
        rerun = sum(outcome.attempts > 1 for outcome in outcomes)
        return outcomes, {"sampler": self.sampler_name, "rerun": rerun, "troubled": troubled}


def prepare_calibration(
    calibrate: Any,
    refit_kwargs: Mapping[str, Any] | None,
    source: Source,
    checks: Sequence[Statistic],
    seed: int,
) -> Calibration | None:
    """Read the options, and refuse at once a model that cannot be simulated."""
    options = dict(refit_kwargs or {})
    if not isinstance(calibrate, int | np.integer | np.bool_ | None) or (calibrate or 0) < 0:
        raise ValueError(
            f"calibrate={calibrate!r} is not valid. Pass True or a number of replicates."
        )
    if not calibrate:
        if options:
            raise ValueError("refit_kwargs has no effect without calibration. Add calibrate=True.")
        return None
    replicates = _REPLICATES if isinstance(calibrate, bool | np.bool_) else int(calibrate)
    names = [check.stream.likelihood.name for check in checks]
    if bounded := [
        c.stream.likelihood.name
        for c in checks
        if c.stream.likelihood.bounds and not c.stream.likelihood.guessed
    ]:
        raise UnsupportedLikelihoodError(
            f"calibrate has to simulate {bounded}, and interval= does not say what bounds new "
            "values would get. Leave calibrate out: the p-values without it are conservative."
        )
    if "refit" in options or source.cdf.keys() & names:
        function = options.pop("refit", None)
        if not callable(function) or options or not source.cdf.keys() >= set(names):
            raise UnsupportedLikelihoodError(
                f"To calibrate {names} with cdf=, give each of them a cdf, and pass just "
                "refit_kwargs={'refit': f}: f(draw, rng) simulates data, refits, and returns both."
            )
        draws = source.draws
        return Calibration(
            replicates, seed, draws, draws.names, "user", lambda: UserRefit(checks, function)
        )
    return _model_calibration(replicates, options, source, checks, seed)


def _model_calibration(
    replicates: int, options: dict[str, Any], source: Source, checks: Sequence[Statistic], seed: int
) -> Calibration:
    fit = source.fit
    assert fit
    names = [source.variable(check.stream.likelihood.name).name for check in checks]
    if not fit.model.free_RVs:
        raise ValueError(
            f"{names}: the model has no free variable to refit, so R^B needs no calibration."
        )
    free = fit.require_draws([*(rv.name for rv in fit.model.free_RVs), *fit.data.lost], "calibrate")
    twin = ModelCopy(fit)
    sampler_name, settings = _settings(options, twin)
    steps = {
        name: c.stream.likelihood.resolution
        for name, c in zip(names, checks, strict=True)
        if c.stream.likelihood.resolution
    }

    def build_job() -> ModelRefit:
        posterior = twin.scales.unconstrain(
            {**fit.draws.spread(free, 100).values, **fit.data.observations()}
        )
        sampler: Sampler
        if sampler_name == "nutpie":
            sampler = NutpieSampler(twin, {name: values[0] for name, values in posterior.items()})
        else:
            sampler = StepSampler(twin, posterior, settings, derive(seed, "tuning"))
        return ModelRefit(checks, sampler, twin.scales, settings)

    simulate = Simulator(twin, names, steps)
    calibration = Calibration(replicates, seed, fit.draws, free, sampler_name, build_job, simulate)
    next(calibration.tasks())
    return calibration


def _settings(options: dict[str, Any], twin: ModelCopy) -> tuple[str, Settings]:
    if unknown := [key for key in options if key not in _OPTIONS]:
        raise ValueError(
            f"refit_kwargs has the unknown keys {unknown}. Choose among {list(_OPTIONS)}."
        )
    usable = ["nutpie", "pymc"] if find_spec("nutpie") and all_nuts(twin.model) else ["pymc"]
    sampler = options.pop("sampler", usable[0])
    if sampler not in usable:
        raise ValueError(
            f"refit_kwargs has sampler={sampler!r}. Choose among {usable}: nutpie must be "
            "installed, and serves only if NUTS can sample every variable."
        )
    settings = Settings(**vars(_DEFAULTS[sampler]) | options)
    whole = all(isinstance(value, int | np.integer) for value in (settings.draws, settings.tune))
    if not (
        whole and settings.draws >= 10 and settings.tune >= 10 and 0 < settings.target_accept < 1
    ):
        raise ValueError(
            f"refit_kwargs has {options}. draws and tune must be integers of at least 10, and "
            "target_accept must lie between 0 and 1."
        )
    return sampler, settings
