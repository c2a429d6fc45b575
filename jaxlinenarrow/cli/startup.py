"""Start quickly: keep JAX's compiled code between runs."""

import glob
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..vocabulary.choices import TRACES_VARIABLE

JAX_VARIABLE, PRELOAD_VARIABLE = "JAX_COMPILATION_CACHE_DIR", "DASK_DISTRIBUTED__WORKER__PRELOAD"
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
    if os.access(folder, os.W_OK):
        settings = {} if own else {JAX_VARIABLE: str(folder), **SETTINGS}
        settings |= {TRACES_VARIABLE: str(folder), PRELOAD_VARIABLE: repr([__name__])}
        for name, value in settings.items():
            os.environ.setdefault(name, value)
        _mend_on_warning()


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker, as its environment asks."""
    _mend_on_warning()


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
