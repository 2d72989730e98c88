"""Running one job over many tasks: in this thread, on local threads or processes, or remotely."""

import multiprocessing
import os
import sys
import uuid
import warnings
from collections.abc import Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from pymc_chi2gof.engine.delivery import Job, install, stream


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
        *,
        most: int,
        processes: bool = False,
        ahead: int = 256,
    ) -> Iterator[Iterator[Any]]:
        """Give the results of `job` in any order, on at most `most` local workers by default.

        No more than `ahead` tasks wait at a time, so tasks may be read as they are needed.
        """
        count = self.cores or min(self.count, most)
        if processes and multiprocessing.current_process().daemon:
            count = 1  # a worker of the user's own pool may not have children
        with ExitStack() as stack:
            pool, token = self.executor, uuid.uuid4().hex
            if pool is None and count == 1:
                yield map(job, tasks)
                return
            if pool is None or isinstance(pool, futures.ThreadPoolExecutor):
                stack.enter_context(_blas().limit(limits=1))  # its threads would fight ours
            if pool is None:
                pool = (
                    _process_pool(token, job, count)
                    if processes
                    else futures.ThreadPoolExecutor(count)
                )
                stack.callback(pool.shutdown, cancel_futures=True)
                ahead = min(ahead, 2 * count)
            results = stream(pool, token, job, iter(tasks), min(count, ahead), ahead)
            stack.callback(results.close)
            yield results


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _process_pool(token: str, job: Job, count: int) -> futures.Executor:
    """Start processes as `pm.sample` does. Forked ones inherit the job, compiled code and all."""
    if sys.platform != "linux":
        return futures.ProcessPoolExecutor(count)
    context = multiprocessing.get_context("fork")
    pool = futures.ProcessPoolExecutor(count, context, install, (token, job))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        pool.submit(int).result()  # fork now, before a progress bar starts its thread
    return pool
