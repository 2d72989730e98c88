"""Running one job over many tasks: in this thread, on local threads or processes, or remotely."""

import multiprocessing
import os
import sys
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import islice
from typing import Any

import cloudpickle
from threadpoolctl import ThreadpoolController

from pymc_chi2gof.upstream import dask

Job = Callable[[Any], Any]

# Where the job has to travel with the tasks, they go out in about this many bundles a core.
_BUNDLES_PER_CORE = 4
# The job of a forked worker.
_inherited: list[Job] = []


@dataclass
class Workers:
    """Where work runs: on `executor` if there is one, and otherwise on local `cores`."""

    cores: int | None
    executor: Any

    def __post_init__(self) -> None:
        cores = self.cores
        if cores is not None and (
            isinstance(cores, bool) or not hasattr(cores, "__index__") or cores < 1
        ):
            raise ValueError(f"cores={cores!r} is not a number of cores. Pass a positive integer.")
        if hasattr(self.executor, "get_executor"):  # a Dask client
            self.executor = self.executor.get_executor()
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise TypeError(
                f"executor is a {type(self.executor).__name__}. Pass a concurrent.futures."
                "Executor, such as a Dask client's get_executor()."
            )

    @property
    def count(self) -> int:
        available = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        return self.cores or available or 1

    @contextmanager
    def map(
        self,
        job: Job,
        tasks: Iterable[Any],
        total: int,
        *,
        most: int,
        processes: bool = False,
        ahead: int = 256,
    ) -> Iterator[Iterator[Any]]:
        """Give the results of `total` tasks in order, on at most `most` local workers by default.

        No more than `ahead` tasks wait at a time, so tasks may be read as they are needed.
        """
        count = self.cores or min(self.count, most)
        if processes and multiprocessing.current_process().daemon:
            count = 1  # a worker of the user's own pool may not have children
        with ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            pool, work, size = self.executor, None, 1
            if pool is None and count == 1:
                yield map(job, tasks)
                return
            if pool is None:
                if not processes:
                    pool = futures.ThreadPoolExecutor(count)
                elif sys.platform == "linux":
                    pool, work = _forked(job, count), _run_inherited
                else:
                    pool = futures.ProcessPoolExecutor(count)
                stack.callback(pool.shutdown, cancel_futures=True)
            if isinstance(pool, futures.ThreadPoolExecutor):
                work = partial(_run, job)
            if work:
                submit = partial(pool.submit, work)
                ahead = ahead if self.executor else min(ahead, 2 * count)
            else:
                payload = dask.shared(pool, cloudpickle.dumps(job))
                submit = partial(pool.submit, _run_pickled, payload)
                if isinstance(payload, bytes):
                    size = max(1, min(total, ahead) // (_BUNDLES_PER_CORE * self.count))
            results = _in_order(submit, iter(tasks), size, ahead // size)
            stack.callback(results.close)
            yield results


def _in_order(
    submit: Callable[[list[Any]], Any], tasks: Iterator[Any], size: int, window: int
) -> Generator[Any, None, None]:
    """Submit bundles of `size` tasks, with `window` bundles under way at a time."""
    pending: deque[futures.Future[list[Any]]] = deque()
    try:
        while True:
            while len(pending) < window and (bundle := list(islice(tasks, size))):
                pending.append(submit(bundle))
            if not pending:
                return
            yield from pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _run(job: Job, bundle: list[Any]) -> list[Any]:
    return [job(task) for task in bundle]


def _run_inherited(bundle: list[Any]) -> list[Any]:
    return _run(_inherited[-1], bundle)


def _run_pickled(payload: bytes, bundle: list[Any]) -> list[Any]:
    job = _unpickled(payload)
    with one_blas_thread():
        return _run(job, bundle)


@lru_cache(maxsize=2)
def _unpickled(payload: bytes) -> Job:
    """Keep a job between its tasks, since it may have compiled code by then."""
    return cloudpickle.loads(payload)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, which suits small matrices and leaves the cores to our own."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _forked(job: Job, count: int) -> futures.Executor:
    """Start processes as `pm.sample` does. They inherit the job, compiled code and all."""
    context = multiprocessing.get_context("fork")
    pool = futures.ProcessPoolExecutor(count, context, _inherited.append, (job,))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        pool.submit(int).result()  # fork now, before a progress bar starts its thread
    return pool
