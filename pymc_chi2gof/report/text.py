"""A diagnosis as text for a terminal."""

import textwrap

from pymc_chi2gof.report import words
from pymc_chi2gof.report.code import folded

_WIDTH = 80
_INDENT = "   "
_CODE_INDENT = "     "


def as_text(view: words.View) -> str:
    """Return the report in lines of at most 80 columns."""
    lines = [_wrapped(words.headline(view))]
    for number, cause in enumerate(view.to_fix.head(words.MOST_IN_FULL).itertuples(), 1):
        advice, *code = cause.advice.split("\n")
        lines.append(
            _wrapped(f"{number}. {words.title(view, cause)}{words.gain(cause)}. {cause.reading}")
        )
        lines.append(_wrapped(f"{_INDENT}Fix: {advice}"))
        width = _WIDTH - len(_CODE_INDENT)
        lines += [_CODE_INDENT + part for line in code for part in folded(line, width)]
        if cause.impact:
            lines.append(_wrapped(_INDENT + cause.impact))

    closing = []
    if len(further := view.to_fix[words.MOST_IN_FULL :]):
        closing.append(f"Then, in .causes: {words.in_brief(view, further)}.")
    closing += words.minor_causes(view)
    closing += words.if_clean(view)
    closing += words.not_checked(view)
    closing += words.remarks(view)
    closing += words.legend(view, " ".join([*lines, *closing]))
    return "\n".join([*lines, *map(_wrapped, closing)])


def _wrapped(line: str) -> str:
    """Keep a gain, and an estimate with its sd, on one line."""
    for phrase in ("(gain ", " ± ", "± "):
        line = line.replace(phrase, phrase.replace(" ", "\0"))
    wrapped = textwrap.fill(line, _WIDTH, subsequent_indent=_INDENT, break_on_hyphens=False)
    return wrapped.replace("\0", " ")
