"""Short symbols, such as x1, for the arrays that have no name."""

import re
from collections.abc import Iterable
from dataclasses import replace

from pymc_chi2gof.covariates.covariate import Covariate, Naming, digest

# The first letter that the user's own names leave free is taken.
_FOR_NUMBERS = ("x", "v", "u", "array")
_FOR_LABELS = ("g", "h", "index")


class Symbols:
    """Gives an array the same symbol in all the variables of one report."""

    def __init__(self, taken: Iterable[str]) -> None:
        stems = {match[1] for name in taken if (match := re.fullmatch(r"(.+?)_?\d+", name.lower()))}
        self._letters = {
            is_ordered: next((stem for stem in choices if stem not in stems), f"{choices[-1]} ")
            for is_ordered, choices in ((True, _FOR_NUMBERS), (False, _FOR_LABELS))
        }
        self._given: dict[str, dict[int, tuple[str, str]]] = {}

    def named(self, covariate: Covariate) -> Covariate:
        """Put a symbol in place of the words for an array, which stay as its meaning."""
        if covariate.naming is not Naming.NONE or covariate.meaning or covariate.distinct < 2:
            return covariate
        letter = self._letters[covariate.is_ordered]
        given = self._given.setdefault(letter, {})
        key = digest(covariate.numbers) if covariate.is_ordered else covariate.groups_digest
        symbol, meaning = given.setdefault(key, (f"{letter}{len(given) + 1}", covariate.name))
        aliases = (covariate.name, *covariate.aliases)
        return replace(covariate, name=symbol, meaning=meaning, aliases=aliases)
