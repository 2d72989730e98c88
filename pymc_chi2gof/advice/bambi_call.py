"""A call of `bmb.Model`, in parts that can be changed, and written out again."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from pymc_chi2gof.upstream import bambi_source
from pymc_chi2gof.upstream.bambi_source import Source

_SCALES = ("sigma", "alpha", "kappa", "b")
_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""


class BambiCall:
    """The user's model, with the changes so far. Its table is called `data`."""

    def __init__(self, source: Source) -> None:
        self.response, _, terms = (part.strip() for part in source.formulas[0].partition("~"))
        #: Each parameter's terms, and their priors as code. The mean's are under "".
        self.terms = {"": list(split(terms, "+"))}
        for formula in source.formulas[1:]:
            parameter, _, terms = formula.partition("~")
            self.terms[parameter.strip()] = list(split(terms, "+"))
        self.priors = deepcopy(source.priors)
        self.family = source.family
        self.link = source.link
        self.options = dict(source.options)
        #: The code of each column that is to be added to the table.
        self.new_columns: dict[str, str] = {}

    @property
    def scale(self) -> str:
        """The name of the parameter that sets the noise, or nothing."""
        return next((name for name in bambi_source.parameters(self.family) if name in _SCALES), "")

    def set_family(self, family: str, link: str, *, keeps_units: bool) -> None:
        """The terms of the scale stay with it, but a prior holds only in its own units."""
        scale = self.scale
        self.family = family
        self.link = link
        if scale and scale in self.terms:
            self.terms[self.scale] = self.terms.pop(scale)
        present = ["", *bambi_source.parameters(family)]
        self.terms = {name: terms for name, terms in self.terms.items() if name in present}
        self.priors = {
            name: p for name, p in self.priors.items() if keeps_units and name in present
        }

    def add(self, parameter: str, *terms: str) -> None:
        """Add some terms that a parameter lacks."""
        if parameter not in self.terms:
            self.terms[parameter] = []
            self.priors.pop(parameter, None)
        present = self.terms[parameter]
        if present == ["1"]:
            present.clear()
        present += [term for term in terms if term not in present]

    def remove(self, parameter: str, term: str) -> None:
        """Take a term away, with its prior."""
        self.terms[parameter].remove(term)
        self.priors.get(parameter, {}).pop(term, None)

    def set_prior(self, parameter: str, term: str, code: Any) -> None:
        """Set the prior of a term, unless it has one."""
        self.priors.setdefault(parameter, {}).setdefault(term, code)

    def lines(self) -> list[str]:
        """Write it out."""
        formulas = [
            _quoted(f"{parameter or self.response} ~ {' + '.join(terms) or 1}")
            for parameter, terms in self.terms.items()
        ]
        formula = formulas[0] if len(formulas) == 1 else f"bmb.Formula({', '.join(formulas)})"
        family = f'"{self.family}"' if self.family else "family"
        arguments = [formula, "data", f"family={family}"]
        if self.link and self.link != bambi_source.default_link(self.family):
            arguments.append(f'link="{self.link}"')
        others = {name: prior for name, prior in self.priors.items() if name and prior}
        if priors := self.priors.get("", {}) | others:
            arguments.append(f"priors={_as_dict(priors)}")
        arguments += [f"{name}={value}" for name, value in self.options.items()]
        new = [f"data = data.assign({name}={code})" for name, code in self.new_columns.items()]
        return [*new, f"bmb.Model({', '.join(arguments)})"]


def split(text: str, separator: str) -> Iterator[str]:
    """Cut a part of a formula at each separator that no brackets or quotes hold."""
    depth = 0
    start = 0
    for token in re.finditer(f"{_QUOTED}|.", text):
        depth += (token[0] in ("(", "[", "{")) - (token[0] in (")", "]", "}"))
        if token[0] == separator and not depth:
            yield text[start : token.start()].strip()
            start = token.end()
    yield text[start:].strip()


def _quoted(text: str) -> str:
    return repr(text) if '"' in text or "\\" in text else f'"{text}"'


def _as_dict(priors: Any) -> str:
    if isinstance(priors, str):
        return priors
    entries = (f"{_quoted(name)}: {_as_dict(code)}" for name, code in priors.items())
    return "{" + ", ".join(entries) + "}"
