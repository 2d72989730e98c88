"""A likelihood as it is written in PyMC, and the priors of its new parameters."""

import re
from collections.abc import Callable

from pymc_chi2gof.advice.changes import Limit, NewFamily
from pymc_chi2gof.advice.family import Magnitudes, ResponseFamily
from pymc_chi2gof.advice.numbers import exact, literal, near
from pymc_chi2gof.working.links import Link

# The skewed ones are moved by their own mean, so that the terms still describe that of the data.
_ARGUMENTS = {
    "Normal": "mu={terms}, sigma=sigma",
    "LogNormal": "mu={terms}, sigma=sigma",
    "StudentT": "nu=nu, mu={terms}, sigma=sigma",
    "SkewNormal": "alpha=slant, mu={terms} - 0.798 * sigma * slant / (1 + slant**2) ** 0.5, "
    "sigma=sigma",
    "ExGaussian": "mu={terms} - tail, sigma=sigma, nu=tail",
    "SkewStudentT": "a=left, b=right, mu={terms}, sigma=sigma",
    "Gamma": "alpha=alpha, beta=alpha / {mean}",
    "InverseGamma": "alpha=alpha + 1, beta=alpha * {mean}",
    "Weibull": "alpha=alpha, beta={mean}",
    "Exponential": "scale={mean}",
    "Beta": "mu={mean}, nu=kappa",
    "Poisson": "mu={mean}",
    "NegativeBinomial": "mu={mean}, alpha=alpha",
    "Bernoulli": "p={mean}",
    "Binomial": "n=n, p={mean}",
    "BetaBinomial": "n=n, alpha={mean} * kappa, beta=(1 - {mean}) * kappa",
}
_PRIORS = {
    "sigma": 'pm.HalfNormal("{name}", {size})',
    "tail": 'pm.HalfNormal("{name}", {size})',
    "nu": 'pm.Gamma("{name}", 2, 0.1)',
    "left": 'pm.Gamma("{name}", 2, 0.2)',
    "right": 'pm.Gamma("{name}", 2, 0.2)',
    "slant": 'pm.Normal("{name}", 0, 4)',
    "alpha": 'pm.HalfCauchy("{name}", 1)',  # from a larger start, a censored tail underflows
    "kappa": 'pm.HalfCauchy("{name}", 10)',
    "psi": 'pm.Beta("{name}", 1, 1)',
}
_MEANS = {
    Link.IDENTITY: "{}",
    Link.LOG: "pm.math.exp({})",
    Link.LOGIT: "pm.math.sigmoid({})",
    Link.PROBIT: "pm.math.invprobit({})",
    Link.CLOGLOG: "(1 - pm.math.exp(-pm.math.exp({})))",
}
_PASSED_AS = {"Poisson": "mu", "NegativeBinomial": "mu", "Bernoulli": "p", "Binomial": "p"}


class PymcLikelihood:
    """One variable's likelihood, as it stands after the changes so far."""

    def __init__(self, family: ResponseFamily, terms: str, new_name: Callable[[str], str]) -> None:
        self.name = family.name
        self.data = family.variable if family.variable.isidentifier() else "observed"
        self.observed = f"np.log({self.data})" if family.name == "LogNormal" else self.data
        self._variable = family.variable
        self._terms = terms
        self._new_name = new_name
        self._zeros = family.zeros
        self._mean = _PASSED_AS.get(family.name, _MEANS[Link.LOG].format(terms))
        self._of_logs = False
        #: Whether its terms go inside exp, or the like.
        self.is_linked = family.is_linked or family.name == "LogNormal"
        self._wrapper = ""
        self._bounds = "lower=lower, upper=upper"
        if family.form.censored:
            self._wrapper = "Censored"
        elif (family.form.truncated and not family.zeros) or family.name == "TruncatedNormal":
            self._wrapper = "Truncated"

    @property
    def has_residuals(self) -> bool:
        """Whether the values less their terms are its errors."""
        return self.name in ("Normal", "StudentT", "LogNormal") and not (
            self._wrapper or self._zeros
        )

    def change(self, change: NewFamily, magnitudes: Magnitudes) -> list[str]:
        """Take a new family, and return the priors that it needs."""
        had = self._parameters()
        was_of_logs = self.name == "LogNormal"
        self.name = change.name or self.name
        self._zeros = change.zeros or self._zeros
        self._of_logs |= change.of_logs
        if self._of_logs or self.name == "LogNormal":
            self.observed = f"np.log({self.data})"
        lines = []
        if change.link:
            self.is_linked = change.link is not Link.IDENTITY
        if change.link and not (change.of_logs and was_of_logs):
            self._mean = _MEANS[change.link].format(self._terms)
            had.discard("sigma")
        level, size, _ = magnitudes
        if change.link and not change.of_logs:
            sizes = f"a level near {near(level, size)}, and effects of up to {literal(size)}"
            lines.append(f"# Priors for {self._terms}: {sizes} per sd")
        for parameter in sorted(self._parameters() - had):
            # A new sigma takes the place of the old one, and so can have its name.
            name = parameter if parameter == "sigma" else self._new_name(parameter)
            lines.append(
                f"{parameter} = {_PRIORS[parameter].format(name=name, size=literal(size))}"
            )
        return lines

    def limit(self, change: Limit) -> None:
        """Censor or truncate it."""
        self._wrapper = "Truncated" if change.truncates else "Censored"
        value = exact(change.value)
        self._bounds = (
            f"lower=None, upper={value}" if change.is_upper else f"lower={value}, upper=None"
        )

    def statement(self) -> list[str]:
        """Write the observed variable."""
        arguments = _ARGUMENTS.get(self.name, "...").format(terms=self._terms, mean=self._mean)
        if self._zeros:
            arguments = f"psi=psi, {arguments}"
        law = f"pm.{self._zeros}{self.name}"
        observed = f"observed={self.observed if self._of_logs else self.data}"
        if not self._wrapper:
            return [f'{law}("{self._variable}", {arguments}, {observed})']
        bounds = self._bounds
        if self._of_logs:
            bounds = re.sub(r"=(?!None)([^,]+)", r"=np.log(\1)", bounds)
        wrapped = f'pm.{self._wrapper}("{self._variable}", law, {bounds}, {observed})'
        return [f"law = {law}.dist({arguments})", wrapped]

    def _parameters(self) -> set[str]:
        used = re.findall(r"\w+(?!\w*=)", _ARGUMENTS.get(self.name, ""))
        return {name for name in used if name in _PRIORS} | ({"psi"} if self._zeros else set())
