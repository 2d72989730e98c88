"""From the answers of all variables to one p-value, and to findings with the likeliest first."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array
from pymc_chi2gof.report.diagnosis import COLUMNS
from pymc_chi2gof.scan.check import Check, Reading

_PATTERNS = ("trend", "groups", "slopes", "serial", "spatial")
# A missed mean also shows as spread, and extra zeros as shape, but seldom the other way round.
_EMPHASIS = {"spread": 0.8, "zeros": 1.2}
# Cohen calls an effect of 0.1 small. One of half that is found only in thousands of values.
_TOO_SMALL = 0.05


class Row(NamedTuple):
    """What a check saw of one variable."""

    variable: str
    latent: bool
    check: str
    along: str
    answer: Reading


def shares(checks: Sequence[tuple[str, bool, Check]], freedom: Array) -> Array:
    """Divide α among checks, each with its variable and whether that is a level.

    Little goes to what the fit has absorbed. All the levels together count as one variable.
    """
    kinds = defaultdict(list)
    for position, (variable, latent, check) in enumerate(checks):
        kinds[variable, latent, check.name, check.weight].append(position)
    levels = {variable for variable, latent, _ in checks if latent}
    weights = np.zeros(len(checks))
    for (_, latent, _, weight), members in kinds.items():
        parts = freedom[members] * [checks[at][2].part for at in members]
        weights[members] = weight * freedom[members].max() * parts / (parts.sum() or 1)
        weights[members] /= len(levels) if latent else 1
    return weights / (weights.sum() or 1)


def weighted(p: Array, share: Array) -> Array:
    """Divide p-values by their shares. Without a share, a check is never a finding."""
    return np.divide(p, share, out=np.full(p.shape, np.inf), where=share > 0)


def calibrated(p: Array, divided: Array) -> tuple[Array, Array]:
    """Rank the first row's p-values among all rows', and then among each row's least weighted."""
    ranked = (p <= p[0]).mean(axis=0)
    least = divided[1:].min(axis=1)
    return ranked, np.maximum(ranked, (1 + (least[:, None] <= divided[0]).sum(axis=0)) / len(p))


def table(
    rows: Sequence[Row], p: Array, p_adjusted: Array, alpha: float, remarks: Sequence[int]
) -> pd.DataFrame:
    """Return a row for each check, with its place among the findings as `rank`, or else 0."""
    found = [position for position in range(len(rows)) if p_adjusted[position] <= alpha]
    findings = [rows[position] for position in found]
    found.sort(key=lambda position: _rank(rows[position], findings))
    records, first = [], rows[found[0]] if found else None
    for position, (variable, _, check, along, answer) in enumerate(rows):
        rank = found.index(position) + 1 if position in found else 0
        seen = reading = "Nothing found."
        if not (first and rank) and position in remarks:
            seen = reading = f"{answer.seen[0].upper()}{answer.seen[1:]}."
        if first and rank:
            seen = f"{answer.seen[0].upper()}{answer.seen[1:]}."
            reading = f"{seen} {_advice(rows[position], first)}"
        own = p[position], p_adjusted[position], float(answer.effect)
        records.append((variable, check, along, *own, reading, seen, rank))
    return pd.DataFrame(records, columns=COLUMNS["checks"])


def _rank(row: Row, findings: Sequence[Row]) -> tuple[int, float]:
    """Put causes before their effects: a missed pattern distorts the shape, but not the reverse."""
    answer = row.answer
    own = [other for other in findings if other.variable == row.variable]
    excess = max((other.answer.share for other in own if other.check == "shape"), default=0.0)
    lone_outliers = any(other.answer.leads for other in own)
    strength = answer.strength * _EMPHASIS.get(row.check, 1.0)
    if row.check == "prior":
        tier = 0 if answer.leads else 6
    elif row.check == "rb" or (row.along == "fitted" and _is_echo(row, findings)):
        tier = 5
    elif row.check in _PATTERNS:
        # It must account for some of any overdispersion. Discrete data blur neighbours' likeness.
        needed = 0.4 if row.check == "trend" else 0.2
        tier = 1 if answer.share >= needed * excess else 4
    elif row.check == "spread":
        tier = 4 if excess else 3 if lone_outliers else 1
    elif row.check == "outliers":
        tier = 2 if answer.leads else 4
    else:
        tier = 3
    return tier, -strength


def _is_echo(fitted: Row, findings: Sequence[Row]) -> bool:
    """Tell whether a named covariate or a latent level shows about as much as the fitted value."""
    check = fitted.check
    rivals = [row for row in findings if row.latent or row.check in (check, "slopes")]
    least = 0.6 * fitted.answer.strength
    return any(row.answer.strength > least for row in rivals if row is not fitted)


def _advice(row: Row, first: Row) -> str:
    answer = row.answer
    if abs(answer.effect) < _TOO_SMALL:
        return "It is real, but probably too small to matter."
    echo = row.check in ("rb", "shape", "outliers", "zeros", "serial") or row.along == "fitted"
    follows = row is not first and row.variable == first.variable and echo
    return f"{answer.advice}{' This may follow from finding 1.' * follows}"
