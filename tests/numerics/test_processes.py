"""Worker processes change nothing but the wait."""

import operator
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor
from contextlib import closing
from pathlib import Path

import pandas as pd
import psutil
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.find import stage
from jaxlinenarrow.numerics import launching, processes
from jaxlinenarrow.numerics.processes import TaskQueue, Worker

PREAMBLE = "import os, sys, time; from jaxlinenarrow.numerics.processes import *\n"


@pytest.fixture
def worker():
    with closing(Worker()) as worker:
        yield worker


def results(function, batches, workers):
    with TaskQueue(function, workers) as queue:
        for batch in batches:
            queue.add(batch)
        return queue.results(lambda _: None)


def owner_of(code, *flags, **options):
    """Its workers share its stderr, which stays open for as long as any of them runs."""
    command = [sys.executable, *flags, "-c", PREAMBLE + code]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes, **options)


def test_values_come_in_the_order_that_tasks_were_added(worker):
    assert results(abs, [[-1, -2, -3], [-4]], [worker]) == [1, 2, 3, 4]


def test_a_worker_takes_tasks_before_its_owner_does(worker):
    with TaskQueue(operator.call, [worker]) as queue:
        queue.add([os.getpid])
        while not queue._waiting.empty():
            time.sleep(0.01)
        assert queue.results(lambda _: None) == [worker.start(os.getpid)()] != [os.getpid()]


@pytest.mark.every_stack
def test_a_call_that_fails_there_is_made_here_and_the_dead_are_replaced(worker):
    first = worker.start(os.getpid)()
    with pytest.raises(ValueError, match="one"):
        worker.start(int, "one")()
    assert worker.start(os.getpid)() == first
    assert worker.start(lambda: os._exit(1) if os.getpid() == first else "here")() == "here"
    assert worker.start(os.getpid)() not in (first, os.getpid())


@pytest.mark.every_stack
def test_a_worker_that_dies_halfway_through_a_reply_is_not_waited_for(worker):
    def die_while_replying():
        from multiprocessing.connection import Connection

        def send_a_part(pipe, content):
            os.write(pipe.fileno(), content[:8])
            os._exit(1)

        Connection._send = send_a_part

    assert isinstance(worker.submit(die_while_replying).exception(timeout=60), BrokenExecutor)


def test_an_idle_worker_ends_and_is_replaced(worker, monkeypatch):
    monkeypatch.setattr(launching, "IDLE_SECONDS", 0.2)
    first = worker.start(os.getpid)()
    while psutil.pid_exists(first):
        time.sleep(0.01)
    assert worker.start(os.getpid)() not in (first, os.getpid())


def test_all_is_done_here_if_no_process_can_start(worker, monkeypatch):
    monkeypatch.setattr(processes, "launch", lambda: os.stat("no such file"))  # noqa: PTH116
    assert results(abs, [[-1, -2]], [worker]) == [1, 2]


def test_workers_are_reused(monkeypatch):
    monkeypatch.setattr(processes, "count_cores", lambda: 2)
    (first,) = processes.shared_workers(3)
    assert processes.shared_workers(3) == [first]


def test_a_seed_gives_the_same_result_with_and_without_workers(worker, monkeypatch):
    spectrum = jln.simulate(5, seed=3, noise_sd=0.03)
    worker.submit(processes.load, "jaxlinenarrow.find").result()
    found = []
    for workers in ([], [worker]):
        monkeypatch.setattr(stage, "shared_workers", lambda _, workers=workers: workers)
        found.append(jln.fit(spectrum, seed=1))
    pd.testing.assert_frame_equal(*(each.candidates for each in found), check_exact=True)
    xr.testing.assert_identical(*(each.draws for each in found))
    xr.testing.assert_identical(*(each.curves for each in found))


@pytest.mark.every_stack
def test_a_busy_worker_ends_in_silence_when_its_owner_is_killed():
    busy = "import sys, time; print(file=sys.stderr); time.sleep(600)"
    with owner_of(f"worker = Worker(); worker.submit(exec, {busy!r}).result()") as owner:
        owner.stderr.readline()
        owner.kill()
        assert owner.communicate(timeout=60) == ("", "")


@pytest.mark.every_stack
def test_ctrl_c_is_for_the_owner_even_while_a_worker_starts():
    code = """
try:
    with TaskQueue(time.sleep, [Worker()]) as queue:
        queue.add([600, 600])
        print(flush=True)
        queue.results(print)
except KeyboardInterrupt:
    pass"""
    with owner_of(code) as owner:
        owner.stdout.readline()
        os.killpg(owner.pid, signal.SIGINT)
        assert owner.communicate(timeout=60) == ("", "")


@pytest.mark.every_stack
def test_no_file_of_the_current_folder_is_run(tmp_path):
    """The owner has it on its path in three ways, and ignores the environment as under pipx."""
    for name in [*sys.stdlib_module_names, "numpy", "loky", "psutil", "sitecustomize"]:
        (tmp_path / f"{name}.py").write_text("raise SystemExit(__file__ + ' was run')")
    code = f"""
import multiprocessing.process
os.chdir({str(tmp_path)!r})
multiprocessing.process.ORIGINAL_DIR = os.getcwd()
sys.path[:0] = ["", ".", os.getcwd()]
worker = Worker()
print(worker.submit(load, "jaxlinenarrow.spectrum").result())"""
    with owner_of(code, "-E", cwd=Path(jln.__file__).parents[1]) as owner:
        assert owner.communicate(timeout=60) == ("None\n", "")


@pytest.mark.every_stack
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_script_runs_once_and_a_fork_leaves_its_workers_alone(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"""{PREAMBLE}
sys.modules[Worker.__module__].count_cores = lambda: 2
print("once", file=sys.stderr)
first = shared_workers(1)[0].start(os.getpid)()
if not os.fork():
    sys.exit(shared_workers(1)[0].start(os.getpid)() == first)
assert os.wait()[1] == 0
assert shared_workers(1)[0].start(os.getpid)() == first != os.getpid()
""")
    command = [sys.executable, "-Wignore::DeprecationWarning", script]
    assert subprocess.run(command, capture_output=True, timeout=60).stderr == b"once\n"
