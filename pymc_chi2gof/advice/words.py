"""What each change does, in a sentence that serves for PyMC and Bambi alike."""

from functools import singledispatch

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Change, CurveForm, NewTerm, Target
from pymc_chi2gof.advice.columns import is_time_typed
from pymc_chi2gof.advice.family import ResponseFamily, scale_of
from pymc_chi2gof.advice.numbers import exact
from pymc_chi2gof.covariates.roles import Entry
from pymc_chi2gof.working.links import Link

_LINKS = {
    Link.IDENTITY: "an identity link",
    Link.LOG: "a log link",
    Link.LOGIT: "a logit link",
    Link.PROBIT: "a probit link",
    Link.CLOGLOG: "a complementary log-log link",
}


def sentence(change: Change, family: ResponseFamily) -> str:
    """Say what to do to a variable, which has this family after the change."""
    match change:
        case changes.Remark():
            return change.text
        case changes.NewFamily():
            return _new_family(change, family)
        case changes.Limit(truncates=True):
            return f"If zeros go unrecorded, truncate the counts at {exact(change.value)}."
        case changes.Limit():
            end = "upper" if change.is_upper else "lower"
            limit = f"{end}={exact(change.value)}"
            return f"If it is a limit of the record, censor the values, with {limit}."
        case changes.WithMean(target=Target.ZEROS):
            return "Let the chance of a zero follow the mean."
        case changes.WithMean():
            how = "a power" if change.is_power else "an exponential"
            return f"Make {_target(change, family)} {how} of the mean."
        case changes.Curve() if is_loosening(change):
            return f"Give the curve in {change.x.name} more knots, or a shorter length scale."
        case changes.Process(target=Target.MEAN, under_noise=False) if not family.is_linked:
            return f"Give it autoregressive errors{_of_process(change)}."
    assert isinstance(change, NewTerm)
    if is_inside_curve(change, family):
        return (
            f"Give a parameter of the model's curve {_noun(change)}. We cannot tell which, and "
            "the gain is only that of a shift."
        )
    return f"Add {_noun(change)} to {_target(change, family)}."


def is_loosening(curve: changes.Curve) -> bool:
    """Tell whether a curve of the mean is in a covariate that has a flexible one already."""
    return curve.target is Target.MEAN and curve.x.enters(Entry.BASIS)


def is_inside_curve(change: NewTerm, family: ResponseFamily) -> bool:
    """A term that is added to a mechanistic curve takes the meaning from its parameters."""
    is_error = isinstance(change, changes.Process | changes.Field)
    return family.mechanistic and change.target is Target.MEAN and not is_error


def _new_family(change: changes.NewFamily, family: ResponseFamily) -> str:
    if change.of_logs:
        return f"Use a {change.name} for log({family.variable})."
    if change.link and not change.name:
        return f"Use {_LINKS[change.link]}, with the same terms."
    name = f"{change.zeros or family.zeros}{family.name}"
    text = f"Use {'an' if name[0] in 'AEIOU' else 'a'} {name}"
    if change.link:
        link = "" if family.name == "LogNormal" else f"{_LINKS[change.link]} and "
        return f"{text}, with {link}the same terms."
    if name == "SkewStudentT":
        return f"{text}. Its intercept is no mean, but the slopes keep their meaning."
    return f"{text}."


def _target(change: NewTerm, family: ResponseFamily) -> str:
    if change.target is Target.MEAN:
        return family.mean
    if change.target is Target.ZEROS:
        return "the log odds of a zero"
    scale = scale_of(family.name)
    if isinstance(change, changes.WithMean):
        return scale or "the scale"
    return f"log({scale})" if scale else "the log of the scale"


@singledispatch
def _noun(change: NewTerm) -> str:
    raise NotImplementedError(change)


@_noun.register
def _(change: changes.Curve) -> str:
    x = change.x
    if change.knots:
        return f"a spline in {x.name}, with {change.knots.dof} degrees of freedom,"
    return {
        CurveForm.LINE: f"a term for {x.name}",
        CurveForm.SQUARE: f"{x.symbol}**2" if x.is_term else f"{x.name} and {x.symbol}**2",
        CurveForm.LOG: f"log({x.name})",
        CurveForm.OFFSET: f"log({x.name}) as an offset",
        CurveForm.SPLINE: f"a spline in {x.name}",
    }[change.form]


@_noun.register
def _(change: changes.Product) -> str:
    return f"{change.a.symbol} * {change.b.symbol}"


@_noun.register
def _(change: changes.Effects) -> str:
    names = " and ".join(factor.name for factor in change.factors)
    each = f"combination of {names}" if len(change.factors) > 1 else names
    if change.factors[0].is_ordered and not change.factors[0].is_factor:
        each = f"of the {change.factors[0].distinct} values of {names}"
    what = f"a slope along {change.slope.name}" if change.slope else "an effect"
    return f"{what} for each {each}{', with a learned sd,' if change.pooled else ''}"


@_noun.register
def _(change: changes.Indicator) -> str:
    entry = change.x.text(change.row)
    if change.is_step:
        return f"a step at {change.x.name} = {entry}"
    return f"a term for “{entry}” alone"


@_noun.register
def _(change: changes.Waves) -> str:
    t = f"{change.x.name} in days" if is_time_typed(change.x) else change.x.symbol
    if change.harmonics == 1:
        return f"the sine and cosine of 2 * pi * {t} / {change.period:.4g}"
    angle = f"2 * pi * k * {t} / {change.period:.4g}"
    return f"the sine and cosine of {angle}, for k = 1 to {change.harmonics},"


@_noun.register
def _(change: changes.Seasons) -> str:
    when = "the weekend" if change.only_weekend else f"each {change.in_words}"
    return f"an effect for {when}"


@_noun.register
def _(change: changes.Lagged) -> str:
    series = change.time.series_name
    within = f", within each {series}," if series else ""
    if change.decay:
        return f"a fading sum of the earlier values of {change.x.name}{within}"
    return f"{change.x.name} lagged by {change.lag}{within}"


@_noun.register
def _(change: changes.MeanOfGroup) -> str:
    return f"the mean of {change.x.name} for each {change.grouping}"


@_noun.register
def _(change: changes.Process) -> str:
    return f"an autoregressive process{_of_process(change)}"


@_noun.register
def _(change: changes.Field) -> str:
    each = f" for each {change.each}" if change.each else ""
    if change.coordinates:
        return f"a Gaussian process over the locations{each}"
    return f"a pm.ICAR effect over the neighbours{each}"


def _of_process(change: changes.Process) -> str:
    lag = f" at lag {change.lag}" if change.lag > 1 else ""
    series = change.time.series_name
    return lag + (f" for each {series}" if series else "")
