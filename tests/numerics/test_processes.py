"""Worker processes change nothing but the wait."""

import operator
import os
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.numerics import processes
from jaxlinenarrow.numerics.processes import TaskQueue, Worker
from jaxlinenarrow.refine import stage


@pytest.fixture
def worker():
    worker = Worker()
    yield worker
    worker.close()


def results(function, batches, workers):
    with TaskQueue(function, workers) as queue:
        for batch in batches:
            queue.add(batch)
        return queue.results(lambda _: None)


def test_values_come_in_the_order_that_tasks_were_added(worker):
    assert results(abs, [[-1, -2, -3], [-4]], [worker]) == [1, 2, 3, 4]


def test_a_worker_takes_tasks_before_its_owner_does(worker):
    with TaskQueue(operator.call, [worker]) as queue:
        queue.add([os.getpid])
        while queue._waiting:
            time.sleep(0.01)
        assert queue.results(lambda _: None) == worker.ask(os.getpid) != [os.getpid()]


def test_an_error_is_raised_here_and_a_dead_worker_costs_nothing(worker):
    with pytest.raises(ValueError, match="one"):
        results(int, [["1", "one", "2"]], [worker])
    os.kill(*worker.ask(os.getpid), 9)
    assert results(int, [["1", "2"]], [worker]) == [1, 2]


def test_workers_are_reused_and_the_dead_are_replaced(monkeypatch):
    monkeypatch.setattr(processes, "count_cores", lambda: 2)
    (first,) = processes.shared_workers(3)
    assert processes.shared_workers(3) == [first]
    first.close()
    (second,) = processes.shared_workers(3)
    assert second is not first and second.ask(abs, -1) == [1]


def test_a_seed_gives_the_same_result_with_and_without_workers(worker, monkeypatch):
    spectrum = jln.simulate(5, seed=3, noise_sd=0.03)
    worker.ask(processes.load, "jaxlinenarrow.refine")
    found = []
    for workers in ([], [worker]):
        monkeypatch.setattr(stage, "shared_workers", lambda _, workers=workers: workers)
        found.append(jln.fit(spectrum, seed=1))
    pd.testing.assert_frame_equal(*(each.candidates for each in found), check_exact=True)
    xr.testing.assert_identical(*(each.draws for each in found))
    xr.testing.assert_identical(*(each.curves for each in found))


def test_a_busy_worker_ends_with_its_owner():
    """It shares its owner's stderr, which stays open for as long as either runs."""
    code = (
        "from jaxlinenarrow.numerics.processes import Worker;"
        "Worker().ask(exec, 'import time; print(flush=True); time.sleep(600)')"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE) as owner:
        owner.stderr.readline()
        owner.terminate()
        assert owner.communicate(timeout=60)[1] == b""
