"""Keep JAX's compiled code between runs of the command line, in the user's cache folder."""

import os
import sys
import warnings
from pathlib import Path

# JAX by default keeps only what took a second to compile, and our many small programs add up.
SETTINGS = {
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES": "-1",
}
# An entry that is damaged, or finds no room, only means compiling again.
HARMLESS = [f"Error {verb} persistent compilation cache" for verb in ("reading", "writing")]


def use_compilation_cache() -> None:
    """Call it before JAX is imported. It works by the environment, which workers inherit."""
    if "jax" in sys.modules or "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folder = Path(base or Path.home() / ".cache", "jaxlinenarrow")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # no home, or a read-only one
        return
    if os.access(folder, os.W_OK):
        for name, value in {"JAX_COMPILATION_CACHE_DIR": str(folder), **SETTINGS}.items():
            os.environ.setdefault(name, value)
        for message in HARMLESS:
            warnings.filterwarnings("ignore", message)
        filters = [os.environ.get("PYTHONWARNINGS"), *(f"ignore:{text}" for text in HARMLESS)]
        os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
