"""PyMC's progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pymc_chi2gof.upstream.pymc import create_simple_progress


@contextmanager
def progress(description: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a bar, and give a function that advances it."""
    bar = create_simple_progress(progressbar=shown)
    with bar:
        task = bar.add_task(description.replace("[", r"\["), completed=0, total=total)
        yield lambda amount: bar.advance(task, amount)
        bar.update(task, refresh=True, completed=total)
