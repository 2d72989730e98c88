"""A report's advice as it is printed: for each fix a sentence or two, and then its code."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from pymc_chi2gof.advice import changes
from pymc_chi2gof.advice.changes import Advice
from pymc_chi2gof.advice.family import Magnitudes, ResponseFamily, scale_of
from pymc_chi2gof.advice.in_bambi import BambiCode
from pymc_chi2gof.advice.in_pymc import PymcCode
from pymc_chi2gof.advice.words import is_inside_curve, sentence
from pymc_chi2gof.covariates.covariate import Covariate

_ONLY_IN_PYMC = "Bambi cannot write this, but PyMC can"


class Writer:
    """Writes the fixes in their order, since each is made on top of those before it."""

    def __init__(self, taken: Collection[str] = (), bambi: BambiCode | None = None) -> None:
        """`taken` are the names in the model."""
        self._taken = taken
        self._bambi = bambi
        self._families: dict[str, ResponseFamily] = {}
        self._hurdles: set[str] = set()
        self._pymc: dict[str, PymcCode] = {}

    def write(self, advice: Advice, family: ResponseFamily | None, magnitudes: Magnitudes) -> str:
        """Return the words on a first line, and any code on further ones."""
        if family is None:  # a prior
            return " ".join(change.text for change in advice if isinstance(change, changes.Remark))
        name = family.variable
        pymc = self._pymc.setdefault(name, PymcCode(family, self._taken))
        family = self._families.get(name, family)
        # An earlier fix may have brought the family that this one needs.
        needless = [changes.NewFamily(family.name)]
        if any(
            isinstance(change, changes.NewFamily) and change.zeros == "Hurdle" for change in advice
        ):
            self._hurdles.add(name)
        if name in self._hurdles:  # it allows for extra zeros too
            needless.append(changes.NewFamily(zeros="ZeroInflated"))
        advice = tuple(change for change in advice if change not in needless)
        sentences = []
        for change in advice:
            if isinstance(change, changes.NewFamily) and change.name:
                family = replace(family, form=family.form._replace(family=change.name))
            sentences.append(sentence(change, family))
        self._families[name] = family
        sentences += _gaps(advice)

        lines: list[str] = []
        if _has_code(advice, family):
            lines = pymc.lines(advice, magnitudes)
            if self._bambi:
                in_bambi = self._bambi.lines(advice, magnitudes)
                if in_bambi is None:
                    sentences.append(f"{_ONLY_IN_PYMC}{':' if lines else '.'}")
                else:
                    lines = in_bambi
                    sentences += _stand_ins(advice)
        return "\n".join([" ".join(dict.fromkeys(sentences)), *lines])


def _has_code(advice: Advice, family: ResponseFamily) -> bool:
    """We write no code for a distribution that we do not know, or inside a mechanistic curve."""
    terms = [change for change in advice if isinstance(change, changes.NewTerm)]
    has_scale = scale_of(family.name) and not family.latent
    if not has_scale and any(term.target is changes.Target.SCALE for term in terms):
        return False
    return (
        bool(family.name)
        and not family.unordered
        and not any(is_inside_curve(term, family) for term in terms)
    )


def _stand_ins(advice: Advice) -> Iterator[str]:
    for change in advice:
        if isinstance(change, changes.Process):
            yield "In Bambi, a rough Gaussian process stands in for that."
        if isinstance(change, changes.WithMean):
            yield "In Bambi, it takes the mean's terms for that."


def _gaps(advice: Advice) -> Iterator[str]:
    """The fit takes a missing entry for an average one, which the user's model will not."""
    for change in advice:
        for field in vars(change).values():
            for x in field if isinstance(field, tuple) else [field]:
                if isinstance(x, Covariate) and (count := int(x.values.isna().sum())):
                    yield f"{x.name} is missing in {count} of the rows, which the gain counts too."
