"""The linear predictors of a working model: the parameters of each value that a fix can move."""

from dataclasses import dataclass
from enum import Enum, auto

from pymc_chi2gof.core import Array


class Parameter(Enum):
    """A parameter of a value's distribution, on the scale on which terms add."""

    #: The mean or location, on the scale of the family's link.
    LOCATION = auto()
    #: The log of the scale. For counts and shares it is minus half the log of the concentration.
    LOG_SCALE = auto()
    #: The log odds of an extra zero, as in a zero-inflated model.
    LOGIT_INFLATION = auto()
    #: The log odds of an extra value on a pile other than zero.
    LOGIT_PILE = auto()
    #: The change in the log odds of any zero, as in a hurdle model.
    HURDLE = auto()
    # The rest reshape z = Φ⁻¹(F(y)), and so serve every family. See `shapes.py`.
    #: The log of z's sd, which lets counts be narrower than their family allows.
    LOG_SD_OF_Z = auto()
    #: The log of a Student-t's degrees of freedom.
    LOG_NU = auto()
    #: The skew ε and the log of the tail weight δ of the sinh-arcsinh transform.
    SKEW = auto()
    LOG_TAIL_POWER = auto()


@dataclass(frozen=True)
class Cutpoint:
    """The move of the cutpoint above one category of an ordinal response."""

    above: int


@dataclass(frozen=True)
class CategoryLogOdds:
    """The change in the log odds of one category of an unordered response."""

    category: int


Predictor = Parameter | Cutpoint | CategoryLogOdds
#: Each array has an entry for each value or one for all, and may have a leading axis of points.
Predictors = dict[Predictor, Array]

LOCATION = Parameter.LOCATION
LOG_SCALE = Parameter.LOG_SCALE


def rows_of(array: Array, rows: slice | Array) -> Array:
    """Select some values along the last axis, unless one entry stands for them all."""
    return array if array.shape[-1] == 1 else array[..., rows]


def at_rows(predictors: Predictors, rows: slice | Array) -> Predictors:
    """Return the predictors of some values."""
    return {predictor: rows_of(array, rows) for predictor, array in predictors.items()}
