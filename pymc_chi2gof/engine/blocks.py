"""Streaming all the draws through a check, a block at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from pymc_chi2gof.checks.rb import Check
from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.memory import keep_heap
from pymc_chi2gof.engine.parallel import Workers
from pymc_chi2gof.engine.progress import progress
from pymc_chi2gof.errors import DrawError, UnsupportedLikelihoodError
from pymc_chi2gof.fit.draws import Block, Draws

# A task is a run of blocks: long enough to be worth sending, short enough for a lively bar.
_TASK_VALUES = 4_000_000
_TASK_DRAWS = 256
# Working memory that the default number of threads may take, and a thread's arrays at a time.
_MEMORY = 200 * 2**20
_ARRAYS_PER_THREAD = 12

Step = Callable[[Block], tuple[Array, ...]]


@contextmanager
def naming(name: str, draws: Draws | None = None) -> Iterator[None]:
    """Put the variable's name, and the draw's label, into errors from further down."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DrawError as error:
        where = f" at {draws.label(error.row)}" if draws else ""
        raise ValueError(f"{name!r}{where}: {error}.") from None
    except UnsupportedLikelihoodError as error:
        raise UnsupportedLikelihoodError(f"{name!r} cannot be checked: {error}") from None


@dataclass
class InBlocks:
    """The job of applying `step` to a run of draws."""

    step: Step
    size: int

    def __call__(self, batch: Block) -> tuple[int, list[Array]]:
        parts = []
        for block in batch.split(self.size):
            try:
                with np.errstate(all="ignore"):
                    parts.append(self.step(block))
            except DrawError as error:
                raise DrawError(str(error), block.start + error.row) from None
        return batch.start, [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]


def stream(
    check: Check, step: Step, draws: Draws, workers: Workers, progressbar: bool
) -> Iterator[tuple[slice, list[Array]]]:
    """Yield the results of `step` for each run of draws, with the rows that they belong to."""
    name, needs = check.likelihood.name, check.likelihood.needs
    blocks = max(1, min(_TASK_VALUES // check.width, _TASK_DRAWS) // check.block_size)
    size = blocks * check.block_size
    small = draws.size * check.width < _TASK_VALUES // 10
    most = 1 if small else max(1, _MEMORY // (8 * _ARRAYS_PER_THREAD * check.width))
    if draws.size * check.width > 2 * _TASK_VALUES:
        keep_heap()
    task_bytes = 8 * size * sum(draws.dataset[n].size // draws.size for n in needs)
    ahead = max(2, min(256, _MEMORY // 2 // max(1, task_bytes)))
    job, tasks = InBlocks(step, check.block_size), draws.batches(needs, size)
    with (
        naming(name, draws),
        workers.map(job, tasks, -(-draws.size // size), most=most, ahead=ahead) as results,
        progress(f"Checking {name} ...", draws.size, progressbar) as advance,
    ):
        for start, arrays in results:
            advance(len(arrays[0]))
            yield slice(start, start + len(arrays[0])), arrays


def count_all(check: Check, draws: Draws, workers: Workers, progressbar: bool) -> list[Array]:
    """Return the results of `Check.count` for all the draws."""
    shape = (draws.size, check.n_groups, check.n_bins)
    totals = [np.empty(shape, "int32"), *([] if check.cutpoints is None else [np.empty(shape)])]
    for rows, arrays in stream(check, check.count, draws, workers, progressbar):
        for total, array in zip(totals, arrays, strict=True):
            total[rows] = array
    return totals


def pit_all(check: Check, draws: Draws, workers: Workers, progressbar: bool) -> Array:
    """Return u for all the draws, in the variable's own shape."""
    layout = check.likelihood.shown
    u = np.empty((draws.size, *layout.shape))
    for rows, [part] in stream(check, check.pit, draws, workers, progressbar):
        u[rows] = layout.restore(part)
    return u
