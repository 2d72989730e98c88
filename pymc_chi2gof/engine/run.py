"""Streaming all the draws through a statistic, a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from pymc_chi2gof.core import Array
from pymc_chi2gof.engine.parallel import Workers
from pymc_chi2gof.engine.progress import progress
from pymc_chi2gof.engine.stream import Stream
from pymc_chi2gof.errors import DrawError, UnsupportedLikelihoodError
from pymc_chi2gof.fit.draws import Block, Draws

# A task is a run of blocks: long enough to be worth sending, short enough for a lively bar.
_TASK_VALUES = 4_000_000
_TASK_DRAWS = 256
# Working memory that the default number of threads may take.
_MEMORY = 200 * 2**20


@dataclass(frozen=True)
class Reduced:
    """What is kept of some draws: arrays with a row for each, and sums over them."""

    rows: dict[str, Array]
    sums: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Statistic(ABC):
    """A reduction of a stream of u. A subclass needs only `reduce`, and must be picklable."""

    stream: Stream
    #: About how many arrays of a block's size it holds at a time.
    arrays: ClassVar[int] = 14

    @abstractmethod
    def reduce(self, block: Block) -> Reduced: ...

    def digest(self, reduced: Reduced) -> Any:
        """Return what calibration is to keep of a replicate, beside its R^B."""
        return None

    def reseeded(self, *labels: object, data: Mapping[str, Array] | None = None) -> Self:
        return replace(self, stream=self.stream.reseeded(*labels, data=data))

    def __call__(self, batch: Block) -> Reduced:
        """Reduce a run of draws of any length."""
        return _joined(map(self._located, batch.split(self.stream.block_size)), batch.size)

    def _located(self, block: Block) -> Reduced:
        try:
            with np.errstate(all="ignore"):
                return self.reduce(block)
        except DrawError as error:
            raise DrawError(str(error), block.start + error.row) from None


@contextmanager
def naming(name: str, draws: Draws | None = None) -> Iterator[None]:
    """Put the variable's name, and the draw's label, into errors from further down."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DrawError as error:
        where = f" at {draws.label(error.row)}" if draws else ""
        raise ValueError(f"{name!r}{where}: {error}.") from error.__cause__
    except UnsupportedLikelihoodError as error:
        raise UnsupportedLikelihoodError(f"{name!r} cannot be checked: {error}") from None


def run(statistic: Statistic, draws: Draws, workers: Workers, progressbar: bool) -> Reduced:
    """Reduce all the draws. Tasks are cut and joined in the same way on any workers."""
    stream = statistic.stream
    name, needs, width = stream.likelihood.name, stream.likelihood.needs, stream.width
    size = stream.block_size * max(1, min(_TASK_VALUES // width, _TASK_DRAWS) // stream.block_size)
    small = draws.size * width < _TASK_VALUES // 10
    most = 1 if small else max(1, _MEMORY // (8 * statistic.arrays * width))
    # A task that waits holds its draws, and one that is done may hold a few sums for each value.
    task_bytes = 8 * (size * draws.values_per_draw(needs) + 4 * stream.likelihood.layout.n)
    ahead = max(2, min(256, _MEMORY // 2 // max(1, task_bytes)))
    tasks, total = draws.batches(needs, size), -(-draws.size // size)
    with (
        naming(name, draws),
        workers.map(statistic, tasks, total, most=most, ahead=ahead) as parts,
        progress(f"Checking {name} ...", draws.size, progressbar) as advance,
    ):
        return _joined(parts, draws.size, advance)


def _joined(
    parts: Iterable[Reduced], draws: int, advance: Callable[[int], object] = int
) -> Reduced:
    whole, start = Reduced({}), 0
    for part in parts:
        for key, rows in part.rows.items():
            if not start:
                whole.rows[key] = np.empty((draws, *rows.shape[1:]), rows.dtype)
            whole.rows[key][start : start + len(rows)] = rows
        for key, sums in part.sums.items():
            if key in whole.sums:
                whole.sums[key] += sums
            else:
                whole.sums[key] = sums
        start += len(rows)
        advance(len(rows))
    return whole
