"""Fit a batch on this machine: in this process, or in worker processes that open no port."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice

from ..numerics.processes import Worker
from ..numerics.threads import overlapped
from .one_by_one import OneByOne
from .outcome import DEADLY, Done, Fitter, Job

MOST_DEATHS = 3  # a worker may be killed by chance, but hardly so often over one spectrum


def run_here(fitter: Fitter, jobs: Iterator[Job], count: int) -> Generator[Done, None, None]:
    """Yield the outcomes of about `count` jobs, fitted in this process."""
    size = fitter.task_size(count, threads=0)
    # Single fits would only contend for the interpreter's lock.
    mapped = map if isinstance(fitter, OneByOne) else overlapped
    yield from mapped(fitter.run, iter(lambda: list(islice(jobs, size)), []))


def run_on_workers(
    processes: int, fitter: Fitter, jobs: Iterator[Job], count: int
) -> Generator[Done, None, None]:
    """Yield the outcomes of about `count` jobs, as so many worker processes finish them.

    The task of a worker that dies is repeated. If it goes on killing its workers, each of its
    spectra is tried alone, so that only the guilty one fails.
    """
    # JAX would give most of a GPU's memory to the first process that uses it.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    workers = [Worker() for _ in range(processes)]
    running: dict[Future[Done], tuple[Worker, list[Job], int]] = {}
    repeats: deque[tuple[list[Job], int]] = deque()

    def keep_busy(worker: Worker) -> None:
        nonlocal count
        if repeats:
            task, deaths = repeats.popleft()
        else:
            task = list(islice(jobs, fitter.task_size(count, processes)))
            deaths = 0
            count -= len(task)
        if task:
            running[worker.submit(fitter.run, task)] = worker, task, deaths

    try:
        for worker in workers:
            keep_busy(worker)
        while running:
            reply = wait(running, return_when=FIRST_COMPLETED).done.pop()
            worker, task, deaths = running.pop(reply)
            done: Done = []
            if not isinstance(reply.exception(), BrokenExecutor):
                done = reply.result()
            elif deaths + 1 < MOST_DEATHS:
                repeats.append((task, deaths + 1))
            elif len(task) > 1:
                repeats.extend(([job], deaths) for job in task)
            else:
                done = [(task[0].key, DEADLY)]
            keep_busy(worker)
            yield done
    finally:
        for worker in workers:
            worker.close()
