"""Worker processes, for independent work that holds the interpreter's lock.

A worker only shortens the wait. A call that fails there, for whatever reason, is made again here.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from queue import Empty, LifoQueue, SimpleQueue
from threading import Lock, Thread
from typing import Any, Generic, TypeVar

from .launching import launch
from .threads import count_cores

A = TypeVar("A")
T = TypeVar("T")

MOST_WORKERS = 7  # each takes memory, and a fit seldom has tasks for more

_shared: list[Worker] = []
_lock = Lock()  # held while a process is started, which briefly changes the state of this one


class Worker:
    """One process, which makes calls in turn. A call starts it if it is not running."""

    def __init__(self) -> None:
        self._executor: Any = None

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Begin a call. If the process dies, the future holds a `BrokenExecutor`."""
        with _lock:
            if self._executor:
                with suppress(RuntimeError, OSError):  # the process has ended
                    return self._executor.submit(function, *arguments)
            try:
                self._executor, self._lifeline = launch()
                return self._executor.submit(function, *arguments)
            except Exception as error:  # a system may allow no more processes, or no semaphores
                failed: Future[T] = Future()
                failed.set_exception(OSError(f"A worker process could not be started: {error}"))
                return failed

    def start(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a call, and return the function that waits for its value."""
        return cache(partial(_value, self.submit(function, *arguments), function, *arguments))

    def close(self) -> None:
        """End the process at once, even in the middle of a call."""
        with _lock:
            if self._executor:
                self._executor.shutdown(kill_workers=True)
            self._executor = None


def _value(reply: Future[T], function: Callable[..., T], *arguments: Any) -> T:
    return function(*arguments) if reply.exception() else reply.result()


def load(module: str) -> None:
    """Import a module, and leave what it made out of garbage collection, which saves time."""
    gc.disable()
    import_module(module)
    gc.freeze()
    gc.enable()


def count_spare_cores() -> int:
    """There are none for a process that is a worker itself, or is built into another program."""
    is_python = Path(sys.executable or "").name.startswith("py") and not hasattr(sys, "frozen")
    return count_cores() - 1 if is_python and not multiprocessing.parent_process() else 0


def shared_workers(count: int) -> list[Worker]:
    """Return up to `count` workers, which later calls reuse."""
    count = min(count, count_spare_cores(), MOST_WORKERS)
    _shared.extend(Worker() for _ in range(count - len(_shared)))
    return _shared[:count]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.clear)


class TaskQueue(Generic[A, T]):
    """Calls of one function. Workers begin on them at once, and this thread joins in later.

    An executor's own queue would not do, as it hands out tasks before a process is free for them.
    """

    def __init__(self, function: Callable[[A], T], workers: Sequence[Worker]) -> None:
        self._function = function
        self._workers = workers
        self._tasks: list[A] = []
        self._waiting: LifoQueue[int | None] = LifoQueue()
        self._replies: SimpleQueue[tuple[int, Future[T]]] = SimpleQueue()
        for worker in workers:
            loading = worker.submit(load, function.__module__)
            Thread(target=self._feed, args=(worker, loading), daemon=True).start()

    def __enter__(self) -> TaskQueue[A, T]:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        for _worker in self._workers:
            self._waiting.put(None)
        if error:
            for worker in self._workers:
                worker.close()

    def add(self, tasks: Sequence[A]) -> None:
        """These go before any that are still waiting."""
        first = len(self._tasks)
        self._tasks += tasks
        for number in reversed(range(first, len(self._tasks))):
            self._waiting.put(number)

    def results(self, progress: Callable[[float], None]) -> list[T]:
        """Work until all are done, and return their values in the order that they were added."""
        values: dict[int, T] = {}
        while len(values) < len(self._tasks):
            if (number := self._take()) is not None:
                values[number] = self._function(self._tasks[number])
            else:
                number, reply = self._replies.get()
                values[number] = _value(reply, self._function, self._tasks[number])
            progress((len(values) + self._replies.qsize()) / len(self._tasks))
        return [values[number] for number in sorted(values)]

    def _take(self) -> int | None:
        with suppress(Empty):
            return self._waiting.get_nowait()
        return None

    def _feed(self, worker: Worker, loading: Future[None]) -> None:
        """A new worker takes no task until it has loaded the code, and none after a failure."""
        failure = loading.exception()
        while not failure and (number := self._waiting.get()) is not None:
            reply = worker.submit(self._function, self._tasks[number])
            failure = reply.exception()
            self._replies.put((number, reply))
