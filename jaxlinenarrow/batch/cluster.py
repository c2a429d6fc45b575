"""Fit on a Dask cluster. Spectra are sent to the workers, which need no shared disk."""

from __future__ import annotations

import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from itertools import islice
from types import ModuleType
from typing import Any

from ..errors import InputError
from .outcome import DEADLY, Done, Fitter, Job

# An adaptive cluster grows only if its threads have several seconds of work each in view, so
# this many tasks wait for each.
WAITING_PER_THREAD = 64
MOST_WAITING = 512  # it bounds the spectra that are held in memory
RECOUNT_SECONDS = 2.0  # how soon workers that have joined are given work


def dask_distributed() -> ModuleType:
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs Dask: pip install 'jaxlinenarrow[dask]'") from None
    return distributed


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    """Join a running cluster."""
    distributed = dask_distributed()
    try:
        distributed.Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(
            f"The certificates in Dask's configuration cannot be used: {error}. Check their paths."
        ) from None
    # Made in two steps, as one that failed to connect must be closed or it hangs Python's exit.
    client = object.__new__(distributed.Client)
    try:
        client.__init__(address, set_as_default=False)
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        client.close()
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Give it as tcp://HOST:PORT, or as "
            "tls://HOST:PORT with the certificates in Dask's configuration."
        ) from None
    with client:
        yield client


def run_at(
    address: str, fitter: Fitter, jobs: Iterator[Job], count: int
) -> Generator[Done, None, None]:
    """Join the cluster whose scheduler is at `address`, and `run_on` it."""
    with remote_client(address) as client:
        yield from run_on(client, fitter, jobs, count)


def run_on(
    client: Any, fitter: Fitter, jobs: Iterator[Job], count: int
) -> Generator[Done, None, None]:
    """The outcomes of about `count` jobs, as they finish.

    Dask repeats the tasks of a worker that dies, and gives up on those that several have died
    with. Their spectra are tried last, each alone, so that only the guilty one fails.
    """
    suspects: list[Job] = []
    for task, done in _stream(client, fitter, jobs, count):
        if done is None:
            suspects += task
        else:
            yield done
    for job in suspects:
        [(_, done)] = _stream(client, fitter, iter([job]), 1)
        yield done or [(job.key, DEADLY)]


def _stream(
    client: Any, fitter: Fitter, jobs: Iterator[Job], left: int
) -> Iterator[tuple[list[Job], Done | None]]:
    distributed = dask_distributed()
    finished = distributed.as_completed(loop=client.loop)
    sent: dict[Any, list[Job]] = {}
    threads, counted = 1, -RECOUNT_SECONDS
    try:
        while True:
            if client.status != "running":
                raise ConnectionError("The connection to the Dask scheduler is closed")
            if time.monotonic() - counted > RECOUNT_SECONDS:
                threads, counted = max(sum(client.nthreads().values()), 1), time.monotonic()
            waiting = max(min(WAITING_PER_THREAD * threads, MOST_WAITING), threads)
            while len(sent) < threads + waiting:
                if not (task := list(islice(jobs, fitter.task_size(left, threads)))):
                    break
                future = client.submit(fitter.run, task, pure=False)
                finished.add(future)
                sent[future], left = task, left - len(task)
            if not sent:
                return
            future = next(finished)
            yield sent.pop(future), _collect(future)
    finally:
        for future in sent:
            future.release()


def _collect(future: Any) -> Done | None:
    """A fit's own errors come back as outcomes, so any other is the cluster's."""
    try:
        return future.result()
    except dask_distributed().KilledWorker:
        return None
    except Exception as error:
        raise ConnectionError(
            f"The cluster could not run a fit ({error}). Check that it is up, and that its "
            "scheduler and workers have this version of jaxlinenarrow"
        ) from error
