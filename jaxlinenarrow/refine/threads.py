"""Run independent searches side by side."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import jax
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_lock = Lock()
_holders: list[None] = []
_limit = ExitStack()


def in_parallel(function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    """Call a function on each tuple of arguments, in float64, on as many threads as help."""

    def call(values: tuple[Any, ...]) -> T:
        with jax.enable_x64(True):
            return function(*values)

    with _one_blas_thread():
        if (workers := min(len(arguments), os.cpu_count() or 1)) == 1:
            return [call(values) for values in arguments]
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(call, arguments))


@contextmanager
def _one_blas_thread() -> Iterator[None]:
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
    return ThreadpoolController()
