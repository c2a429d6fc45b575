"""Worker processes, for independent work that holds the interpreter's lock.

They are plain subprocesses. Unlike those of multiprocessing, they do not run the user's script
again, and they end by themselves whenever this process does. A call that fails there, for whatever
reason, is made again here.
"""

from __future__ import annotations

import atexit
import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Condition, Lock, Thread
from typing import Any, Generic, TypeVar

from .threads import count_cores

A = TypeVar("A")
T = TypeVar("T")

# Each worker takes memory, so there are at most so many, and one ends after this long without work.
MOST_WORKERS, IDLE_SECONDS = 7, 300


class Worker:
    """One process, which makes calls in turn."""

    def __init__(self) -> None:
        self._lock, self._process = (
            Lock(),
            subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                start_new_session=True,  # Ctrl-C is for its owner
            ),
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """The call's value in a list, which is empty if the call failed."""
        process: Any = self._process
        try:
            request = pickle.dumps(pickle.dumps((function, arguments)))
            with self._lock:
                process.stdin.write(request)
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            return pickle.loads(reply)
        except (OSError, EOFError, ValueError, TypeError, AttributeError, pickle.PickleError):
            return []

    def close(self) -> None:
        with suppress(OSError), self._process:  # which closes its pipes, and waits for it
            self._process.kill()


def start_worker() -> Worker | None:
    """None where Python is built into another program, or no process can be started."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith("py"):
        return None
    try:
        return Worker()
    except OSError:
        return None


def serve() -> None:
    """Answer calls until their source has gone, and then end at once, even in the middle of one."""
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # whatever a library prints must not be taken for a reply
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(source))
        os._exit(0)

    Thread(target=listen, daemon=True).start()
    with suppress(Empty, OSError, KeyboardInterrupt):
        while True:
            request = requests.get(timeout=IDLE_SECONDS)
            try:
                function, arguments = pickle.loads(request)
                reply = pickle.dumps([function(*arguments)])
            except Exception:  # the owner meets the same error, and reports it
                reply = pickle.dumps([])
            pickle.dump(reply, replies)
            replies.flush()
    os._exit(0)


def load(module: str) -> None:
    """Import a module, and leave what it made out of garbage collection, which saves time."""
    gc.disable()
    import_module(module)
    gc.freeze()
    gc.enable()


_shared: list[Worker] = []
_shared_lock = Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.clear)


@atexit.register
def _close_shared() -> None:
    for worker in _shared:
        worker.close()


def shared_workers(count: int) -> list[Worker]:
    """Up to so many, which later calls reuse. A process that is a worker itself has none."""
    if multiprocessing.parent_process():
        return []
    count = min(count, count_cores() - 1, MOST_WORKERS)
    with _shared_lock:
        for dead in [each for each in _shared if not each.is_alive]:
            _shared.remove(dead)
            dead.close()
        while len(_shared) < count and (worker := start_worker()):
            _shared.append(worker)
        return _shared[:count]


class TaskQueue(Generic[A, T]):
    """Calls of one function. Workers begin on them at once, and this thread joins in later."""

    def __init__(self, function: Callable[[A], T], workers: Sequence[Worker]) -> None:
        self._function, self._changed = function, Condition()
        self._waiting: deque[tuple[int, A]] = deque()
        self._done: dict[int, T] = {}
        self._count, self._is_open = 0, True
        for worker in workers:
            Thread(target=self._feed, args=(worker,), daemon=True).start()

    def __enter__(self) -> TaskQueue[A, T]:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_open = False
            self._changed.notify_all()

    def add(self, tasks: Sequence[A]) -> None:
        """These go before any that are still waiting."""
        with self._changed:
            self._waiting.extendleft(reversed(list(enumerate(tasks, self._count))))
            self._count += len(tasks)
            self._changed.notify_all()

    def results(self, progress: Callable[[float], None]) -> list[T]:
        """Work until all are done, and return their values in the order that they were added."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or len(self._done) == self._count)
                if not self._waiting:
                    return [self._done[number] for number in range(self._count)]
                number, task = self._waiting.popleft()
            self._done[number] = self._function(task)
            progress(len(self._done) / self._count)

    def _feed(self, worker: Worker) -> None:
        """A new worker takes no task until it has loaded the code, and none after a failure."""
        is_working = bool(worker.ask(load, self._function.__module__))
        while is_working:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or not self._is_open)
                if not self._is_open:
                    return
                number, task = self._waiting.popleft()
            reply: list[T] = []
            try:
                reply = worker.ask(self._function, task)
            finally:
                with self._changed:
                    if is_working := bool(reply):
                        self._done[number] = reply[0]
                    else:
                        self._waiting.append((number, task))
                    self._changed.notify_all()
