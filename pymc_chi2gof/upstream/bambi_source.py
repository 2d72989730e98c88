"""The arguments that would build a Bambi model again. Bambi is never imported here."""

import sys
from typing import Any, NamedTuple

import numpy as np


class Source(NamedTuple):
    """What `bmb.Model` was called with, as far as the model shows."""

    formulas: list[str]
    #: Empty for a family of the user's own.
    family: str
    link: str
    #: The code of the user's priors, by parameter and term. The mean's are under "".
    priors: dict[str, Any]
    #: The code of the other arguments.
    options: dict[str, str]


def source_of(model: Any) -> Source:
    """Read a model's arguments back from it."""
    parent = model.family.likelihood.parent
    is_builtin = bool(parameters(model.family.name))
    priors: dict[str, Any] = {}
    parts = model.parameters if hasattr(model, "parameters") else model.components
    for name, part in parts.items():
        if hasattr(part, "terms"):
            stated = {key: term.prior for key, term in part.terms.items() if _is_stated(term.prior)}
            priors["" if name == parent else name] = {key: _code(p) for key, p in stated.items()}
        elif _is_stated(part.prior):
            priors[name] = _code(part.prior)

    options = {}
    sides = [formula.partition("~")[2] for formula in model.formula.get_all_formulas()]
    named = {name for side in sides for name in columns_in(side)}
    numbered = [
        name
        for name, column in model.data.items()
        if name in named
        and column.dtype == "category"
        and column.cat.categories.dtype.kind in "iuf"
    ]
    if numbered:
        options["categorical"] = repr(numbered).replace("'", '"')
    defaults = {"dropna": False, "auto_scale": True, "noncentered": True, "center_predictors": True}
    for name, default in defaults.items():
        if getattr(model, name) != default:
            options[name] = repr(getattr(model, name))
    if model.potentials:
        options["potentials"] = "potentials"
    return Source(
        formulas=[" ".join(formula.split()) for formula in model.formula.get_all_formulas()],
        family=model.family.name if is_builtin else "",
        link=model.family.link[parent].name if is_builtin else "",
        priors=priors,
        options=options,
    )


def columns_in(terms: str) -> set[str]:
    """Return the names that some terms of a formula use."""
    return set(sys.modules["formulae"].model_description(f"1 + {terms}").var_names) - {""}


def parameters(family: str) -> list[str]:
    """Return those of a family that Bambi has, and none for any other."""
    builtin = _builtin(family)
    return list(builtin.likelihood.params) if builtin else []


def default_link(family: str) -> str:
    """Return the name of the link that a family has unless another is asked for."""
    builtin = _builtin(family)
    return builtin.link[builtin.likelihood.parent].name if builtin else ""


def _builtin(family: str) -> Any:
    try:
        return sys.modules["bambi"].defaults.get_builtin_family(family)
    except ValueError:
        return None


def _is_stated(prior: Any) -> bool:
    """Bambi marks the priors that it is not to scale. A Gaussian process has a dict of them."""
    return prior is not None and not getattr(prior, "auto_scale", False)


def _code(prior: Any) -> Any:
    if isinstance(prior, dict):
        return {name: _code(part) for name, part in prior.items()}
    if not hasattr(prior, "args"):
        return repr(np.asarray(prior).tolist()) if np.asarray(prior).dtype != object else "..."
    arguments = "".join(f", {name}={_code(value)}" for name, value in prior.args.items())
    return f'bmb.Prior("{prior.name}"{arguments})'
