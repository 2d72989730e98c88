"""From the answers of all variables to one p-value, and to findings with the likeliest first."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.report.diagnosis import COLUMNS
from pymc_chi2gof.scan.check import Answer

# Each kind of check gets this share of a variable's α, however many covariates it runs along.
_WEIGHTS = {
    "rb": 0.2,
    "shape": 3.5,
    "zeros": 0.8,
    "outliers": 0.6,
    "trend": 2.0,
    "spread": 1.3,
    "groups": 1.2,
    "slopes": 0.8,
    "serial": 1.3,
    "spatial": 1.2,
}
# The fitted value mostly echoes a covariate, which says more, so it gets this much of one's share.
_FITTED = 0.3
# Priors are judged apart from the rest, at this fraction of α.
_PRIOR_SHARE = 0.2
_PATTERNS = ("trend", "groups", "slopes", "serial", "spatial")
# A missed mean also shows as spread, and extra zeros as shape, but seldom the other way round.
_EMPHASIS = {"spread": 0.8, "zeros": 1.2}
# Cohen calls an effect of 0.1 small. One of half that is found only in thousands of values.
_TOO_SMALL = 0.05


class Row(NamedTuple):
    """An answer about one variable."""

    variable: str
    latent: bool
    answer: Answer


def adjusted(rows: Sequence[Row]) -> Array:
    """Adjust each p-value by weighted Bonferroni."""
    return np.minimum(1, _weighted(rows))


def calibrated(rows: Sequence[Row], replicates: Sequence[Sequence[Row]]) -> tuple[Array, Array]:
    """Rank each p-value among the replicates' own, and then among the least of each replicate."""
    own = np.array([[row.answer.p for row in each] for each in (rows, *replicates)])
    least = np.array([_weighted(each).min() for each in replicates])
    p = (own <= own[0]).mean(axis=0)
    return p, np.maximum(p, (1 + (least[:, None] <= _weighted(rows)).sum(axis=0)) / len(own))


def _weighted(rows: Sequence[Row]) -> Array:
    """Divide each p-value by its share of α, little of which goes to what the fit has absorbed."""
    families = defaultdict(list)
    for position, row in enumerate(rows):
        families[row.variable, row.latent, row.answer.check].append(position)
    levels = {row.variable for row in rows if row.latent and row.answer.check != "prior"}
    weights, prior = np.zeros(len(rows)), np.array([row.answer.check == "prior" for row in rows])
    for (_, latent, check), members in families.items():
        if check != "prior":
            freedom = np.array([rows[position].answer.freedom for position in members])
            shares = freedom * [
                _FITTED if rows[at].answer.along == "fitted" else 1 for at in members
            ]
            weights[members] = _WEIGHTS[check] * freedom.max() * shares / shares.sum()
            weights[members] /= len(levels) if latent else 1
    weights = np.where(prior, _PRIOR_SHARE / max(1, prior.sum()), weights / (weights.sum() or 1))
    return np.array([row.answer.p for row in rows]) / weights


def table(rows: Sequence[Row], p: Array, p_adjusted: Array, alpha: float) -> pd.DataFrame:
    """Return a row for each check, with its place among the findings as `rank`, or else 0."""
    found = [position for position in range(len(rows)) if p_adjusted[position] <= alpha]
    findings = [rows[position] for position in found]
    found.sort(key=lambda position: _rank(rows[position], findings))
    records, first = [], rows[found[0]] if found else None
    for position, (variable, _, answer) in enumerate(rows):
        rank = found.index(position) + 1 if position in found else 0
        seen = reading = "Nothing found."
        if first and rank:
            seen = f"{answer.seen[0].upper()}{answer.seen[1:]}."
            reading = f"{seen} {_advice(rows[position], first)}"
        own = p[position], p_adjusted[position], float(answer.effect)
        records.append((variable, answer.check, answer.along, *own, reading, seen, rank))
    return pd.DataFrame(records, columns=COLUMNS["checks"])


def _rank(row: Row, findings: Sequence[Row]) -> tuple[int, float]:
    """Put causes before their effects: a missed pattern distorts the shape, but not the reverse."""
    answer = row.answer
    own = [other.answer for other in findings if other.variable == row.variable]
    excess = max((other.share for other in own if other.check == "shape"), default=0.0)
    lone_outliers = any(other.leads for other in own)
    strength = answer.strength * _EMPHASIS.get(answer.check, 1.0)
    if answer.check == "prior":
        tier = 0 if answer.leads else 6
    elif answer.check == "rb" or (answer.along == "fitted" and _is_echo(row, findings)):
        tier = 5
    elif answer.check in _PATTERNS:
        # It must account for some of any overdispersion. Discrete data blur neighbours' likeness.
        needed = 0.4 if answer.check == "trend" else 0.2
        tier = 1 if answer.share >= needed * excess else 4
    elif answer.check == "spread":
        tier = 4 if excess else 3 if lone_outliers else 1
    elif answer.check == "outliers":
        tier = 2 if answer.leads else 4
    else:
        tier = 3
    return tier, -strength


def _is_echo(fitted: Row, findings: Sequence[Row]) -> bool:
    """Tell whether a named covariate or a latent level shows about as much as the fitted value."""
    check = fitted.answer.check
    rivals = [row for row in findings if row.latent or row.answer.check in (check, "slopes")]
    least = 0.6 * fitted.answer.strength
    return any(row.answer.strength > least for row in rivals if row is not fitted)


def _advice(row: Row, first: Row) -> str:
    answer = row.answer
    if abs(answer.effect) < _TOO_SMALL:
        return "It is real, but probably too small to matter."
    echo = (
        answer.check in ("rb", "shape", "outliers", "zeros", "serial") or answer.along == "fitted"
    )
    follows = row is not first and row.variable == first.variable and echo
    return f"{answer.advice}{' This may follow from finding 1.' * follows}"
