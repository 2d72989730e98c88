"""The job's delivery, on simulated workers whose schedule the test decides."""

import itertools
from collections import OrderedDict, defaultdict
from concurrent.futures import Executor, Future
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymc_chi2gof.engine import delivery
from pymc_chi2gof.engine.parallel import Workers

TASKS = 500


class Cluster(Executor):
    """Runs each call at once on the worker `choose(call number, carries the job)`."""

    def __init__(self, choose):
        self.choose, self.memory = choose, defaultdict(OrderedDict)
        self.seen, self.calls, self.deliveries = set(), 0, 0

    def submit(self, function, *args):
        assert args not in self.seen, "Dask would answer from its cache"
        self.seen.add(args)
        carries = any(isinstance(arg, bytes) for arg in args)
        future = Future()
        with mock.patch.object(delivery, "_SLOTS", self.memory[self.choose(self.calls, carries)]):
            future.set_result(function(*args))
        self.calls += 1
        self.deliveries += carries
        return future


def run(cluster, cores=2, ahead=256):
    """Check that every task is done once, with no more than `ahead` read but unfinished."""
    done = []

    def tasks():
        for task in range(TASKS):
            assert task - len(done) < ahead
            yield task

    with Workers(cores, cluster).map(str, tasks(), most=1, ahead=ahead) as results:
        for result in results:
            done.append(int(result))
    assert sorted(done) == list(range(TASKS))
    return cluster


@pytest.mark.parametrize("cores", [1, 2, 32])
def test_a_backlog_on_a_late_worker_costs_one_delivery(cores):
    assert run(Cluster(lambda call, _: call >= 200), cores).deliveries == 2


def test_deliveries_that_keep_going_astray_become_rare():
    cluster = run(Cluster(lambda call, carries: 0 if carries else call % 2))
    assert cluster.deliveries <= 2 + cluster.calls / 16


def test_it_ends_soon_even_if_every_bare_task_misses():
    assert run(Cluster(lambda _, carries: carries), ahead=4).calls <= 20 * TASKS


def test_a_delivery_that_another_new_worker_takes_is_repeated_at_the_next_miss():
    cluster = run(Cluster(lambda call, _: call == 1), cores=1, ahead=1)
    assert (cluster.deliveries, cluster.calls) == (2, TASKS + 2)


def test_workers_that_keep_nothing_get_the_job_with_every_task():
    assert run(Cluster(lambda call, _: call)).deliveries == TASKS


def test_a_worker_that_dropped_the_job_gets_it_again():
    def choose(call, _):
        if call == 200:
            cluster.memory[0].clear()
        return 0

    cluster = Cluster(choose)
    assert run(cluster).deliveries == 2


def test_more_jobs_at_once_than_a_worker_keeps():
    cluster = Cluster(lambda *_: 0)
    jobs = [lambda task, k=k: (k, task) for k in range(delivery._KEPT + 2)]
    streams = [
        delivery.stream(cluster, str(k), job, iter(range(9)), 2, 4) for k, job in enumerate(jobs)
    ]
    found = itertools.chain.from_iterable(zip(*streams, strict=True))
    assert sorted(found) == list(itertools.product(range(len(jobs)), range(9)))


@given(st.lists(st.integers(0, 5), min_size=1, max_size=40), st.integers(1, 8), st.integers(1, 64))
def test_any_schedule_does_each_task_once_with_few_deliveries(schedule, cores, ahead):
    cluster = run(Cluster(lambda call, _: schedule[call % len(schedule)]), cores, ahead)
    assert cluster.deliveries <= 3 * len(set(schedule)) + cluster.calls / 16
