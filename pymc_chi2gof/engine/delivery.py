"""Feeding tasks to an executor, and their job, which holds the data, only to workers that lack it.

An executor can neither broadcast nor address one worker. So tasks go out bare, and a worker without
the job answers with a ticket that stands for it. The job then rides along with one task. A worker
that joins late, or replaces a dead one, is served in the same way.
"""

import itertools
import threading
import uuid
from collections import Counter, OrderedDict
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import cloudpickle

Job = Callable[[Any], Any]

# After a delivery was wasted on a worker that had the job, the next waits for this many misses.
_PATIENCE = 16


@dataclass
class _Slot:
    """A worker's place for one job. A worker that dropped the job asks with a new ticket."""

    job: Job | None = None
    ticket: str = field(default_factory=lambda: uuid.uuid4().hex)


# The last few jobs that this process, as a worker, was asked to run.
_SLOTS: OrderedDict[str, _Slot] = OrderedDict()
_LOCK = threading.Lock()
_KEPT = 4


def install(token: str, job: Job) -> None:
    """Give a new worker its job beforehand."""
    _SLOTS[token] = _Slot(job)


def stream(
    pool: futures.Executor, token: str, job: Job, tasks: Iterator[Any], window: int, ahead: int
) -> Generator[Any, None, None]:
    """Yield the results in any order, with `window` tasks under way at first, `ahead` at most."""
    courier, unfinished = _Courier(pool, token, job), 0
    try:
        while True:
            while unfinished < window and (task := next(tasks, None)) is not None:
                courier.send(task)
                unfinished += 1
            if not unfinished:
                return
            for result in courier.collect():
                unfinished -= 1
                window = min(window + 1, ahead)  # the executor's size is unknown
                yield result
    finally:
        for future in courier.pending:
            future.cancel()


class _Courier:
    """Sends tasks until they are done, with at most one delivery under way for each ticket."""

    def __init__(self, pool: futures.Executor, token: str, job: Job) -> None:
        self.pool, self.token, self.job = pool, token, job
        self.payload = cache(lambda: cloudpickle.dumps(job))
        self.pending: dict[futures.Future[Any], tuple[Any, str | None]] = {}
        self.held: dict[str, list[Any]] = {}  # tasks that wait for their ticket's delivery
        self.served: set[str] = set()
        self.misses: Counter[str] = Counter()
        self.calls = itertools.count()

    def send(self, task: Any, ticket: str | None = None) -> None:
        """Submit a task, together with the job if that is in answer to `ticket`."""
        if isinstance(self.pool, futures.ThreadPoolExecutor):  # threads share the job
            future = self.pool.submit(lambda: ("", self.job(task)))
        else:
            payload = self.payload() if ticket else None
            future = self.pool.submit(_work, self.token, payload, task, next(self.calls))
        self.pending[future] = task, ticket

    def collect(self) -> Iterator[Any]:
        """Wait for replies, and yield the results among them."""
        for future in futures.wait(self.pending, return_when=futures.FIRST_COMPLETED).done:
            task, answered = self.pending.pop(future)
            ticket, result = future.result()
            if answered:
                if ticket not in self.served:  # not wasted, whichever worker it reached
                    del self.misses[answered]
                for held in self.held.pop(answered):
                    self.send(held)
            if result is None:
                self._retry(task, ticket)
            else:
                self.served.add(ticket)
                yield result

    def _retry(self, task: Any, ticket: str) -> None:
        if ticket in self.held:
            self.held[ticket].append(task)
            return
        self.misses[ticket] += 1
        # A miss can be reported after the delivery that has made it out of date.
        if ticket in self.served or self.misses[ticket] % _PATIENCE != 1:
            self.send(task)
        else:
            self.held[ticket] = []
            self.send(task, ticket)


def _work(token: str, payload: bytes | None, task: Any, _call: int) -> tuple[str, Any]:
    """Return this worker's ticket and the task's result, or None for lack of the job.

    `_call` makes each attempt distinct: Dask answers a repeated call with the earlier reply.
    """
    with _LOCK:
        slot = _SLOTS.setdefault(token, _Slot())
        while len(_SLOTS) > _KEPT:
            _SLOTS.popitem(last=False)
        if slot.job is None and payload is not None:
            slot.job = cloudpickle.loads(payload)
        job = slot.job
    return slot.ticket, None if job is None else job(task)
