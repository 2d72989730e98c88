"""A fitted mend as its picture needs it: each value, with its prediction before and after."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, special

from pymc_chi2gof.core import Array
from pymc_chi2gof.scan.check import CheckResult
from pymc_chi2gof.scan.fix import FittedFix
from pymc_chi2gof.working import shapes
from pymc_chi2gof.working.families import FAMILIES, distribution
from pymc_chi2gof.working.likelihood import CensoredLikelihood

#: The causes that change the law of every value alike, and whose picture is a QQ plot.
OF_THE_SHAPE = ("bias", "dispersion", "skew", "tails")


def predictions(result: CheckResult, before: dict[str, Array], size: FittedFix) -> pd.DataFrame:
    """Return the values, their mean and sd under the `before` predictors, and under the mend's.

    The first column is "y" in the units of the data, where we know the family, and else "score".
    """
    subject, means, working = result.subject, result.residuals.means, size.working
    form, n = subject.modelled.form, subject.n
    plain = form.family in FAMILIES and not (form.censored or form.truncated or form.zeros)
    found: dict[str, Any]
    if plain and working.link != "sd" and not subject.modelled.categorical:
        (mean, sd), (mended, mended_sd) = (_moments(size, at) for at in (before, size.at))
        found = {"y": subject.y, "mean": mean, "sd": sd, "mended": mended, "mended sd": mended_sd}
    else:
        shift = (size.at["shift"] - before["shift"]) * size.at.get("pull", 1) * np.ones(n)
        ratio = np.exp(size.change("scale"))
        if "sd" in means:  # of predictive draws
            mean, sd = means["fitted"], means["sd"]
            found = {"y": subject.y, "mean": mean, "sd": sd}
            found |= {"mended": mean + sd * shift, "mended sd": sd * ratio}
        else:
            score, shift = result.residuals.normal, shift - shift.mean()
            # The shift has units of its own, so it is scaled to the scores.
            mended = shift * (shift @ score) / (shift @ shift or 1)
            found = {"score": score, "mean": 0, "sd": 1, "mended": mended, "mended sd": ratio}
    return pd.DataFrame(
        {key: own * np.ones(n) if np.size(own) < n else own for key, own in found.items()},
        copy=False,
    )


def quantiles(size: FittedFix) -> pd.DataFrame:
    """Return the quantiles of the mended shape against the normal's, up to level and scale."""
    at = {name: size.at[name].mean(keepdims=True) for name in shapes.SHAPES if name in size.at}
    at = {name: own for name, own in at.items() if name not in size.working.at}
    z, normal = np.sinh(np.linspace(-9, 9, 3000)), np.linspace(-5, 5, 101)
    mass = integrate.cumulative_trapezoid(np.exp(shapes.log_density(z, at)), z, initial=0)
    return pd.DataFrame(
        {"normal": normal, "mended": np.interp(special.ndtr(normal), mass / mass[-1], z)}
    )


def _moments(size: FittedFix, at: dict[str, Array]) -> tuple[Array, Array]:
    masses = size.working.masses
    assert isinstance(masses, CensoredLikelihood)
    if masses.family.logged:
        mean = np.exp(at["shift"] + np.exp(2 * at["scale"]) / 2)
        return mean, mean * np.sqrt(np.expm1(np.exp(2 * at["scale"])))
    law, arguments = distribution(masses.family, at)
    mean, variance = law.stats(*arguments)
    if masses.family.located:  # with heavy tails, the scale stands in for the sd
        return np.where(np.isnan(mean), at["shift"], mean), np.where(
            np.isnan(variance), np.exp(at["scale"]), variance**0.5
        )
    kept = special.expit(-at.get("atom", -np.inf))
    return kept * mean, np.sqrt(kept * (variance + (1 - kept) * mean**2))
