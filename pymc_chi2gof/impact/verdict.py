"""Whether a fix matters, by one rule, and the sentence that says so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_chi2gof.core import Array

#: A fix matters if it moves an estimate by this many sd, or changes its sd by this factor.
LEAST_SHIFT = 0.5
LEAST_RATIO = 1.25
_UNIDENTIFIED = 30  # an sd that grows by more is set by the prior alone
_MOST_NAMED = 2


class Verdict(NamedTuple):
    """`matters` is None where we cannot tell."""

    matters: bool | None
    text: str


class Effect(NamedTuple):
    """What one fix does to each column. `shift` and `ratio` are NaN where we cannot tell."""

    labels: pd.Index
    #: The estimates after the fixes before it.
    mean: Array
    sd: Array
    shift: Array
    ratio: Array
    counted: Array
    #: Those whose move is no news, as an intercept's with the coding. A wider sd still is.
    excused: Array
    #: Those whose `mean` and `sd` are known, in the model's own units.
    has_units: Array

    def sizes(self) -> Array:
        """Return each change, as a multiple of the least that matters."""
        of_sd = np.abs(np.log(self.ratio)) / np.log(LEAST_RATIO)
        return np.maximum(np.abs(self.shift) / LEAST_SHIFT, of_sd)

    def is_unidentified(self) -> Array:
        return self.ratio > _UNIDENTIFIED


def cannot_tell(obstacle: str) -> Verdict:
    """Say why."""
    return Verdict(None, f"We cannot tell what it would change, since {obstacle}.")


def judged(effect: Effect) -> Verdict:
    """Name the estimates that a fix changes most, or those of which we cannot tell."""
    sizes = effect.sizes()
    widening = np.nan_to_num(np.log(effect.ratio) / np.log(LEAST_RATIO))
    news = np.where(effect.excused, widening, sizes)
    changed = np.flatnonzero(effect.counted & (news >= 1))
    if changed.size:
        # An intercept mostly follows the slopes, so it is named last.
        changed = changed[np.lexsort([-news[changed], effect.excused[changed]])]
        clauses = [_clause(effect, column) for column in changed[:_MOST_NAMED]]
        verb = clauses[0].partition(" ")[0]
        clauses[1:] = [clause.removeprefix(f"{verb} ") for clause in clauses[1:]]
        more = changed.size - len(clauses)
        others = f" It changes {more} more, in .impact." if more else ""
        return Verdict(True, f"It would {', and '.join(clauses)}.{others}")
    if not effect.counted.any():
        return cannot_tell("no estimate but the noise's is followed")
    if (unknown := effect.counted & np.isnan(news)).any():
        return Verdict(None, f"We cannot tell what it would do to {_listed(effect, unknown)}.")
    if (aside := effect.counted & ~(sizes < 1)).any():
        return Verdict(False, f"It changes no estimate, leaving aside {_listed(effect, aside)}.")
    return Verdict(False, "It changes no estimate.")


def _clause(effect: Effect, column: int) -> str:
    label = effect.labels[column]
    shift = effect.shift[column]
    ratio = effect.ratio[column]
    if effect.is_unidentified()[column]:
        return f"leave {label} to its prior, since the data cannot tell the two apart"
    is_moved = abs(shift) >= LEAST_SHIFT and not effect.excused[column]
    verb = "move" if is_moved else "widen" if ratio > 1 else "narrow"
    if not effect.has_units[column]:
        size = f"{abs(shift):.1f} sd" if is_moved else f"a factor of {max(ratio, 1 / ratio):.1f}"
        return f"{verb} {label} by {size}"

    mean = effect.mean[column]
    sd = effect.sd[column]
    digits = 1 - int(np.floor(np.log10(sd * min(1, ratio))))

    def text(value: float) -> str:
        return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"

    if is_moved:
        ends = (f"{text(mean)} ± {text(sd)}", f"{text(mean + shift * sd)} ± {text(sd * ratio)}")
    else:
        ends = (f"± {text(sd)}", f"± {text(sd * ratio)}")
    return f"{verb} {label} from {ends[0]} to {ends[1]}"


def _listed(effect: Effect, marked: Array) -> str:
    names = list(dict.fromkeys(label.partition("[")[0] for label in effect.labels[marked]))
    more = len(names) - _MOST_NAMED
    return " and ".join(names) if more <= 0 else f"{', '.join(names[:_MOST_NAMED])} and {more} more"


def of_wider_prior(name: str, shift: float, ratio: float) -> Verdict:
    """Judge a prior that has moved and narrowed its own parameter this much. Others follow less."""
    if shift >= LEAST_SHIFT:
        size = f"by about {shift:.1f} sd" if np.isfinite(shift) else "far"
        return Verdict(True, f"It would move {name} {size}, and others with it.")
    if ratio >= LEAST_RATIO:
        return Verdict(True, f"It would widen {name} by a factor of about {ratio:.1f}.")
    return Verdict(False, "It changes no estimate.")
