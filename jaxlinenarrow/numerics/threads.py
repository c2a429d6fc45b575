"""Keep the cores busy with independent work. Compiled code releases the GIL, so threads do."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .memory import keep_small_blocks

T = TypeVar("T")

_lock = Lock()
_holders: list[None] = []
_limit = ExitStack()


def count_cores() -> int:
    """Those that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_parallel(function: Callable[..., T], *arguments: Sequence[Any]) -> Iterator[T]:
    """Like `map`, with a thread for each core."""
    call, cores = _as_if_called_here(function), count_cores()
    if min(cores, len(arguments[0])) == 1:
        yield from map(call, *arguments)
        return
    pool = ThreadPoolExecutor(cores)
    try:
        yield from pool.map(call, *arguments)
    finally:
        pool.shutdown(cancel_futures=True)


def overlapped(function: Callable[..., T], tasks: Iterable[Any]) -> Iterator[T]:
    """Like `map`, with two calls under way, so that one's Python runs beside the other's JAX."""
    call, begun = _as_if_called_here(function), deque[Future[T]]()
    with ThreadPoolExecutor(2) as pool:
        for task in tasks:
            begun.append(pool.submit(call, task))
            if len(begun) > 1:
                yield begun.popleft().result()
        yield from (each.result() for each in begun)


def _as_if_called_here(function: Callable[..., T]) -> Callable[..., T]:
    """In double precision and on the caller's device, which threads do not inherit."""
    import jax  # the other functions serve fits that never load it

    device = jax.config.values["jax_default_device"]

    def call(*values: Any) -> T:
        with jax.enable_x64(True), jax.default_device(device):
            return function(*values)

    return call


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are small, so BLAS threads only spin, and their number would change rounding.

    The limit is global, so it is lifted only when the last concurrent fit ends.
    """
    with _lock:
        if not _holders:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before the controller looks

    keep_small_blocks()
    return ThreadpoolController()
