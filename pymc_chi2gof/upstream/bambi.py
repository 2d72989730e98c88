"""What we read of a Bambi model. Bambi is optional, and is never imported here."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_chi2gof.core import Array

_ROLES = {
    "grouping": r"(?:\||\bC\()([^()]*)",
    "curve": r"\b(?:bs|cr|cc|poly|hsgp|I)\(([^(),]*)",
    "offset": r"\boffset\((?:[\w.]+\()?([^()]*)",
}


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
    columns = _columns_in(model, model.formula.get_all_formulas()) if model.dropna else []
    return model.data[columns].notna().all(axis=1)


def has_role(model: Any, column: str, role: str) -> bool:
    """Tell whether a formula uses a column as a "grouping", in a "curve" or as an "offset"."""
    text = " ".join(model.formula.get_all_formulas())
    return column in _columns_in(model, re.findall(_ROLES[role], text))


def predictor_columns(model: Any) -> dict[str, pd.Series]:
    """Return the columns that the right side of any formula names."""
    sides = [text.partition("~")[2] for text in model.formula.get_all_formulas()]
    return {name: model.data[name] for name in _columns_in(model, sides)}


def _columns_in(model: Any, formulas: list[str]) -> list[str]:
    # A name before a bracket is a function, and one before a single = is an option.
    words = re.findall(r"`([^`]+)`|([\w.]+)(?![\w.]|\s*\(|\s*=[^=])", " ".join(formulas))
    names = dict.fromkeys(quoted or plain for quoted, plain in words)
    return [name for name in names if name in model.data.columns]
