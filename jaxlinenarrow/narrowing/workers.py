"""Run compiled calls side by side. They release the GIL, so threads keep every core busy."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax

Outcome = TypeVar("Outcome")


def on_cpu() -> bool:
    """Whether JAX's default device, as the calling thread sees it, is a CPU."""
    device = jax.config.jax_default_device or jax.default_backend()
    return getattr(device, "platform", device) == "cpu"


def in_parallel(function: Callable[..., Outcome], *arguments: Iterable[Any]) -> Iterator[Outcome]:
    """Like `map`, in double precision and on the caller's device, which threads do not inherit."""
    device = jax.config.jax_default_device

    def call(*values: Any) -> Outcome:
        with jax.enable_x64(True), jax.default_device(device):
            return function(*values)

    affinity = getattr(os, "sched_getaffinity", None)
    pool = ThreadPoolExecutor(len(affinity(0)) if affinity else os.cpu_count())
    try:
        yield from pool.map(call, *arguments)
    finally:
        pool.shutdown(cancel_futures=True)
