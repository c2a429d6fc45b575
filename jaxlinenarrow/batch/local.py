"""Fit in this process, on a few threads."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from itertools import islice

from .recipe import Done, Job, Recipe

# Part of a fit holds the GIL, so threads cannot use many cores. Worker processes can.
MOST_THREADS = 2


def run_here(recipe: Recipe, jobs: Iterator[Job]) -> Generator[Done, None, None]:
    """The outcomes as they finish. A spectrum is drawn from `jobs` only when a thread is free."""
    import jax

    device = jax.config.values["jax_default_device"]

    def run(job: Job) -> Done:
        with jax.default_device(device):
            return recipe.run([job])

    threads = min(MOST_THREADS, os.cpu_count() or 1)
    pool = ThreadPoolExecutor(threads)
    try:
        running = {pool.submit(run, job) for job in islice(jobs, threads)}
        while running:
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(run, job) for job in islice(jobs, len(finished))}
            yield [outcome for future in finished for outcome in future.result()]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
