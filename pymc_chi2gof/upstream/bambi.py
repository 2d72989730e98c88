"""What we read of a Bambi model. Bambi is optional, and is never imported here."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_chi2gof.core import Array


class Use(NamedTuple):
    """One place at which a formula names a column."""

    column: str
    #: The parameter that the formula is for; empty for the mean.
    parameter: str
    #: The function that it is an argument of, if any.
    function: str = ""
    #: Whether the term holds other columns too.
    is_joint: bool = False
    #: After a bar: whether its groups get "intercepts" or "slopes".
    grouping: str = ""


class Centring(NamedTuple):
    """An intercept, and the column means of each term that Bambi centres for it."""

    intercept: str
    means: dict[str, Array]


def is_bambi_model(model: Any) -> bool:
    """Tell whether `model` is a `bambi.Model`."""
    return "bambi" in sys.modules and isinstance(model, sys.modules["bambi"].Model)


def is_bambi_trace(dataset: xr.Dataset) -> bool:
    """Tell whether Bambi has marked these draws as its own, which it does when it changes them."""
    return dataset.attrs.get("modeling_interface") == "bambi"


def pymc_model_of(model: Any) -> pm.Model:
    """Return the PyMC model behind a Bambi model."""
    if model.backend is None:
        raise ValueError("The Bambi model is not built. Call model.fit() or model.build() first.")
    return model.backend.model


def is_weighted(title: str) -> bool:
    """Tell whether a distribution of this name is what Bambi makes of a weighted response."""
    return title.startswith("Weighted")


def centrings(model: Any) -> list[Centring] | None:
    """Return the intercepts that Bambi moves after sampling; None for a Bambi we do not know."""
    try:
        newer = hasattr(model, "conditional_parameters")
        parts = model.conditional_parameters if newer else model.distributional_components
        return [
            Centring(
                part.intercept_term.alias or part.intercept_term.name,
                {
                    term.alias or term.name: np.asarray(term.data, float).mean(axis=0)
                    for term in part.common_terms.values()
                },
            )
            for part in parts.values()
            if part.intercept_term and part.common_terms and model.center_predictors
        ]
    except AttributeError:
        return None


def fitted_rows(model: Any) -> pd.Series:
    """Mark the rows of the model's DataFrame that it has kept, which dropna=True may not do."""
    names = {name for formula in _described(model) for name in formula.var_names}
    columns = [name for name in model.data.columns if model.dropna and name in names]
    return model.data[columns].notna().all(axis=1)


def uses_of_columns(model: Any) -> list[Use]:
    """Return what the right sides of the formulas do with the columns, in their order."""
    uses = []
    for number, formula in enumerate(_described(model)):
        parameter = formula.response.term.name if number else ""
        for term in formula.common_terms:
            uses += _uses_in(term, parameter)
        for term in formula.group_terms:
            slopes = _uses_in(term.expr, parameter)
            grouping = "slopes" if slopes else "intercepts"
            uses += slopes
            uses += [use._replace(grouping=grouping) for use in _uses_in(term.factor, parameter)]
    return [use for use in uses if use.column in model.data.columns]


def trials_column(model: Any) -> str | None:
    """Return the n of a response p(k, n), if it is a column."""
    [response] = _described(model)[0].response.term.components
    call = getattr(response, "call", None)
    if call is None or call.callee not in ("p", "prop", "proportion") or len(call.args) < 2:
        return None
    name = getattr(call.args[1], "name", None)
    return name if name in model.data.columns else None


def _described(model: Any) -> list[Any]:
    """Parse the formulas as Bambi does, whose import has brought `formulae` with it."""
    return [
        sys.modules["formulae"].model_description(text) for text in model.formula.get_all_formulas()
    ]


def _uses_in(term: Any, parameter: str) -> list[Use]:
    components = getattr(term, "components", [])  # an intercept has none
    is_joint = len({name for part in components for name in part.var_names if name}) > 1
    uses = []
    for part in components:
        call = getattr(part, "call", None)
        by = (
            getattr(call.kwargs.get("by"), "name", None) if call else None
        )  # a curve for each group
        for column in sorted(part.var_names):
            if column == by:
                uses.append(Use(column, parameter, grouping="slopes"))
            else:
                uses.append(Use(column, parameter, call.callee if call else "", is_joint))
    return uses
