"""A diagnosis as text for a terminal, and as HTML for a notebook."""

import re
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any, NamedTuple

import pandas as pd

from pymc_chi2gof.report.code import folded

_WIDTH = 80
_MOST_CAUSES = 8
_MOST_NAMES = 6
_LINKS = {
    "groups": "by",
    "odd group": "of",
    "group mean": "of",
    "interaction": "of",
    "delay": "of",
    "correlation": "with",
    "pile": "at",
}
_CLEAN = "That is no proof of the model: a fault may be too small to see, or lie elsewhere."
# Colours are inherited or translucent, so that they suit light and dark themes alike.
_STYLE = """<style>
.chi2gof table {border-collapse: collapse; margin: .4em 0; table-layout: auto; color: inherit}
.chi2gof table th, .chi2gof table td {text-align: left; vertical-align: top; padding: .3em .7em;
  border-bottom: 1px solid rgba(128, 128, 128, .35); overflow-wrap: break-word}
.chi2gof table tbody tr {background: none}
.chi2gof table td.number {white-space: nowrap; font-variant-numeric: tabular-nums}
.chi2gof li {margin: .5em 0}
.chi2gof summary {cursor: pointer; display: list-item; opacity: .8; margin: .2em 0}
</style>"""


class View(NamedTuple):
    """All that is shown."""

    variables: pd.DataFrame
    p_value: float
    replicates: int
    causes: pd.DataFrame
    checks: pd.DataFrame
    findings: pd.DataFrame
    skipped: pd.DataFrame
    notes: pd.DataFrame
    legend: pd.DataFrame
    coverage: pd.DataFrame


def p_text(p: float) -> str:
    """Write a p-value with the digits that it deserves."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def subject(check: str, along: str) -> str:
    """Name a check with what it runs along."""
    return f"{check} {_LINKS.get(check, 'along')} {along}" if along else check


def as_text(view: View) -> str:
    """Return the report in lines of at most 80 columns."""
    lines = [_headline(view)]
    for number, cause in enumerate(view.causes.head(_MOST_CAUSES).itertuples(), 1):
        gain = "" if pd.isna(cause.gain) else f" (gain\0{_gain_text(cause.gain)})"
        name = f"{cause.variable}, " if list(view.variables["variable"]) != [cause.variable] else ""
        lines += [f"{number}. {name}{subject(cause.cause, cause.along)}{gain}. {cause.reading}"]
        words, *code = cause.advice.split("\n")
        lines += [
            f"   {words}",
            *(_Code(part) for line in code for part in folded(line, _WIDTH - 5)),
        ]
        findings = view.findings[view.findings["cause"] == number]
        if len(findings) > 1:
            named = _listed(map(subject, findings["check"], findings["along"]), most=4)
            lines += [f"   This accounts for {len(findings)} findings: {named}."]
    if (more := len(view.causes) - _MOST_CAUSES) > 0:
        lines.append(f"And {more} more, in .causes.")
    if view.findings.empty:
        lines += [f"Checked: {_checked(view)}.", _CLEAN]
    lines += _not_checked(view)
    lines += _remarks(view)
    lines += _legend(view, " ".join(lines))
    return "\n".join(map(_wrapped, lines)).replace("\0", " ")


class _Code(str):
    """A line of code, which has been folded already."""


def _wrapped(line: str) -> str:
    if isinstance(line, _Code):
        return f"     {line}"
    return textwrap.fill(line, _WIDTH, subsequent_indent="   ", break_on_hyphens=False)


def as_html(view: View) -> str:
    """Return the causes as a list, with their findings and the other checks folded away."""
    passed = (
        view.checks[view.checks["p_adjusted"] > view.findings["p_adjusted"].max()]
        if len(view.findings)
        else view.checks
    )
    named = ["variable", "check", "along"]
    parts = [f"<p><strong>{_safe(_headline(view))}</strong></p>"]
    if view.findings.empty:
        parts.append(f"<p>Checked: {_safe(_checked(view))}. {_CLEAN}</p>")
    else:
        parts.append(f"<ol>{''.join(_cause_html(view, n) for n in range(len(view.causes)))}</ol>")
    parts += [f"<p>{_safe(text)}</p>" for text in _remarks(view)]
    parts += [f"<p>{_safe(text)}</p>" for text in _legend(view, " ".join(view.legend["symbol"]))]
    hidden = {
        "with no finding": passed[[*named, "p", "p_adjusted", "effect"]],
        "not made": view.skipped,
    }
    for title, rows in hidden.items():
        if len(rows):
            summary = f"<summary>{_counted(len(rows), 'check')} {title}</summary>"
            parts.append(f"<details>{summary}{_table(rows)}</details>")
    # These classes keep MathJax from reading a $ in a name as a formula.
    return f'<div class="chi2gof tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'


def _cause_html(view: View, position: int) -> str:
    cause = view.causes.iloc[position]
    findings = view.findings[view.findings["cause"] == position + 1]
    gain = "" if pd.isna(cause["gain"]) else f" (gain {_gain_text(cause['gain'])})"
    name = f"{cause['variable']}, {subject(cause['cause'], cause['along'])}"
    words, *code = cause["advice"].split("\n")
    html = f"<strong>{_safe(name)}</strong>{gain}. {_safe(cause['reading'])}<br>{_safe(words)}"
    if code:
        lines = "\n".join(part for line in code for part in folded(line, _WIDTH))
        html += f"<pre>{_safe(lines)}</pre>"
    if len(findings):
        rows = findings.assign(reading=findings["seen"])
        table = _table(rows[["variable", "check", "along", "p_adjusted", "reading"]])
        html += f"<details><summary>{_counted(len(rows), 'finding')}</summary>{table}</details>"
    return f"<li>{html}</li>"


def _gain_text(gain: float) -> str:
    return f"{gain:,.0f}" if round(gain, 1) >= 10 else f"{gain:.1f}"


def _headline(view: View) -> str:
    found = _counted(len(view.causes), "cause") if len(view.causes) else "no findings"
    sets = "refits" if view.coverage.empty else "predictive draws"
    refits = f" from {view.replicates} {sets}" if view.replicates else ""
    names = _listed((view.variables if len(view.variables) else view.checks)["variable"])
    return (
        f"{names}: {_counted(len(view.checks), 'check')}, {found}, {p_text(view.p_value)}{refits}"
    )


def _checked(view: View) -> str:
    checks = view.checks[view.checks["share"] != 0]  # without a share of α, a check finds nothing
    groups = checks.groupby("check", sort=False)
    return "; ".join(
        subject(str(check), _listed(filter(None, rows["along"]))) for check, rows in groups
    )


def _not_checked(view: View) -> list[str]:
    """Return a line for the checks that were not made, and one for the columns not scanned."""
    skipped = view.skipped
    found: dict[str, list[str]] = {"Not checked": [], "Left out": []}
    of_column = skipped["check"].isin(["trend", "groups"]) & ~skipped["along"].isin(["", "fitted"])
    for reason, rows in skipped[of_column].groupby("reason", sort=False):
        found["Left out"].append(f"{_listed(rows['along'])} ({reason})")
    for reason, rows in skipped[~of_column].groupby("reason", sort=False):
        checks = _listed(map(subject, rows["check"], rows["along"]))
        variables = _listed(rows["variable"])
        if checks == "all":
            checks = variables
        elif len(view.variables) > 1 or checks == "prior":
            checks += f" of {variables}"
        found["Not checked"].append(f"{checks} ({reason})")
    return [f"{title}: {'; '.join(parts)}." for title, parts in found.items() if parts]


def _remarks(view: View) -> list[str]:
    """Return the coverage, what was taken as time, and the notes."""
    lines = [
        f"The 50% and 90% intervals of {name} held {half:.0%} and {most:.0%} of its {n:,} new "
        "values."
        for name, n, half, most in view.coverage.itertuples(index=False)
    ]
    timed = view.variables[view.variables["time"] != ""]
    for (time, series), rows in timed.groupby(["time", "series"], sort=False):
        of = f" of {_listed(rows['variable'])}" if len(view.variables) > 1 else ""
        within = f"in a series for each {series}" if series else "as one series"
        lines.append(f"Time{of}: {time}, {within}.")
    for note, rows in view.notes.groupby("note", sort=False):
        lines.append(f"Note on {_listed(rows['variable'])}: {note}.")
    return lines


def _legend(view: View, text: str) -> list[str]:
    """Explain the symbols that a text uses."""
    shown = [
        f"{symbol} is {meaning}"
        for symbol, meaning in view.legend.itertuples(index=False)
        if re.search(rf"\b{symbol}\b", text)
    ]
    return [f"{'; '.join(shown)}. pm.Data or data= gives them your names."] if shown else []


def _listed(names: Iterable[Any], most: int = _MOST_NAMES) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - most
    return ", ".join(distinct) if more < 2 else f"{', '.join(distinct[:most])} and {more} more"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' if count != 1 else ''}"


def _safe(text: Any) -> str:
    return escape(str(text)).replace("$", "<span>$</span>")


def _table(rows: pd.DataFrame) -> str:
    def cell(column: str, value: Any) -> str:
        if column in ("p", "p_adjusted"):
            value = p_text(value).removeprefix("p = ").removeprefix("p ")
        elif column == "effect":
            value = f"{value:.2f}"
        else:
            return f"<td>{_safe(value)}</td>"
        return f'<td class="number">{_safe(value)}</td>'

    head = "".join(f"<th>{name}</th>" for name in rows.columns)
    body = "".join(
        f"<tr>{''.join(map(cell, rows.columns, row))}</tr>" for row in rows.itertuples(index=False)
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def label_text(label: Any) -> str:
    """Write a value's label, which may be a date or have several parts."""
    parts = label if isinstance(label, tuple) else (label,)
    local = (part.tz_localize(None) if isinstance(part, pd.Timestamp) else part for part in parts)
    return ", ".join(str(part).removesuffix(" 00:00:00") for part in local)
