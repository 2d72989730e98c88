"""Choosing the variables to check, from a model, a Bambi model or the user's CDFs."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.graph import Variable, ancestors

from pymc_chi2gof.errors import UnsupportedLikelihoodError, warn
from pymc_chi2gof.fit.bambi import raw_draws
from pymc_chi2gof.fit.draws import Draws
from pymc_chi2gof.fit.labels import in_model_order
from pymc_chi2gof.fit.match import match
from pymc_chi2gof.fit.trace import Trace
from pymc_chi2gof.likelihood.base import Likelihood
from pymc_chi2gof.likelihood.latent import latent_likelihood, prior_likelihood, standardised_parent
from pymc_chi2gof.likelihood.levels import latent_levels
from pymc_chi2gof.likelihood.model import imputed_name, model_likelihood
from pymc_chi2gof.likelihood.user import UserCdf, user_likelihood
from pymc_chi2gof.upstream import bambi


class Source:
    """The draws, the fitted model if there is one, and the variables that they offer."""

    def __init__(self, trace: Trace, model: Any, cdf: Mapping[str, UserCdf] | None) -> None:
        if cdf is not None and not isinstance(cdf, Mapping):
            raise TypeError("cdf must map a variable's name to its function, as in {'y': f}.")
        self.cdf = dict(cdf or {})
        self.trace, self.draws, self._observed_group = trace, trace.draws, trace["observed_data"]
        self.bambi_model = model if bambi.is_bambi_model(model) else None
        graph = self._pymc_model(model)
        self._match = match(graph, trace, self.bambi_model) if graph else None
        self.fit = self._match.fit if self._match else None
        self._observed: dict[str, Any] = dict.fromkeys(map(str, self._observed_group.data_vars))
        if graph:
            self._observed = {imputed_name(graph, rv) or rv.name: rv for rv in graph.observed_RVs}

    def _pymc_model(self, model: Any) -> pm.Model | None:
        if self.bambi_model:
            return bambi.pymc_model_of(model)
        if model is not None and not isinstance(model, pm.Model):
            raise TypeError(f"model is a {type(model).__name__}. Pass a pm.Model or a bambi.Model.")
        model = model or pm.Model.get_context(error_if_none=False)
        if model is None and not self.cdf:
            raise TypeError(
                "There is no model. Pass model=, call this inside `with model:`, or give each "
                "variable's CDF with cdf=."
            )
        if model is not None and bambi.is_bambi_trace(self.draws.dataset):
            raise ValueError(
                "This trace comes from Bambi, which changes the draws so that they no longer "
                "match the PyMC model. Pass the Bambi model itself as model=."
            )
        return model.root if model else None

    @cached_property
    def levels(self) -> dict[str, Variable]:
        """The model's latent levels, by their names. Finding them walks its whole graph."""
        return latent_levels(self.fit) if self.fit else {}

    def observed_names(self) -> list[str]:
        return list(dict.fromkeys([*self._observed, *self.cdf]))

    def is_observed(self, name: str) -> bool:
        return name in self.observed_names() or bool(self.fit and name in self.fit.data.observed)

    def from_model(self, name: str) -> bool:
        """Tell whether the model, and not a user's function, gives a variable's distribution."""
        return self.fit is not None and name not in self.cdf

    def draws_of(self, name: str) -> Draws:
        """Return the draws as the likelihood of `name` expects them."""
        return self.fit.draws if self.fit and self.from_model(name) else self.draws

    def warmup_of(self, name: str) -> Draws | None:
        """Return the warm-up draws that go with `draws_of`, if the trace has any."""
        warmup = self.trace.warmup
        if warmup and self.fit and self.from_model(name):
            model = self.fit.model
            return in_model_order(model, raw_draws(model, warmup) if self.bambi_model else warmup)
        return warmup

    def select(self, var_names: str | Iterable[str] | None) -> list[str]:
        """Return the names to check: those asked for, or else every observed variable."""
        model = self.fit.model if self.fit else None
        known = [*self._observed, *self._observed_group.data_vars]
        if unknown := [name for name in self.cdf if name not in known]:
            raise ValueError(
                f"cdf names {unknown}, whose values are in neither idata.observed_data nor a "
                f"model. Add them there, or choose among {list(dict.fromkeys(known))}."
            )
        if var_names is None:
            names = self.observed_names()
            if not names and model and model.potentials:
                raise UnsupportedLikelihoodError(
                    "The model has no observed variable, only the Potentials "
                    f"{[var.name for var in model.potentials]}. A likelihood in a Potential, as "
                    "with weights or a sparse Gaussian process, has no CDF. State it with "
                    "observed=, or put the data in idata.observed_data and pass their CDF with "
                    "cdf=."
                )
            if not names:
                raise ValueError(
                    "The model has no observed variable. Give one data with observed=, or name a "
                    "latent level in var_names."
                )
            return names
        names = list(dict.fromkeys([var_names] if isinstance(var_names, str) else var_names))
        named = [*model.basic_RVs, *model.deterministics] if model else []
        allowed = [*self._observed, *self.cdf, *(var.name for var in named)]
        if not names or any(not isinstance(name, str) or name not in allowed for name in names):
            free = [rv.name for rv in model.free_RVs] if model else []
            raise ValueError(
                f"var_names={[name for name in names if name not in allowed]} names no variable "
                f"to check. Choose among the observed {list(self._observed)}, or name a latent "
                f"level among the free {free}."
            )
        return names

    def likelihood(self, name: str, with_means: bool = False) -> Likelihood:
        fit = self.fit
        if name in self.cdf:
            stored = name in self._observed_group.data_vars
            if not stored and (fit is None or name not in fit.data.observed):
                raise UnsupportedLikelihoodError(
                    "cdf= cannot serve an imputed variable. Use register_cdf."
                )
            observed = (
                fit.data.observed[name]
                if fit and name in fit.data.observed
                else self._observed_group[name]
            )
            likelihood = user_likelihood(name, self.cdf[name], observed, self.draws)
            return replace(likelihood, verified=stored)
        if fit is None:
            raise UnsupportedLikelihoodError("it has no entry in cdf=. Add one, or pass model=.")
        rv = self.variable(name)
        build = model_likelihood if rv.name in fit.data.observed else latent_likelihood
        return self._qualified(build(fit, name, rv, with_means), rv)

    def prior(self, name: str) -> Likelihood | None:
        """Return a free variable's draws under its prior, or None if that is flat."""
        assert self.fit
        return prior_likelihood(self.fit, name, self.variable(name))

    def variable(self, name: str) -> Variable:
        """Return the model's random variable behind a name."""
        assert self.fit
        rv = self._observed[name] if name in self._observed else self.fit.model[name]
        return standardised_parent(self.fit, rv) if rv in self.fit.model.deterministics else rv

    def _qualified(self, likelihood: Likelihood, rv: Variable) -> Likelihood:
        """Add what the evidence and the Potentials mean for a variable of the model."""
        found, notes = self._match, likelihood.notes
        assert found
        verified = found.confirmed or (likelihood.verified and found.intact and not found.doubt)
        if found.doubt:
            notes += ("trace not verified",)
        # A Potential can matter wherever it shares a parameter with the variable.
        above = set(ancestors([rv])) & set(found.fit.model.basic_RVs)
        if above & set(ancestors(found.fit.model.potentials)):
            notes += ("Potential not checked",)
        return replace(likelihood, verified=verified, notes=notes)

    def warn_of_doubts(self) -> None:
        if self._match and self._match.doubt:
            warn(
                f"The trace may not belong to this model and its data: {self._match.doubt}. If it "
                "does not, the results mean nothing: pass the model as it was when it was sampled."
            )
        if self.fit and (names := [var.name for var in self.fit.model.potentials]):
            warn(
                f"The model has the Potentials {names}. They may hold likelihood terms that are "
                "not checked, or change the distributions that are, and a true model then fails. "
                "If they hold censored rows, observe all the rows with pm.Censored instead."
            )

    def parents(self, name: str) -> set[str]:
        """Return the names of all the variables on which a variable depends."""
        return (
            {var.name for var in ancestors([self.variable(name)])}
            if self.from_model(name)
            else set()
        )

    def responses(self, name: str) -> Collection[str]:
        """Return the names that stand for the values of `name`, or that follow from them."""
        if not (self.fit and self.from_model(name)):
            return {name}
        model, rv = self.fit.model, self.variable(name)
        below = [var for var in model.observed_RVs if rv in set(ancestors([var]))]
        values = [model.rvs_to_values[var] for var in below]
        # A Deterministic of the variable is made from it, too.
        made = [var for var in model.deterministics if rv in set(ancestors([var]))]
        return {name, rv.name, *(var.name for var in (*below, *values, *made))}

    def stored(self, name: str) -> xr.DataArray | pd.Series | None:
        """Look up a data container, a coordinate, an observed variable or a Bambi column."""
        fit, constants = self.fit, self.trace["constant_data"]
        if (
            fit
            and name in (data := fit.data.containers | fit.data.observed)
            and name not in fit.data.lost
        ):
            return data[name]
        for group in (constants, self._observed_group):
            if name in group.variables:
                return group[name]
        if self.bambi_model and name in self.bambi_model.data:
            return self.bambi_model.data[name]
        labels = fit.model.coords.get(name) if fit else None
        return None if labels is None else xr.DataArray(list(labels), dims=name)
