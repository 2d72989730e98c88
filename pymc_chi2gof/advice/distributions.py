"""Which distribution to try next: never the one that is there, or one that the data rule out."""

from pymc_chi2gof.advice.family import ResponseFamily

_ROW_EFFECTS = "a normal effect for each row in the linear predictor"


def for_bias(modelled: ResponseFamily) -> str:
    """Advise on values that lie above or below their predictions."""
    if modelled.out_of_sample:
        return "Refit with the new data. If the level keeps moving, let it vary in time."
    return f"Give {modelled.mean} an intercept, or widen the prior of the one that it has."


def wider_family(modelled: ResponseFamily) -> str:
    """Name the family with a free scale that holds this one, which has none."""
    wider = {"Poisson": "NegativeBinomial", "Binomial": "BetaBinomial", "Exponential": "Weibull"}
    if modelled.family == "Geometric":
        return "pm.DiscreteWeibull"
    if modelled.family == "Binomial" and modelled.form.zeros:
        return _ROW_EFFECTS
    return modelled.named(wider.get(modelled.family, "BetaBinomial"))


def for_dispersion(modelled: ResponseFamily, over: bool) -> str:
    """Advise on more or less variance than the model allows."""
    family = modelled.family
    if modelled.out_of_sample:
        width, noise = ("narrow", "grow") if over else ("wide", "shrink")
        return f"The intervals are too {width}. Refit with the new data, and let the noise {noise}."
    if modelled.lacks_scale and (over or not modelled.discrete):
        return f"Try {wider_family(modelled)}."
    if not over and family == "Poisson":
        return "Try pm.DiscreteWeibull, which can be narrower, or pm.Binomial if there is a limit."
    if not over and family == "Binomial":
        ordinal = modelled.say("pm.OrderedLogistic", 'family="cumulative"')
        return f"Try {ordinal}, which lets the counts be narrower."
    if not family:
        return "Try a distribution with a free scale, or widen the prior of the scale that it has."
    otherwise = (
        " If it has one, try pm.DiscreteWeibull."
        if not over and family == "NegativeBinomial"
        else ""
    )
    return f"Let the data set {modelled.scale}: give it a wide prior.{otherwise}"


def for_skew(modelled: ResponseFamily, upper: bool) -> str:
    """Advise on a longer upper or lower tail."""
    family, name, named = modelled.family, modelled.name, modelled.named
    if modelled.latent:
        return "Try a skewed prior for it, such as pm.SkewNormal."
    if family == "Normal":
        skewed = named("AsymmetricLaplace" if modelled.bambi else "SkewNormal")
        if upper and modelled.positive:
            return f"Try {skewed}; or, since {name} is positive, {_on_logs(modelled)}."
        if upper and not modelled.bambi:
            return f"Try {skewed}, or pm.ExGaussian for a longer tail."
        return f"Try {skewed}."
    if family == "StudentT":
        return f"Try {named('AsymmetricLaplace' if modelled.bambi else 'SkewStudentT')}."
    # From the longest lower tail of log y to the longest upper one.
    ladder = ["Weibull", "Gamma", "LogNormal", "InverseGamma"]
    if family == "Exponential" or (family in ladder and (upper or family != "Weibull")):
        step = ladder.index("Gamma" if family == "Exponential" else family) + (1 if upper else -1)
        if step < len(ladder) and not modelled.form.zeros:
            return (
                f"Try {_on_logs(modelled) if ladder[step] == 'LogNormal' else named(ladder[step])}."
            )
    return f"Try a distribution with a longer {'upper' if upper else 'lower'} tail."


def for_tails(modelled: ResponseFamily, heavy: bool) -> str:
    """Advise on tails that are too heavy or too light."""
    family, name = modelled.family, modelled.name
    if family == "Mixture":
        return f"Try one more component{', or pm.StudentT components' if heavy else ''}."
    if family in ("StudentT", "MvStudentT"):
        return "Let the data set nu: give it a wide prior. If it has one, try two components."
    if not heavy:
        mixture = (
            "pm.NormalMixture" if family == "Normal" else "a mixture of two such distributions"
        )
        return f"Look for a missing grouping, or try {mixture}."
    if family == "MvNormal":
        return "Try pm.MvStudentT."
    if modelled.latent:
        return "Try a pm.StudentT prior for it."
    if family in ("Normal", "Laplace", "Logistic"):
        return f"Try {modelled.named('StudentT')}."
    if family in ("LogNormal", "Gamma", "Weibull", "Exponential") and not modelled.form.zeros:
        return f"Try {modelled.named('StudentT')} for log({name})."
    if modelled.discrete:
        return f"Try {_ROW_EFFECTS}."
    return "Try a distribution with heavier tails."


def _on_logs(modelled: ResponseFamily) -> str:
    return modelled.say(
        modelled.named("LogNormal"), f"np.log({modelled.term(modelled.name)}) as the response"
    )
