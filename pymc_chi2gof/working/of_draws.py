"""The working model of an observed variable: the mean of its draws, and how they vary."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum, auto
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import LARGEST_Z
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.laws.composite import Censored
from pymc_chi2gof.laws.form import Form, form_of
from pymc_chi2gof.laws.univariate import OrderedLogistic
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.working import links
from pymc_chi2gof.working.derivatives import differentiate
from pymc_chi2gof.working.families import FAMILIES
from pymc_chi2gof.working.likelihood import CensoredLikelihood
from pymc_chi2gof.working.links import Link
from pymc_chi2gof.working.model import WorkingModel
from pymc_chi2gof.working.newton import NewtonFitter
from pymc_chi2gof.working.nuisance import principal_directions
from pymc_chi2gof.working.observations import Observations
from pymc_chi2gof.working.of_law import predictors_of, trials_of
from pymc_chi2gof.working.of_levels import Effects, Level, effects_of, without
from pymc_chi2gof.working.of_scores import model_of_z
from pymc_chi2gof.working.predictors import LOCATION, LOG_SCALE, Parameter, Predictor, Predictors
from pymc_chi2gof.working.terms import Term

_MOST_DRAWS = 300  # their Gram matrix is decomposed
_MOST_HELD = 8_000_000  # draws × values of one predictor, which take 32 MB
# The draws from which the link and the group effects are read, and a bound on draws × values.
_TRIED_DRAWS = 100
_MOST_TRIED = 2_000_000
# A fit that uses more than this share of the values' degrees of freedom has made them latent.
_LATENT_SHARE = 1 / 3
_LEAST_WIDTH = 0.01  # between the z of two points, which a draw far off can bring together
_FAR_Z = 6  # beyond it, a count's z has too few digits to show a change of scale


class _Averaged(Enum):
    """What is only averaged over the draws: fields of `Observations`, and the whole location."""

    LOCATION = auto()
    LOWER = auto()
    UPPER = auto()
    LEAST = auto()
    MOST = auto()
    TRIALS = auto()


#: Arrays of shape (draws or 1, n or 1), or their means over the draws.
_Tables = dict[Predictor | _Averaged, Array]


class DrawnModel(NamedTuple):
    """A working model, with what ties its nuisance terms to the draws."""

    model: WorkingModel
    #: The draws that were used, and their coefficients along each set of directions.
    draws: Draws | None = None
    scores: Mapping[Term, Array] = MappingProxyType({})
    effects: Sequence[Effects] = ()


def model_of_draws(
    likelihood: Likelihood,
    levels: Sequence[Level],
    draws: Draws,
    block_size: int,
    *,
    discrete: bool,
    sensitivity: Array,
) -> DrawnModel | None:
    """Build it in the variable's own family if we know that, and else on the scale of z.

    Return None where the fit is so flexible, or so far off, that the values are as good as latent.
    """
    n = likelihood.layout.n
    draws = draws.thinned(max(2, min(_MOST_DRAWS, _MOST_HELD // n)))
    needs = [*likelihood.needs, *(name for level in levels for name in level.likelihood.needs)]
    needs = list(dict.fromkeys(needs))
    probe = draws.read(needs, 0, 1)
    blocks = draws.batches(needs, block_size)
    form = form_of(likelihood.law)
    effects: list[Effects] = []
    if form.family in FAMILIES and not (form.zeros and likelihood.is_rounded):
        some = draws.spread(needs, min(_TRIED_DRAWS, max(2, _MOST_TRIED // n)))
        link = _own_link(likelihood, form, without(levels, some))

        def locate(block: Block) -> Array:
            return np.broadcast_to(
                _parameters(likelihood, form, link, block)[LOCATION], (block.size, n)
            )

        effects = effects_of(levels, locate, some)
        taken_out = list({part.level.variable: part.level for part in effects}.values())

        def read(block: Block) -> _Tables:
            tables = _parameters(likelihood, form, link, block)
            if effects:
                tables[_Averaged.LOCATION] = tables[LOCATION]
                tables[LOCATION] = _parameters(likelihood, form, link, without(taken_out, block))[
                    LOCATION
                ]
            return tables

        means, deviations = _moments(read, blocks, draws.size)
        means[LOCATION] = means.get(_Averaged.LOCATION, means[LOCATION])
        model = _model_in_family(likelihood, form, link, probe, means)
    else:
        of_z = _parameters_of_z(likelihood, probe, sensitivity)
        means, deviations = _moments(of_z, blocks, draws.size)
        ends = (means[_Averaged.LOWER], means[_Averaged.UPPER])
        y = likelihood.values(probe)[0]
        model = model_of_z(*ends, y, discrete=discrete, sensitivity=sensitivity)

    if isinstance(form.core, OrderedLogistic) or (model.link is Link.Z and discrete):
        _free_location_of_scale(means[LOCATION], deviations)
    derivatives = differentiate(model, model.predictors, list(deviations) or [LOCATION])
    if not np.isfinite(derivatives.log_likelihood).all():
        return None
    scores = {}
    for predictor, table in deviations.items():
        information = np.nan_to_num(derivatives.information[predictor, predictor])
        directions = principal_directions(predictor, table, information)
        if predictor is LOCATION and directions.dof > _LATENT_SHARE * n:
            return None
        if directions.term.size:
            scores[directions.term] = directions.scores
    model.nuisance = [*scores, *(part.term for part in effects)]
    if effects and not _learn_sd_priors(model, [part.term for part in effects]):
        return None
    return DrawnModel(model, draws, scores, effects)


def _free_location_of_scale(location: Array, deviations: Predictors) -> None:
    """Cutpoints that spread leave the location as it is, where a working scale divides it too."""
    if LOCATION in deviations and LOG_SCALE in deviations:
        deviations[LOCATION] = (
            deviations[LOCATION] + location.astype("float32") * deviations[LOG_SCALE]
        )


def _own_link(likelihood: Likelihood, form: Form, some: Block) -> Link:
    usual = FAMILIES[form.family].link
    if FAMILIES[form.family].is_location_scale:
        return usual
    return links.of_draws(usual, _parameters(likelihood, form, usual, some)[LOCATION])


def _learn_sd_priors(model: WorkingModel, effects: Sequence[Term]) -> bool:
    """Give each sd the prior whose slope balances the data's at the posterior mean."""
    for term in effects:
        term.sd_prior = None
    fit = NewtonFitter(model).fit([])
    if fit is None:
        return False
    for term in effects:
        slope = fit.dof[term] - np.sum((fit.coefficients[term] - term.centre) ** 2)
        term.sd_prior = (max(slope, 1), max(1 - slope, 0))  # a half-normal, if that can do it
    return True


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


def _parameters(likelihood: Likelihood, form: Form, link: Link, block: Block) -> _Tables:
    """Return a known family's predictors and bounds."""
    given = likelihood.given(block)
    tables: _Tables = dict(predictors_of(form, given).items())
    if not FAMILIES[form.family].is_location_scale:
        tables[LOCATION] = links.from_usual(link, tables[LOCATION])
    if isinstance(form.core, OrderedLogistic):
        centre = np.mean(given.params[form.core.cutpoints], axis=-1)
        tables[_Averaged.LOWER] = form.core.cut(given.y - 1, given) - centre
        tables[_Averaged.UPPER] = form.core.cut(given.y, given) - centre
    if (trials := trials_of(form, given)) is not None:
        tables[_Averaged.TRIALS] = trials
    if form.truncated:
        tables[_Averaged.LEAST], tables[_Averaged.MOST] = form.truncated.bounds(given)
    return {key: likelihood.layout.table(table) for key, table in tables.items()}


def _model_in_family(
    likelihood: Likelihood, form: Form, link: Link, probe: Block, means: _Tables
) -> WorkingModel:
    family = FAMILIES[form.family]._replace(link=link)
    discrete = likelihood.discrete or family.is_discrete  # censoring makes the type a float
    y = likelihood.values(probe)[0]
    predictors: Predictors = {
        key: mean for key, mean in means.items() if not isinstance(key, _Averaged)
    }

    scaled = {"y": y}  # all that lies on the scale of the values
    if isinstance(form.core, OrderedLogistic):
        scaled |= {"lower": means[_Averaged.LOWER], "upper": means[_Averaged.UPPER]}
        predictors[LOG_SCALE] = np.zeros_like(predictors[LOG_SCALE])  # only its variation counts
    elif likelihood.is_rounded or form.censored:
        scaled["lower"], scaled["upper"] = _intervals(likelihood, probe, discrete)
    if form.truncated:
        scaled |= {
            "least": _just_below(means[_Averaged.LEAST], discrete),
            "most": means[_Averaged.MOST],
        }
    if family.of_logs:
        scaled = {name: np.log(np.maximum(array, 0)) for name, array in scaled.items()}

    model = WorkingModel(
        likelihood=CensoredLikelihood(family, discrete),
        observations=Observations(is_zero=y == 0, trials=means.get(_Averaged.TRIALS), **scaled),
        predictors=predictors,
        n=y.size,
        link=family.link,
    )
    if discrete and LOG_SCALE not in predictors:
        usual = links.to_usual(link, predictors[LOCATION])
        model.starts[LOG_SCALE] = _log_scale_by_moments(model.observations, usual)
    return model.with_unit()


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


def _log_scale_by_moments(observations: Observations, location: Array) -> float:
    """Return where a negative binomial or a beta-binomial starts from.

    Its variance is the family's own, plus about scale² times `extra`.
    """
    if observations.trials is None:
        mean = variance = np.exp(location)
        extra = mean**2
    else:
        p = special.expit(location)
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
            _Averaged.LOWER: z(ends.low),
            _Averaged.UPPER: z(ends.high),
            LOCATION: location,
            LOG_SCALE: log_scale,
        }

    return read
