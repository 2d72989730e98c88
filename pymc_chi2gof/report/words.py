"""The sentences of a diagnosis, which its text and its HTML share."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from pymc_chi2gof.report.labels import CAPPED, p_text, subject

#: Further causes are only named.
MOST_IN_FULL = 3
_MOST_NAMES = 6
# With fewer values, a correlation of 0.6 is missed about as often as not. Binary data count by
# their rarer outcome.
_FEW = 30
# What each check lacks if it was left out only because nothing was passed for it.
_NOT_GIVEN = {
    "pass time=, or": "time",
    "pass location=": "space",
    "no covariate was found": "covariates",
    "no factor was found": "groups",
}


class View(NamedTuple):
    """All that is shown. The tables have all their stored columns."""

    variables: pd.DataFrame
    p_value: float
    replicates: int
    causes: pd.DataFrame
    impact: pd.DataFrame
    checks: pd.DataFrame
    findings: pd.DataFrame
    skipped: pd.DataFrame
    notes: pd.DataFrame
    legend: pd.DataFrame
    coverage: pd.DataFrame

    @property
    def to_fix(self) -> pd.DataFrame:
        """The causes that are not minor. They come first."""
        return self.causes[self.causes["minor"] != 1]


def headline(view: View) -> str:
    """Say whether anything is left to do."""
    names = listed((view.variables if len(view.variables) else view.checks)["variable"], most=3)
    to_fix = len(view.to_fix)
    minor = len(view.causes) - to_fix
    if view.causes.empty:
        parts = [f"no findings in {counted(len(view.checks), 'check')}"]
        if values := _total(view, "n"):
            parts.append(f"with {values:,} values")
    elif not to_fix:
        parts = [f"only {counted(minor, 'minor cause')} left", "so you can stop"]
    else:
        parts = [counted(to_fix, "cause")]
        if view.to_fix["matters"].fillna(False).all():
            parts[0] += " that matter" if to_fix > 1 else " that matters"
        elif minor:
            parts[0] += " to fix"
        if minor:
            parts.append(f"{minor} minor")
    if view.p_value < CAPPED:
        parts.append(p_text(view.p_value))
    sets = "refits" if view.coverage.empty else "predictive draws"
    refits = f" from {view.replicates} {sets}" if view.replicates else ""
    return f"{names}: {', '.join(parts)}{refits}"


def title(view: View, cause: Any) -> str:
    """Name a row of the causes, with its variable unless that is the only one."""
    name = f"{cause.variable}, " if list(view.variables["variable"]) != [cause.variable] else ""
    return name + subject(cause.cause, cause.along)


def gain(cause: Any) -> str:
    """Write a cause's gain, if it has one, with a space before it."""
    if pd.isna(cause.gain):
        return ""
    return (
        f" (gain {cause.gain:,.0f})" if round(cause.gain, 1) >= 10 else f" (gain {cause.gain:.1f})"
    )


def in_brief(view: View, causes: pd.DataFrame) -> str:
    """List some causes on one line."""
    return "; ".join(title(view, cause) + gain(cause) for cause in causes.itertuples())


def minor_causes(view: View) -> list[str]:
    """Return the line that they share, if there are any."""
    minor = view.causes.drop(view.to_fix.index)
    return [f"Minor, and changing no estimate: {in_brief(view, minor)}."] if len(minor) else []


def if_clean(view: View) -> list[str]:
    """Return the nearest miss, and what a pass does not show."""
    if len(view.causes):
        return []
    sentences = []
    checks = view.checks[view.checks["share"] != 0]  # without a share of α, a check finds nothing
    if len(checks):
        # The adjusted p-values are capped at 1, so they cannot rank the checks.
        weighted = (checks["p"] / pd.to_numeric(checks["share"])).fillna(checks["p"] * len(checks))
        nearest = checks.loc[weighted.idxmin()]
        of = (
            f" of {nearest['variable']}"
            if list(view.variables["variable"]) != [nearest["variable"]]
            else ""
        )
        sentences.append(
            f"The nearest was {subject(nearest['check'], nearest['along'])}{of} "
            f"({p_text(nearest['p'])} by itself)."
        )
    if 0 < _total(view, "n") < _FEW:
        sentences.append("With so few values, only gross faults show.")
    elif 0 < (rarer := _total(view, "rarer")) < _FEW:
        sentences.append(f"With only {rarer} of the rarer outcome, only gross faults show.")
    else:
        sentences.append("A pass is no proof.")
    lacking = view.skipped["reason"].map(_lacking)
    if lacking.any():
        sentences.append(f"Not checked: {listed(filter(None, lacking))}.")
    return [" ".join(sentences)]


def not_checked(view: View) -> list[str]:
    """Return a line for the checks that could not be made, and one for the columns left out."""
    skipped = view.skipped[view.skipped["reason"].map(_lacking) == ""]
    found: dict[str, list[str]] = {"Not checked": [], "Left out": []}
    of_column = skipped["check"].isin(["trend", "groups"]) & ~skipped["along"].isin(["", "fitted"])
    for reason, rows in skipped[of_column].groupby("reason", sort=False):
        # It goes without saying that the response is no covariate of its own.
        columns = [
            row.along
            for row in rows.itertuples()
            if row.along not in re.split(r"[(), ]", row.variable)
        ]
        if columns:
            found["Left out"].append(f"{listed(columns)} ({reason})")
    for reason, rows in skipped[~of_column].groupby("reason", sort=False):
        checks = listed(map(subject, rows["check"], rows["along"]), most=3)
        variables = listed(rows["variable"])
        if checks == "all":
            checks = variables
        elif len(view.variables) > 1 or checks == "prior":
            checks += f" of {variables}"
        is_prior = (rows["check"] == "prior").all()  # nobody should rewrite one to have it checked
        found["Not checked"].append(checks if is_prior else f"{checks} ({reason})")
    return [f"{start}: {'; '.join(parts)}." for start, parts in found.items() if parts]


def _lacking(reason: str) -> str:
    return next((what for start, what in _NOT_GIVEN.items() if reason.startswith(start)), "")


def _total(view: View, column: str) -> int:
    return int(pd.to_numeric(view.variables[column]).sum())


def remarks(view: View) -> list[str]:
    """Return the coverage, what was taken as time, and the notes."""
    lines = [
        f"The 50% and 90% intervals of {name} held {half:.0%} and {most:.0%} of its {n:,} new "
        "values."
        for name, n, half, most in view.coverage.itertuples(index=False)
    ]
    timed = view.variables[view.variables["time"] != ""]
    for (time, series), rows in timed.groupby(["time", "series"], sort=False):
        of = f" of {listed(rows['variable'])}" if len(view.variables) > 1 else ""
        within = f"in a series for each {series}" if series else "as one series"
        lines.append(f"Time{of}: {time}, {within}.")
    for note, rows in view.notes.groupby("note", sort=False):
        lines.append(f"Note on {listed(rows['variable'])}: {note}.")
    return lines


def legend(view: View, text: str) -> list[str]:
    """Explain the symbols that a text uses."""
    shown = [
        f"{symbol} is {meaning}"
        for symbol, meaning in view.legend.itertuples(index=False)
        if re.search(rf"\b{symbol}\b", text)
    ]
    return [f"{'; '.join(shown)}. pm.Data or data= gives them your names."] if shown else []


def listed(names: Iterable[Any], most: int = _MOST_NAMES) -> str:
    """Join some names, and count those beyond the first few."""
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - most
    return ", ".join(distinct) if more < 2 else f"{', '.join(distinct[:most])} and {more} more"


def counted(count: int, noun: str) -> str:
    """Write a number with its noun."""
    return f"{count} {noun}{'s' if count != 1 else ''}"
