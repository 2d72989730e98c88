"""PyMC's progress bar, for work that takes long enough to need one."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pymc_chi2gof.upstream.pymc import create_simple_progress

_QUIET_SECONDS = 1.0


@contextmanager
def progress(description: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar. The bar appears if work is left after a second."""
    bar, start = create_simple_progress(progressbar=shown), time.monotonic()
    task = bar.add_task(description.replace("[", r"\["), completed=0, total=total)
    with ExitStack() as stack:

        def advance(amount: int) -> None:
            bar.advance(task, amount)
            late = time.monotonic() - start >= _QUIET_SECONDS
            if late and not (bar.finished or bar.live.is_started):
                stack.enter_context(bar)

        yield advance
