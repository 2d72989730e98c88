"""What we read of a Bambi model. Bambi is optional, and is never imported here."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from pymc_chi2gof.core import Array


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
