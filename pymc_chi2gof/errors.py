"""The package's warning and exceptions."""

import sys
import warnings

OTHER_DATA = "The trace belongs to other data or another model: pass the model that it came from."


class Chi2GofWarning(UserWarning):
    """Something was left unchecked, or a result has to be read with care."""


class UnsupportedLikelihoodError(ValueError):
    """A variable's distribution has no CDF that the package can use."""


class MismatchError(ValueError):
    """A trace is shown not to belong to the model."""


class OptionError(ValueError):
    """An option does not fit one variable, though it may fit others."""

    def __init__(self, option: str, cause: str) -> None:
        super().__init__(cause)
        self.option = option


class DrawError(ValueError):
    """One draw of a block cannot be used. The engine adds the variable and the draw's label."""

    def __init__(self, cause: str, row: int = 0) -> None:
        super().__init__(cause)
        self.row = row


class EvaluationError(DrawError):
    """PyTensor itself fails on a draw, so the fault lies with the model, its data or the draw."""


def warn(message: str) -> None:
    """Issue a `Chi2GofWarning` that points at the first line outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pymc_chi2gof"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Chi2GofWarning, stacklevel=level)


class Caveats:
    """The notes that qualify one result. A warning scrolls away, so each leaves a note too."""

    def __init__(self, notes: tuple[str, ...] = ()) -> None:
        self.notes = notes

    def add(self, note: str, warning: str = "") -> None:
        self.notes += (note,)
        if warning:
            warn(warning)
