"""A covariate's roles: which part of the likelihood it reaches, and how."""

from enum import Enum, auto
from typing import NamedTuple


class Part(Enum):
    """A parameter of the likelihood, by what it does."""

    #: The mean or the location.
    MEAN = auto()
    SCALE = auto()
    TRIALS = auto()
    #: Such as a shape, or the chance of an extra zero.
    OTHER = auto()


class Entry(Enum):
    """How a covariate enters a parameter's predictor."""

    #: With a coefficient that is learned.
    LINEAR = auto()
    #: With a coefficient that is fixed, as an exposure or a known sd has.
    OFFSET = auto()
    #: Through a few fixed functions, such as its square or its log.
    FUNCTION = auto()
    #: Through a flexible curve: a spline, a Gaussian process or trees.
    BASIS = auto()
    #: Through a formula that is not linear in its parameters.
    FORMULA = auto()
    #: Only together with another covariate.
    PRODUCT = auto()
    #: As the index of a learned effect for each group, or of learned slopes alone.
    EFFECTS = auto()
    SLOPES = auto()


class Role(NamedTuple):
    """One of the things that a model does with a covariate."""

    part: Part
    entry: Entry


Roles = frozenset[Role]
#: Those of a plain term of the mean.
LINEAR_TERM = frozenset([Role(Part.MEAN, Entry.LINEAR)])
#: So many functions of one covariate make a flexible curve. A cubic has one fewer.
FEWEST_IN_BASIS = 4


def entering(roles: Roles, entry: Entry) -> Roles:
    """Return the roles of x, given those of an array that is made from x in this way."""
    kept = {Entry.FORMULA, Entry.BASIS}
    if entry in (Entry.FUNCTION, Entry.PRODUCT):  # the log of an exposure is the offset
        kept.add(Entry.OFFSET)
    return frozenset(role if role.entry in kept else role._replace(entry=entry) for role in roles)
