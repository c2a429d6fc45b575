"""Keep JAX's traced and compiled code between runs of the command line.

Compiled code is run as it is found, so a folder is used only if nobody else can write to it.
"""

import glob
import os
import stat
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

JAX_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
TRACES_VARIABLE = "JAXLINENARROW_TRACES"  # the folder for traced programs, which workers inherit
MOST_BYTES = 500 * 2**20  # a usual run adds a few MB
# JAX by default keeps only what took a second to compile, and our many small programs add up.
SETTINGS = {
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES": "-1",
}
# The starts of JAX's warnings. Either only means compiling again.
DAMAGED = "Error reading persistent compilation cache entry for '"
NO_ROOM = "Error writing persistent compilation cache"


def use_compilation_cache() -> None:
    """Call it before JAX is imported. It works by the environment, which workers inherit."""
    if "jax" in sys.modules:
        return
    own = os.environ.get(JAX_VARIABLE)
    if own is not None and (not own or "://" in own):  # turned off, or in the cloud
        return
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(own) if own else Path(base or Path.home() / ".cache", "jaxlinenarrow")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # no home, or a read-only one
        return
    if os.access(folder, os.W_OK) and _is_private(folder):
        _prune(folder, ("-trace",) if own else ("-trace", "-cache", "-atime", ".part"))
        settings = {} if own else {JAX_VARIABLE: str(folder), **SETTINGS}
        for name, value in (settings | {TRACES_VARIABLE: str(folder)}).items():
            os.environ.setdefault(name, value)
        _mend_on_warning()


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such modes, and a profile is private
        return True
    status = folder.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _prune(folder: Path, endings: tuple[str, ...]) -> None:
    """Delete the entries that were used longest ago, until the rest are within the limit."""
    with suppress(OSError):  # another run may be doing the same
        entries = {each: each.stat() for each in folder.iterdir() if each.name.endswith(endings)}
        excess = sum(status.st_size for status in entries.values()) - MOST_BYTES
        for entry in sorted(entries, key=lambda e: max(entries[e].st_atime, entries[e].st_mtime)):
            if excess <= 0:
                break
            entry.unlink()
            excess -= entries[entry].st_size


def _mend_on_warning() -> None:
    """JAX never writes over an entry, so one that it cannot read must go before it compiles.

    Its warning is the only sign, and names the function but not the entry. So all of that
    function's entries go.
    """
    folder, show = Path(os.environ[JAX_VARIABLE]), warnings.showwarning

    def mend_or_show(message: Warning | str, *where: Any, **more: Any) -> None:
        if not str(message).startswith(DAMAGED):
            return show(message, *where, **more)
        function = str(message).removeprefix(DAMAGED).partition("'")[0]
        for entry in folder.glob(f"{glob.escape(function)}-*"):
            with suppress(OSError):
                entry.unlink()

    warnings.filterwarnings("ignore", NO_ROOM)
    warnings.filterwarnings("always", DAMAGED)
    warnings.showwarning = mend_or_show
