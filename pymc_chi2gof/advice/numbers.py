"""Sizes as a modeller would write them."""

import numpy as np

from pymc_chi2gof.core.scores import CLIPPED_Z
from pymc_chi2gof.working.links import Link

_LARGEST_LOG = 50  # a larger factor would overflow, and says no more
_SCALE_WORDS = {
    Link.IDENTITY: "",
    Link.LOG: " on the log scale",
    Link.LOGIT: " in log odds",
    Link.PROBIT: " on the probit scale",
    Link.CLOGLOG: " in log hazard",
    Link.INVERSE: " in −1 / mean",
    Link.Z: " times the noise's",
}


def number(value: float, near_one: bool = False) -> str:
    """Write a number to two digits, or to three where it is a ratio near 1."""
    digits = 3 if near_one and 0.8 < value < 2 else 2
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.10g}"


def literal(value: float, digits: int = 1) -> str:
    """Write a number for code, rounded and with no exponent, which a formula cannot read."""
    return np.format_float_positional(float(f"{value:.{digits}g}"), trim="-")


def exact(value: float) -> str:
    """Write a number that cuts the data: if it were rounded, the cut would fall elsewhere."""
    return np.format_float_positional(float(value), trim="-")


def near(value: float, sd: float) -> str:
    """Write a number for code, to within a twentieth of an sd."""
    return exact(round(value, 1 - int(np.floor(np.log10(sd)))) + 0.0)


def ratio_text(ratio: float) -> str:
    """Write a ratio above 1: as a percentage if it is small, and else as a factor."""
    if ratio < 1.5:
        return f"{number(100 * (ratio - 1))}%"
    return f"a factor of {number(ratio)}"


def amount(change: float, link: Link) -> str:
    """Write the size of a change of location: "by 3.2", or "by a factor of 1.4"."""
    size = abs(change)
    factor = np.exp(min(size, _LARGEST_LOG))
    if link is Link.LOG:
        return f"by {ratio_text(factor)}"
    if link is Link.LOGIT:
        return f"by an odds ratio of {number(factor, near_one=True)}"
    if link is Link.Z:
        return f"by {number(size)} sd"
    return f"by {on_link_scale(size, link)}"


def on_link_scale(value: float, link: Link) -> str:
    """Write a slope, or the sd of some effects, with its scale."""
    return number(value) + _SCALE_WORDS[link]


def side(sign: float) -> str:
    """Write where values lie that differ from others by something of this sign."""
    return "above" if sign > 0 else "below"


def trend(sign: float) -> str:
    """Write what values do along a slope of this sign."""
    return "rise" if sign > 0 else "fall"


def distance(score: float) -> str:
    """Write how far out a score lies. It may have been cut off."""
    if abs(score) > CLIPPED_Z:
        return f"at least {abs(score):.1f} sd"
    return f"{abs(score):.1f} sd"
