"""The working model of an observed variable: the mean of its draws, and how they vary."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import LARGEST_Z
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.laws.composite import Censored
from pymc_chi2gof.laws.form import Form, form_of
from pymc_chi2gof.laws.univariate import OrderedLogistic
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.working.derivatives import differentiate
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.nuisance import principal_directions
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.of_law import predictors_of, trials_of
from pymc_chi2gof.working.of_scores import model_of_z
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictor, Predictors

_MOST_DRAWS = 300  # their Gram matrix is decomposed
_MOST_HELD = 8_000_000  # draws × values of one predictor, which take 32 MB
# A fit that uses more than this share of the values' degrees of freedom has made them latent.
_LATENT_SHARE = 1 / 3
_LEAST_WIDTH = 0.01  # between the z of two points, which a draw far off can bring together
_FAR_Z = 6  # beyond it, a count's z has too few digits to show a change of scale


class _Bound(Enum):
    """The fields of `Observations` that may depend on the draw, and so are averaged."""

    LOWER = auto()
    UPPER = auto()
    LEAST = auto()
    MOST = auto()
    TRIALS = auto()


#: Arrays of shape (draws or 1, n or 1), or their means over the draws.
_Tables = dict[Predictor | _Bound, Array]


def model_of_draws(
    likelihood: Likelihood, draws: Draws, block_size: int, *, discrete: bool, sensitivity: Array
) -> WorkingModel | None:
    """Build it in the variable's own family if we know that, and else on the scale of z.

    Return None where the fit is so flexible, or so far off, that the values are as good as latent.
    """
    n = likelihood.layout.n
    draws = draws.thinned(max(2, min(_MOST_DRAWS, _MOST_HELD // n)))
    probe = draws.read(likelihood.needs, 0, 1)
    blocks = draws.batches(likelihood.needs, block_size)
    form = form_of(likelihood.law)
    if form.family in FAMILIES and not (form.zeros and likelihood.is_rounded):
        means, deviations = _moments(partial(_parameters, likelihood, form), blocks, draws.size)
        model = _model_in_family(likelihood, form, probe, means)
    else:
        read = _parameters_of_z(likelihood, probe, sensitivity)
        means, deviations = _moments(read, blocks, draws.size)
        ends = (means[_Bound.LOWER], means[_Bound.UPPER])
        y = likelihood.values(probe)[0]
        model = model_of_z(*ends, y, discrete=discrete, sensitivity=sensitivity)

    derivatives = differentiate(model, model.predictors, list(deviations) or [LOCATION])
    if not np.isfinite(derivatives.log_likelihood).all():
        return None
    for predictor, table in deviations.items():
        information = np.nan_to_num(derivatives.information[predictor, predictor])
        directions, dof = principal_directions(predictor, table, information)
        if predictor is LOCATION and dof > _LATENT_SHARE * n:
            return None
        if directions.size:
            model.nuisance.append(directions)
    return model


def _moments(
    read: Callable[[Block], _Tables], blocks: Iterable[Block], count: int
) -> tuple[_Tables, Predictors]:
    """Return the mean over the draws of each table, and the deviations of predictors that vary."""
    first: _Tables = {}
    sums: _Tables = {}
    deviations: Predictors = {}
    start = 0
    for block in blocks:
        for key, table in read(block).items():
            # Counting from the first draw keeps what is constant exact, and suits single precision.
            change = np.nan_to_num(table - first.setdefault(key, table[0].copy()))
            sums[key] = sums.get(key, 0) + change.sum(axis=0) * (block.size / len(table))
            if isinstance(key, Parameter):
                if key not in deviations:
                    deviations[key] = np.empty((count, table.shape[1]), "float32")
                deviations[key][start : start + block.size] = change
        start += block.size
    for table in deviations.values():
        table -= table.mean(axis=0)
    means = {key: first[key] + total / count for key, total in sums.items()}
    return means, {key: table for key, table in deviations.items() if table.any()}


def _parameters(likelihood: Likelihood, form: Form, block: Block) -> _Tables:
    """Return a known family's predictors and bounds."""
    given = likelihood.given(block)
    tables: _Tables = dict(predictors_of(form, given).items())
    if isinstance(form.core, OrderedLogistic):
        centre = np.mean(given.params[form.core.cutpoints], axis=-1)
        tables[_Bound.LOWER] = form.core.cut(given.y - 1, given) - centre
        tables[_Bound.UPPER] = form.core.cut(given.y, given) - centre
    if (trials := trials_of(form, given)) is not None:
        tables[_Bound.TRIALS] = trials
    if form.truncated:
        tables[_Bound.LEAST], tables[_Bound.MOST] = form.truncated.bounds(given)
    return {key: likelihood.layout.table(table) for key, table in tables.items()}


def _model_in_family(
    likelihood: Likelihood, form: Form, probe: Block, means: _Tables
) -> WorkingModel:
    family = FAMILIES[form.family]
    discrete = likelihood.discrete or family.is_discrete  # censoring makes the type a float
    y = likelihood.values(probe)[0]
    predictors: Predictors = {
        key: mean for key, mean in means.items() if not isinstance(key, _Bound)
    }

    scaled = {"y": y}  # all that lies on the scale of the values
    if isinstance(form.core, OrderedLogistic):
        scaled |= {"lower": means[_Bound.LOWER], "upper": means[_Bound.UPPER]}
        predictors[LOG_SCALE] = np.zeros_like(predictors[LOG_SCALE])  # only its variation counts
    elif likelihood.is_rounded or form.censored:
        scaled["lower"], scaled["upper"] = _intervals(likelihood, probe, discrete)
    if form.truncated:
        scaled |= {"least": _just_below(means[_Bound.LEAST], discrete), "most": means[_Bound.MOST]}
    if family.of_logs:
        scaled = {name: np.log(np.maximum(array, 0)) for name, array in scaled.items()}

    model = WorkingModel(
        likelihood=CensoredLikelihood(family, discrete),
        observations=Observations(is_zero=y == 0, trials=means.get(_Bound.TRIALS), **scaled),
        predictors=predictors,
        n=y.size,
        link=family.link,
    )
    if family.is_location_scale:
        return replace(model, unit=np.exp(predictors[LOG_SCALE]))
    if discrete and LOG_SCALE not in predictors:
        model.starts[LOG_SCALE] = _log_scale_by_moments(model.observations, predictors)
    return model


def _just_below(bound: Array, discrete: bool) -> Array:
    """Turn a lower bound that is included into one that is not."""
    return bound - 1 if discrete else bound


def _intervals(likelihood: Likelihood, probe: Block, discrete: bool) -> tuple[Array, Array]:
    """Return what each value stands for. The two ends of an exact value are the same."""
    lower = upper = y = likelihood.values(probe)[0]
    if likelihood.resolution:
        lower = y - likelihood.resolution / 2
        upper = y + likelihood.resolution / 2
    elif likelihood.bounds:
        lower, upper = (likelihood.layout.flatten(end)[0] for end in likelihood.bounds)
        lower = _just_below(lower, discrete)
    side = likelihood.censored(probe)
    lower = np.where(side > 0, np.minimum(lower, _just_below(y, discrete)), lower)
    return np.where(side < 0, -np.inf, lower), np.where(side > 0, np.inf, upper)


def _log_scale_by_moments(
    observations: Observations, predictors: Mapping[Predictor, Array]
) -> float:
    """Return where a negative binomial or a beta-binomial starts from.

    Its variance is the family's own, plus about scale² times `extra`.
    """
    if observations.trials is None:
        mean = variance = np.exp(predictors[LOCATION])
        extra = mean**2
    else:
        p = special.expit(predictors[LOCATION])
        mean = observations.trials * p
        variance = mean * (1 - p)
        extra = variance * (observations.trials - 1)
    # At a scale of 0 there is no gradient, and far above 1 little.
    excess = max(np.mean((observations.y - mean) ** 2 - variance), np.mean(variance) / 10)
    return float(np.log(min(excess / max(np.mean(extra), np.finfo(float).eps), 2.0)) / 2)


def _parameters_of_z(
    likelihood: Likelihood, probe: Block, sensitivity: Array
) -> Callable[[Block], _Tables]:
    """Read any distribution's location and scale from z at the first draw's quartiles."""
    law = likelihood.law.base if isinstance(likelihood.law, Censored) else likelihood.law
    first = likelihood.given(probe)
    low, high = likelihood.quartiles(first)
    if likelihood.discrete:  # two different whole numbers, the first below the top of the support
        low = np.round(low)
        low = np.where(law.cdf(low, first) > 1 - 1e-6, low - 1, low)
        high = np.maximum(np.round(high), low + 1)

    def z(cdf: Array) -> Array:
        return np.clip(special.ndtri(np.clip(cdf, 0, 1)), -LARGEST_Z, LARGEST_Z)

    def read(block: Block) -> _Tables:
        given = likelihood.given(block)
        z_low, z_high = (z(likelihood.layout.flatten(law.cdf(x, given))) for x in (low, high))
        log_scale = -np.log(np.maximum(z_high - z_low, _LEAST_WIDTH))
        if likelihood.discrete:
            location = -z_low / sensitivity
            log_scale = np.where(z_high < _FAR_Z, log_scale, 0)
        else:
            location = -(z_low + z_high) / 2
        ends = likelihood.intervals(block)
        return {
            _Bound.LOWER: z(ends.low),
            _Bound.UPPER: z(ends.high),
            LOCATION: location,
            LOG_SCALE: log_scale,
        }

    return read
