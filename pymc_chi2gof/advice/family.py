"""What the model already has for a variable, which decides what it can be advised."""

from dataclasses import dataclass

from pymc_chi2gof.laws.form import Form

_WITHOUT_SCALE = ("Poisson", "Binomial", "Bernoulli", "Exponential", "Geometric")
_BAMBI = {
    "NegativeBinomial": "negativebinomial",
    "ZeroInflatedPoisson": "zero_inflated_poisson",
    "ZeroInflatedNegativeBinomial": "zero_inflated_negativebinomial",
    "ZeroInflatedBinomial": "zero_inflated_binomial",
    "HurdlePoisson": "hurdle_poisson",
    "HurdleNegativeBinomial": "hurdle_negativebinomial",
    "HurdleGamma": "hurdle_gamma",
    "HurdleLogNormal": "hurdle_lognormal",
    "BetaBinomial": "beta_binomial",
    "StudentT": "t",
    "Gamma": "gamma",
    "Weibull": "weibull",
    "AsymmetricLaplace": "asymmetriclaplace",
}
_SCALES = {
    **dict.fromkeys(("Normal", "LogNormal", "StudentT", "TruncatedNormal", "SkewNormal"), "sigma"),
    **dict.fromkeys(("NegativeBinomial", "Gamma", "Weibull"), "alpha"),
    "Laplace": "b",
    "Logistic": "s",
}


@dataclass(frozen=True, kw_only=True)
class ResponseFamily:
    """A variable's name and distribution, the support of its data, and how the model is written."""

    variable: str
    form: Form
    discrete: bool
    #: Whether there are only two outcomes, which have a mean and nothing else.
    binary: bool
    positive: bool
    latent: bool = False
    bambi: bool = False
    #: Whether the values are new ones, of whose model we know only the predictions.
    out_of_sample: bool = False
    #: The covariates that are dates, which a formula can take neither as numbers nor as groups.
    dates: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        """PyMC's name for the family, or empty if it is unknown."""
        return self.form.family

    @property
    def categorical(self) -> bool:
        return bool(self.form.core and self.form.core.is_categorical) and not self.binary

    @property
    def unordered(self) -> bool:
        return self.categorical and self.name == "Categorical"

    @property
    def has_noise(self) -> bool:
        """Whether the values have a spread and a shape, apart from their mean."""
        return not (self.binary or self.unordered)

    @property
    def lacks_scale(self) -> bool:
        return self.name in _WITHOUT_SCALE

    @property
    def scale(self) -> str:
        """The name of the parameter that sets the noise."""
        if self.bambi and self.name in ("Beta", "BetaBinomial"):
            return "kappa"
        return _SCALES.get(self.name, "the scale")

    def say(self, pymc: str, bambi: str) -> str:
        """Choose between the words for PyMC and for Bambi."""
        return bambi if self.bambi else pymc

    def named(self, family: str, zeros: str | None = None) -> str:
        """Write a family as this model would, with its zeros, censoring or truncation."""
        if zeros is None and self.form.zeros:
            zeros = "Hurdle" if self.form.truncated or not self.discrete else "ZeroInflated"
        name = f"{zeros or ''}{family}"
        if self.bambi and name in _BAMBI:
            link = ' with link="log"' if family == "Gamma" else ""
            return f'family="{_BAMBI[name]}"{link}'
        if self.form.censored:
            return f"pm.{name} inside pm.Censored"
        if self.form.truncated and not zeros:
            return f"pm.{name} inside pm.Truncated"
        return f"pm.{name}"

    def term(self, name: str) -> str:
        """Write a column's name as a formula needs it."""
        return name if name.replace(".", "_").isidentifier() else f"`{name}`"

    def number(self, name: str) -> str:
        """Write a column where a formula needs numbers. Dates may still be text in the table."""
        if name in self.dates:
            return f"scale(pd.to_numeric(pd.to_datetime({self.term(name)})))"
        return self.term(name)

    def group(self, name: str) -> str:
        """Write a column where a formula needs groups."""
        return f"C({self.term(name)})" if name in self.dates else self.term(name)

    @property
    def mean(self) -> str:
        """Where a new term goes."""
        if self.latent:
            return f"the mean of {self.variable}"
        linked = self.discrete or self.name in ("Gamma", "Weibull", "Exponential", "Beta")
        return "the linear predictor" if linked else "the mean"

    @property
    def formula(self) -> str:
        """Where a term goes that is made from the model's own data."""
        return self.say(self.mean, "the formula")

    @property
    def data_and_formula(self) -> str:
        """Where a term goes that needs a new column."""
        return self.say(self.mean, "the data and the formula")
