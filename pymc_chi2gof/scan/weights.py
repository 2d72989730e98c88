"""All the weights by which α is divided. docs/method.md gives the formula.

They say how often a fault is met and how much it matters, and were set on the tuned designs of the
study. Any weights that are fixed before the data are seen keep the size: they only move the power.
"""

from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    """The checks of one kind share one weight, however many a variable has.

    Each kind has the name under which its checks are reported, and that weight.
    """

    RB = "rb", 0.2  # the shape check asks the same more keenly
    SHAPE = "shape", 3.5
    OUTLIERS = "outliers", 0.6
    ZEROS = "zeros", 0.8
    PILE = "pile", 0.3
    TREND = "trend", 2.0
    CURVE = "curve", 0.9
    CATEGORIES = "categories", 2.0  # for unordered outcomes it takes the place of the trend
    SPREAD = "spread", 1.3
    GROUPS = "groups", 1.2
    SLOPES = "slopes", 0.8
    ODD_GROUP = "odd group", 0.3
    INTERACTION = "interaction", 0.7
    GROUP_MEAN = "group mean", 0.8
    CORRELATION = "correlation", 0.8
    SERIAL = "serial", 1.3
    STEP = "step", 0.5
    PERIODOGRAM = "cycle", 0.9
    CALENDAR = "cycle", 0.4
    DELAY = "delay", 0.4
    VOLATILITY = "volatility", 0.3
    SPATIAL = "spatial", 1.2
    REGION = "region", 0.6

    def __init__(self, label: str, weight: float) -> None:
        self.label = label
        self.weight = weight


# Within its kind a check has a part of 1, but for these.
FITTED_PART = 0.3  # the fitted value mostly echoes a covariate, which says more
UNUSED_CURVE_PART = 0.5  # a covariate that the model lacks is less likely to act only locally
ROW_ORDER_PART = 0.0  # it may only show how the file is sorted, so it is never a finding

#: Priors are judged apart from the rest, at this share of α.
PRIOR_SHARE = 0.2


class Sides(NamedTuple):
    """The weights of a high and of a low score, within a check that joins several."""

    high: float
    low: float


EITHER_SIDE = Sides(1.0, 1.0)
ONLY_HIGH = Sides(1.0, 0.0)
SHAPE = {
    "bias": Sides(0.5, 0.5),
    "dispersion": Sides(4.0, 2.0),
    "skew": Sides(0.8, 0.8),
    "tails": Sides(1.5, 0.6),
    "far tails": Sides(0.7, 0.6),
}
ZEROS = Sides(0.85, 0.15)
FIRST_LAG = Sides(0.45, 0.12)
LATER_LAGS = Sides(0.08, 0.02)  # all together
DRIFT = Sides(0.35, 0.0)
MORAN = Sides(0.95, 0.05)
WEEKEND = Sides(0.5, 0.5)  # beside 1 for the days of the week
# Of the polynomials of degree 1 and up, on either side.
TREND_DEGREES = (1.0, 1.0, 0.25)
SPREAD_DEGREES = (1.0, 0.2)
#: The periodogram spreads this share evenly over the frequencies, and the rest as 1 / frequency.
EVEN_OVER_FREQUENCIES = 0.25
