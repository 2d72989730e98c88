"""Which distribution to try next: never the one that is there, or one that the data rule out."""

from pymc_chi2gof.advice.family import ResponseFamily

_ROW_EFFECTS = "a normal effect for each row in the linear predictor"
# From the longest lower tail of log y to the longest upper one.
_BY_SKEW = ("Weibull", "Gamma", "LogNormal", "InverseGamma")


def for_bias(family: ResponseFamily) -> str:
    """Advise on values that lie above or below their predictions."""
    if family.out_of_sample:
        return "Refit with the new data. If the level keeps moving, let it vary in time."
    return f"Give {family.mean} an intercept, or widen the prior of the one that it has."


def for_log_link(family: ResponseFamily, new: str, level: str) -> str:
    """Advise a "LogNormal" or a "Gamma" for a normal. `level` is the mean of the new predictor."""
    units = "The coefficients are then changes in the log"
    if family.bambi:
        change = _on_logs(family) if new == "LogNormal" else family.named(new)
        return f"Use {change}, with the same terms. {units}."
    parameters = "mu the same terms" if new == "LogNormal" else "mean exp(the same terms)"
    return (
        f"Use {family.named(new)}, with {parameters}. {units}, so give them priors for that "
        f"scale: its level is about {level}."
    )


def wider_family(family: ResponseFamily) -> str:
    """Name the family with a free scale that holds this one, which has none."""
    wider = {"Poisson": "NegativeBinomial", "Binomial": "BetaBinomial", "Exponential": "Weibull"}
    if family.name == "Geometric":
        return "pm.DiscreteWeibull"
    if family.name == "Binomial" and family.form.zeros:
        return _ROW_EFFECTS
    return family.named(wider.get(family.name, "BetaBinomial"))


def for_dispersion(family: ResponseFamily, over: bool) -> str:
    """Advise on more or less variance than the model allows."""
    if family.out_of_sample:
        width, noise = ("narrow", "grow") if over else ("wide", "shrink")
        return f"The intervals are too {width}. Refit with the new data, and let the noise {noise}."
    if family.lacks_scale and (over or not family.discrete):
        return f"Try {wider_family(family)}."
    if not over and family.name == "Poisson":
        return "Try pm.DiscreteWeibull, which can be narrower, or pm.Binomial if there is a limit."
    if not over and family.name == "Binomial":
        ordinal = family.say("pm.OrderedLogistic", 'family="cumulative"')
        return f"Try {ordinal}, which lets the counts be narrower."
    if not family.name:
        return "Try a distribution with a free scale, or widen the prior of the scale that it has."
    advice = f"Let the data set {family.scale}: give it a wide prior."
    if not over and family.name == "NegativeBinomial":
        advice += " If it has one, try pm.DiscreteWeibull."
    return advice


def for_skew(family: ResponseFamily, upper: bool) -> str:
    """Advise on a longer upper or lower tail."""
    if family.name == "AsymmetricLaplace":
        return _unless_quantile(family)
    if family.latent:
        return "Try a skewed prior for it, such as pm.SkewNormal."
    if family.name == "Normal":
        skewed = family.named("AsymmetricLaplace" if family.bambi else "SkewNormal")
        if upper and family.positive:
            return f"Try {skewed}; or, since {family.variable} is positive, {_on_logs(family)}."
        if upper and not family.bambi:
            return f"Try {skewed}, or pm.ExGaussian for a longer tail."
        return f"Try {skewed}."
    if family.name == "StudentT":
        return f"Try {_skewed_and_heavy(family)}."
    present = "Gamma" if family.name == "Exponential" else family.name
    if present in _BY_SKEW and not family.form.zeros:
        rung = _BY_SKEW.index(present) + (1 if upper else -1)
        if 0 <= rung < len(_BY_SKEW):
            other = _BY_SKEW[rung]
            return f"Try {_on_logs(family) if other == 'LogNormal' else family.named(other)}."
    if family.name in ("SkewNormal", "ExGaussian", "Laplace", "Logistic", "Gumbel", "Cauchy"):
        return f"Try {_skewed_and_heavy(family)}."
    if family.name in _BY_SKEW and family.form.zeros and upper and family.name != "LogNormal":
        return f"Try {family.named('LogNormal')}."
    return _two_components(family)


def for_tails(family: ResponseFamily, heavy: bool) -> str:
    """Advise on tails that are too heavy or too light."""
    if family.name == "AsymmetricLaplace":
        return _unless_quantile(family)
    if family.name == "Mixture":
        return f"Try one more component{', or pm.StudentT components' if heavy else ''}."
    if family.name in ("StudentT", "MvStudentT"):
        return "Let the data set nu: give it a wide prior. If it has one, try two components."
    if not heavy:
        mixture = (
            "pm.NormalMixture" if family.name == "Normal" else "a mixture of two such distributions"
        )
        return f"Look for a missing grouping, or try {mixture}."
    if family.name == "MvNormal":
        return "Try pm.MvStudentT."
    if family.latent:
        return "Try a pm.StudentT prior for it."
    if family.name in ("Normal", "Laplace", "Logistic"):
        return f"Try {family.named('StudentT')}."
    if family.name in ("LogNormal", "Gamma", "Weibull", "Exponential") and not family.form.zeros:
        return f"Try {family.named('StudentT')} for log({family.variable})."
    if family.discrete:
        return f"Try {_ROW_EFFECTS}."
    if family.name in ("SkewNormal", "ExGaussian", "Gumbel"):
        return f"Try {_skewed_and_heavy(family)}."
    if family.name == "TruncatedNormal":
        return "Try pm.StudentT inside pm.Truncated."
    return _two_components(family)


def _skewed_and_heavy(family: ResponseFamily) -> str:
    return family.named("AsymmetricLaplace" if family.bambi else "SkewStudentT")


def _two_components(family: ResponseFamily) -> str:
    """Every family that has no wider one of its own can be mixed with itself."""
    if not family.name or family.name == "Mixture":
        return "We know no wider family that holds this one, so we advise none."
    where = ", which takes PyMC" if family.bambi else ""
    return f"Try a pm.Mixture of two {family.name} components with different scales{where}."


def _unless_quantile(family: ResponseFamily) -> str:
    return (
        "If this is a quantile regression, the shape is a choice: keep it, and take the intervals "
        f"as approximate. Otherwise try {family.say('pm.SkewStudentT', 'pm.SkewStudentT in PyMC')}."
    )


def _on_logs(family: ResponseFamily) -> str:
    return family.say(
        family.named("LogNormal"), f"np.log({family.term(family.variable)}) as the response"
    )
