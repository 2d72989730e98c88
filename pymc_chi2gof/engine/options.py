"""Options that are given for all variables or for one, and a variable's stream under them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from pymc_chi2gof.covariates.foreign import as_pandas
from pymc_chi2gof.covariates.rounding import rounded
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import DrawError, OptionError, UnsupportedLikelihoodError
from pymc_chi2gof.fit.draws import Block
from pymc_chi2gof.likelihood.source import Source

U = TypeVar("U")


def with_fitting_options(
    build: Callable[..., U], name: str, options: Mapping[str, Any], alone: bool
) -> tuple[U, dict[str, OptionError]]:
    """Build for one variable, without any option that is meant for all and does not fit it."""
    own = {key: v.get(name) if isinstance(v, Mapping) else v for key, v in options.items()}
    own = as_pandas(own)
    unfit: dict[str, OptionError] = {}
    while True:
        try:
            return build(**own), unfit
        except OptionError as error:
            if alone or isinstance(options[error.option], Mapping) or error.option in unfit:
                raise
            own[error.option], unfit[error.option] = None, error


def require_some_use(unfit: Mapping[str, Mapping[str, OptionError]]) -> None:
    """Refuse an option that fits none of the variables."""
    for errors in unfit.values():
        for option, error in errors.items():
            if all(option in others for others in unfit.values()):
                raise error


def require_known(options: Mapping[str, Any], names: list[str]) -> None:
    """Refuse options that are given by variable, for one that is not being checked."""
    for option, value in options.items():
        if isinstance(value, Mapping) and (unknown := [key for key in value if key not in names]):
            raise ValueError(
                f"{option} names {unknown}, but the variables being checked are {names}."
            )


def open_stream(
    source: Source,
    name: str,
    seed: int,
    resolution: Any = None,
    interval: Any = None,
    with_means: bool = False,
    fewest: int = 2,
) -> tuple[Stream, Block]:
    """Return a variable's stream, and the one draw on which it has been tried."""
    likelihood, draws = source.likelihood(name, with_means), source.draws_of(name)
    n = likelihood.layout.n
    if n < fewest:
        raise UnsupportedLikelihoodError(
            f"it has {n} observation{'s' if n != 1 else ''}, too few to fill 2 bins. Observe it "
            "together with others, or check another variable."
        )
    # One draw shows most faults at once, and what kind of data these are.
    probe = draws.read(likelihood.needs, 0, 1)
    with option_of(name):
        likelihood = rounded(likelihood, probe, resolution, interval)
    likelihood.intervals(probe, thorough=True)
    return Stream.of(likelihood, seed, probe, draws.size), probe


@contextmanager
def option_of(name: str, option: str = "") -> Iterator[None]:
    """Name the variable in errors about its options, and lay any other error on `option`."""
    try:
        yield
    except (DrawError, UnsupportedLikelihoodError):
        raise
    except ValueError as error:
        cause, option = f"{name!r}: {error}", getattr(error, "option", option)
        raise (OptionError(option, cause) if option else ValueError(cause)) from None


def require_scan_options(alpha: Any, draws: Any) -> None:
    """Refuse a level, or a number of draws, that makes no sense."""
    if isinstance(alpha, bool) or not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha={alpha!r} is not a test level. Pass a number between 0 and 1.")
    if draws is not None and (not isinstance(draws, int | np.integer) or draws < 2):
        raise ValueError(
            f"draws={draws!r} is not valid. Pass an integer of at least 2, or None for all."
        )
