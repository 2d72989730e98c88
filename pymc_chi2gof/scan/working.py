"""Reducing a variable and its draws to a working model: the mean fit, and how it can move."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy import special

from pymc_chi2gof.core import Array
from pymc_chi2gof.core.scores import LARGEST_Z
from pymc_chi2gof.fit.draws import Block, Draws
from pymc_chi2gof.laws.composite import Censored
from pymc_chi2gof.laws.form import Form, form_of
from pymc_chi2gof.laws.univariate import Leaf, OrderedLogistic
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.scan.residuals import ResidualSummary
from pymc_chi2gof.scan.response import Response
from pymc_chi2gof.working.families import FAMILIES, NORMAL
from pymc_chi2gof.working.likelihood import CensoredLikelihood, MeasurementErrorLikelihood
from pymc_chi2gof.working.newton import NewtonFitter
from pymc_chi2gof.working.terms import Term, WorkingModel, standard

# The draws that show how the fit can move, and the values of theirs that are held for it.
_MOST_DRAWS, _MOST_HELD = 300, 8_000_000
_MOVING = ("shift", "scale", "heavy", "atom")
# A direction's posterior variance is counted in units of what a flat prior would leave. Above the
# first of these the prior counts as flat, since the draws cannot tell; below the second, as fixed.
_FLAT, _FIXED = 0.6, 0.02
# A fit that uses more than this share of the values' degrees of freedom has made them latent.
_LATENT = 1 / 3
# The data must say something of a latent value.
_MOST_VARIANCE = 0.95
# A narrower interval of z is a point: a user's CDF may differ from its left limit by rounding.
_NARROWEST = 1e-4
# Where new predictors start: 5 degrees of freedom, and 5% extra values.
_STARTS = {"heavy": np.log(5), "atom": -3.0, "pile": -3.0}


def working_model(
    likelihood: Likelihood,
    all_draws: Draws,
    subject: Response,
    residuals: ResidualSummary,
    block: int,
) -> WorkingModel:
    """Build it from the variable's own family if we know that, and else from its z."""
    if likelihood.latent:
        return noisy_model(subject, residuals)
    draws = all_draws.thinned(max(2, min(_MOST_DRAWS, _MOST_HELD // subject.n)))
    probe, form = draws.read(likelihood.needs, 0, 1), form_of(likelihood.law)
    known = form.family in FAMILIES and not (form.zeros and likelihood.is_rounded)
    read = _parameters if known else _through_z(likelihood, probe, subject, residuals)
    blocks = draws.batches(likelihood.needs, block)
    at, deviations = _moments(
        ((own.size, read(likelihood, form, own)) for own in blocks), draws.size
    )
    if known:
        working = _in_family(likelihood, form, probe, at)
    else:
        working = model_of_z(subject, residuals, at.pop("lower"), at.pop("upper"))
    slopes = NewtonFitter(working).slopes(working.at, list(deviations) or ["shift"])
    used = 0.0
    for name, own in deviations.items():
        term, variance = directions(name, own, np.nan_to_num(slopes.second[name, name]))
        if term.size:
            working.follow.append(term)
        used += variance * (name == "shift")
    if used > _LATENT * subject.n or not np.isfinite(slopes.mass).all():
        return noisy_model(subject, residuals)
    return working


def noisy_model(subject: Response, residuals: ResidualSummary) -> WorkingModel:
    """Take each z's posterior for a standard normal prior and one noisy observation."""
    mean, n = residuals.means["z"].astype(float), subject.n
    # The level's own mean and scale, which follow the mends, account for some of the variance.
    shared = (1 + mean**2 / 2) / n
    variance = np.clip(residuals.means["z²"] - mean**2 - shared, 1e-3, _MOST_VARIANCE)
    at = {"y": mean / (1 - variance), "noise": variance / (1 - variance)}
    used = [standard(own.numbers) for own in subject.covariates if own.is_term]
    follow = [Term("shift", np.column_stack([np.ones(n), *used[: n // 4]])), Term("scale")]
    at |= {"shift": np.zeros(1), "scale": np.zeros(1)}
    return WorkingModel(MeasurementErrorLikelihood(), at, n, "sd", np.ones(1), follow, _STARTS)


def model_of_z(
    subject: Response, residuals: ResidualSummary, lower: Array, upper: Array
) -> WorkingModel:
    """Take z for the values of a normal model. Far out, z is known only to lie beyond."""
    reach = int(LARGEST_Z)
    lower = np.where(lower > upper - _NARROWEST, upper, lower)
    at = {"y": upper, "shift": np.zeros(1), "scale": np.zeros(1), "on atom": subject.y == 0}
    if (lower < upper).any() or np.abs(upper).max() > reach:
        at["lower"] = np.where(lower < -reach, -np.inf, np.minimum(lower, reach))
        at["upper"] = np.where(upper > reach, np.inf, np.maximum(upper, -reach))
    at["pull"] = _pull(subject, residuals)
    masses = CensoredLikelihood(NORMAL, discrete=subject.modelled.discrete)
    return WorkingModel(masses, at, subject.n, "sd", np.ones(1), starts=_STARTS)


def _pull(subject: Response, residuals: ResidualSummary) -> Array:
    """A change of a count's log mean moves its z in step with the root of the mean."""
    if not subject.counts_beyond_one:
        return np.ones(1)
    pull = np.sqrt(np.maximum(residuals.means.get("fitted", np.ones(1)), 0.25))
    return pull / np.sqrt(np.mean(pull**2))


def directions(name: str, deviations: Array, information: Array) -> tuple[Term, float]:
    """Find the principal directions of a predictor's draws, and the degrees of freedom they use."""
    count = len(deviations)
    if deviations.shape[1] == 1:
        information = information.sum(keepdims=True)
    gram = sum(
        deviations[:, at : at + 50_000]
        * information[at : at + 50_000].astype("float32")
        @ deviations[:, at : at + 50_000].T
        for at in range(0, deviations.shape[1], 50_000)
    )
    variances, vectors = np.linalg.eigh(np.asarray(gram, float) / count)
    kept = variances > max(_FIXED, 1e-5 * variances.max())
    columns = deviations.T @ (vectors[:, kept] / np.sqrt(count)).astype("float32")
    precision = np.where(variances[kept] > _FLAT, 0, 1 - variances[kept])
    return Term(name, columns, precision=precision), np.minimum(variances[kept], 1).sum()


def _moments(
    parts: Iterator[tuple[int, Mapping[str, Array]]], count: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the mean over the draws of each array, and the deviations of those that can move."""
    first: dict[str, Array] = {}
    sums: dict[str, Array] = {}
    held: dict[str, Array] = {}
    start = 0
    for size, part in parts:
        for name, own in part.items():
            # Counting from the first draw keeps what is constant exact, and suits single precision.
            change = np.nan_to_num(own - first.setdefault(name, own[0].copy()))
            sums[name] = sums.get(name, 0) + change.sum(axis=0) * (size / len(own))
            if name in _MOVING:
                if name not in held:
                    held[name] = np.empty((count, own.shape[1]), "float32")
                held[name][start : start + size] = change
        start += size
    for own in held.values():
        own -= own.mean(axis=0)
    means = {name: first[name] + total / count for name, total in sums.items()}
    return means, {name: own for name, own in held.items() if own.any()}


def _parameters(likelihood: Likelihood, form: Form, block: Block) -> dict[str, Array]:
    """Return a known family's predictors and bounds, each as (draws or 1, n or 1)."""
    given, core = likelihood.given(block), form.core
    if isinstance(core, OrderedLogistic):
        cuts = np.asarray(given.params[core.cutpoints], float)
        centre, spread = cuts.mean(axis=-1), cuts.std(axis=-1) + (cuts.shape[-1] == 1)
        # The cutpoints follow a mend by their mean and their spread.
        found = {"shift": given.params[core.eta] - centre}
        found["lower"], found["upper"] = (core.cut(given.y - k, given) - centre for k in (1, 0))
        found["scale"] = -np.log(spread)
    else:
        assert isinstance(core, Leaf)
        found = FAMILIES[form.family].predictors(*core.parameters(given))
    if form.zeros:
        weights = given.params[form.zeros.weights]
        found["atom"] = special.logit(np.clip(weights[..., 0], 1e-12, 1 - 1e-12))
    if form.truncated:
        found["least"], found["most"] = form.truncated.bounds(given)
    return {name: likelihood.layout.table(own) for name, own in found.items()}


def _in_family(
    likelihood: Likelihood, form: Form, probe: Block, at: dict[str, Array]
) -> WorkingModel:
    family, y = FAMILIES[form.family], likelihood.values(probe)[0]
    discrete = likelihood.discrete or form.family in ("Poisson", "NegativeBinomial")
    at |= {"y": y, "on atom": y == 0}
    if form.family == "OrderedLogistic":
        at["scale"] = 0 * at["scale"]
    elif likelihood.is_rounded or form.censored:
        at["lower"], at["upper"] = _bounds(likelihood, probe, discrete)
    if "least" in at:
        at["least"] = at["least"] - discrete
    if family.logged:
        bounds = {"y", "lower", "upper", "least", "most"} & set(at)
        at |= {name: np.log(np.maximum(at[name], 0)) for name in bounds}
    starts = dict(_STARTS)
    if discrete and "scale" not in at:
        starts["scale"] = _first_scale(y, at)
    unit = np.exp(at["scale"]) if family.located else np.ones(1)
    return WorkingModel(
        CensoredLikelihood(family, discrete), at, y.size, family.link, unit, starts=starts
    )


def _bounds(likelihood: Likelihood, probe: Block, discrete: bool) -> tuple[Array, Array]:
    """Return what each value stands for. The two ends of an exact value are the same."""
    lower = upper = y = likelihood.values(probe)[0]
    if likelihood.resolution:
        lower, upper = y - likelihood.resolution / 2, y + likelihood.resolution / 2
    elif likelihood.bounds:
        lower, upper = (likelihood.layout.flatten(end)[0] for end in likelihood.bounds)
        lower = lower - discrete
    side = likelihood.censored(probe)
    lower = np.where(side > 0, np.minimum(lower, y - discrete), lower)
    return np.where(side < 0, -np.inf, lower), np.where(side > 0, np.inf, upper)


def _first_scale(y: Array, at: Mapping[str, Array]) -> float:
    """Guess the scale of a negative binomial or a beta-binomial, by the method of moments."""
    if "trials" in at:
        p = special.expit(at["shift"])
        mean, variance = at["trials"] * p, at["trials"] * p * (1 - p)
        extra = variance * (at["trials"] - 1)
    else:
        mean = variance = np.exp(at["shift"])
        extra = mean**2
    excess = np.maximum(np.mean((y - mean) ** 2 - variance), 0.1 * np.mean(variance))
    return float(np.log(min(excess / max(np.mean(extra), 1e-12), 2.0)) / 2)


def _through_z(
    likelihood: Likelihood, probe: Block, subject: Response, residuals: ResidualSummary
) -> Callable[[Likelihood, Form, Block], dict[str, Array]]:
    """Follow any law by Φ⁻¹(F) at two fixed points of each value's distribution."""
    law = likelihood.law.base if isinstance(likelihood.law, Censored) else likelihood.law
    layout, given = likelihood.layout, likelihood.given(probe)
    low, high = likelihood.quartiles(given)
    if likelihood.discrete:
        low = np.round(low) - (law.cdf(np.round(low), given) > 1 - 1e-6)
        high = np.maximum(np.round(high), low + 1)
    pull = _pull(subject, residuals)

    def z(cdf: Array) -> Array:
        return np.clip(special.ndtri(np.clip(cdf, 0, 1)), -LARGEST_Z, LARGEST_Z)

    def read(likelihood: Likelihood, form: Form, block: Block) -> dict[str, Array]:
        ends, given = likelihood.intervals(block), likelihood.given(block)
        a, b = (z(layout.flatten(law.cdf(x, given))) for x in (low, high))
        found = {"lower": z(ends.low), "upper": z(ends.high)}
        if likelihood.discrete:
            return found | {
                "shift": -a / pull,
                "scale": np.where(b < 6, -np.log(np.maximum(b - a, 0.01)), 0),
            }
        return found | {"shift": -(a + b) / 2, "scale": -np.log(np.maximum(b - a, 0.01))}

    return read
