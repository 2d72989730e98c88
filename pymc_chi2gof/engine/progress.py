"""PyMC's progress bar, for work that takes long enough to need one."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pymc_chi2gof.upstream.pymc import create_simple_progress

_QUIET_SECONDS = 1.0


@contextmanager
def progress(description: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that advances a bar. The bar appears if work is left after a second."""
    start, done, bar, task = time.monotonic(), 0, None, None
    with ExitStack() as stack:

        def advance(amount: int) -> None:
            nonlocal done, bar, task
            done += amount
            if (
                shown
                and bar is None
                and done < total
                and time.monotonic() - start >= _QUIET_SECONDS
            ):
                stack.enter_context(bar := create_simple_progress(progressbar=True))
                task = bar.add_task(description.replace("[", r"\["), completed=done, total=total)
            if bar is not None:
                bar.update(task, completed=done, refresh=done == total)

        yield advance
        advance(total - done)  # a search may end early
