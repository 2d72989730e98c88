"""Short words for a p-value, a check and a value."""

from typing import Any

import pandas as pd

_LINKS = {
    "groups": "by",
    "odd group": "of",
    "group mean": "of",
    "interaction": "of",
    "delay": "of",
    "correlation": "with",
    "pile": "at",
}
#: From here on a p-value has been capped, and "1.00" would read as a perfect fit.
CAPPED = 0.995


def p_text(p: float) -> str:
    """Write a p-value with the digits that it deserves."""
    if p >= CAPPED:
        return "p > 0.99"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def subject(check: str, along: str) -> str:
    """Name a check with what it runs along."""
    return f"{check} {_LINKS.get(check, 'along')} {along}" if along else check


def label_text(label: Any) -> str:
    """Write a value's label, which may be a date or have several parts."""
    parts = label if isinstance(label, tuple) else (label,)
    local = (part.tz_localize(None) if isinstance(part, pd.Timestamp) else part for part in parts)
    return ", ".join(str(part).removesuffix(" 00:00:00") for part in local)
