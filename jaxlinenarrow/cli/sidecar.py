"""A second process, for the work that needs JAX or Matplotlib while this one searches.

Loading those takes as long as a search, and holds the interpreter's lock, so a thread would not do.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from ..numerics.compilation_cache import TRACES_VARIABLE, use_compilation_cache
from ..numerics.processes import Worker, load, start_worker
from ..numerics.threads import count_cores

T = TypeVar("T")


class Sidecar:
    """Calls are made in order. One that fails there, for whatever reason, is made again here."""

    def __init__(self, worker: Worker | None = None) -> None:
        self._worker, self._thread = worker, ThreadPoolExecutor(1)
        self.is_open = worker is not None

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a call, and return the function that waits for its value."""
        if self._worker is None:
            return cache(partial(function, *arguments))
        reply = self._thread.submit(self._worker.ask, function, *arguments)
        return cache(lambda: (reply.result() or [function(*arguments)])[0])

    def preload(self, module: str) -> None:
        """Import a module of the package there, ahead of its use."""
        if self.is_open:
            self.start(load, f"jaxlinenarrow.{module}")


@contextmanager
def open_sidecar() -> Iterator[Sidecar]:
    """With a single core, or with JAX loaded already, all calls are made here."""
    worker = start_worker() if count_cores() > 1 and "jax" not in sys.modules else None
    sidecar = Sidecar(worker)
    if worker:
        sidecar.start(_set_up)
    try:
        yield sidecar
    finally:
        if worker:
            worker.close()


def _set_up() -> None:
    if TRACES_VARIABLE in os.environ:
        use_compilation_cache()
