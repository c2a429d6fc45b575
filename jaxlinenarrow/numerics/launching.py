"""Start one worker process with loky, and make up for what loky leaves to its caller.

loky spawns a process that does not run the user's script, opens no port, and tells when it has
died. Each function here says what it adds to that.
"""

from __future__ import annotations

import atexit
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from multiprocessing import process, resource_tracker, util
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from threading import Thread
from typing import Any

from .compilation_cache import TRACES_VARIABLE, use_compilation_cache

IDLE_SECONDS = 300  # a worker holds memory, so it ends after this long without work
ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",  # loky runs `python -m`, which would import from the current folder
    "PYTHONUNBUFFERED": "",  # so that what Python prints as it starts can still be discarded
    "OPENBLAS_NUM_THREADS": "1",  # a fit uses no more, and the others would be started for nothing
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # loky would take the loading of JAX for a leak
}


def launch() -> tuple[Executor, Connection]:
    """Return the executor of a new process, and a pipe without which that process ends.

    The executor serves for this one process. It is broken once the process has ended.
    """
    path = _import_path()
    watched, lifeline = Pipe(duplex=False)
    with watched, _importing_from(path), _holding_back_ctrl_c():
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(
            max_workers=1,
            timeout=IDLE_SECONDS,
            initializer=_set_up,
            initargs=(watched,),
            env=ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(path)},
        )
        executor.submit(os.getpid)  # the first call starts the process
    # With this end open, loky would wait for ever for a reply that a killed process had begun.
    executor._result_queue._writer.close()
    # A forked copy of this process would try to join the worker as it exits, and print an error.
    vars(process)["_children"].difference_update(executor._processes.values())
    return executor, lifeline


def _import_path() -> list[str]:
    """This process's path without the current folder, which may hold anybody's files.

    The folder that this package came from is always on it, so that the worker has the same code.
    """
    home = Path(__file__).parents[2].resolve()
    folders = [Path(entry).resolve() for entry in sys.path if Path(entry).is_absolute()]
    folders = [folder for folder in folders if folder == home or folder != Path.cwd()]
    return [str(folder) for folder in (folders if home in folders else [home, *folders])]


@contextmanager
def _importing_from(path: list[str]) -> Iterator[None]:
    """Give this path to the worker, and to the two helpers that clean up its semaphores.

    loky has no option for either. It copies `sys.path` to the worker, and runs each helper as
    `python FLAGS -c CODE`. These flags also keep the helpers from printing.
    """
    run_code = f"import sys; sys.path[:] = {path!r}; exec(sys.argv[-1])"
    flags = ["-P", "-S", "-Wignore", "-c", run_code]
    own_path = sys.path
    own_flags = vars(util)["_args_from_interpreter_flags"]
    try:
        sys.path = path
        vars(util)["_args_from_interpreter_flags"] = lambda: flags
        yield
    finally:
        sys.path = own_path
        vars(util)["_args_from_interpreter_flags"] = own_flags


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the worker too, which would print a traceback while it starts."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it clears the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _set_up(watched: Any) -> None:
    """Run first in the worker. One of loky's would otherwise outlive an owner that is killed."""

    def end_with_owner() -> None:
        with suppress(EOFError, OSError):
            watched.recv()
        os._exit(0)

    Thread(target=end_with_owner, daemon=True).start()
    atexit.register(os._exit, 0)  # the owner would wait while Python unloads its modules
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # stdout is for the owner's results
    if TRACES_VARIABLE in os.environ:
        use_compilation_cache()
