"""When glibc's allocator returns freed memory to the system. Other allocators are left alone."""

from __future__ import annotations

import ctypes
import sys

import numpy as np


def keep_small_blocks() -> None:
    """Once a block this large has been freed, glibc keeps smaller ones for reuse.

    Otherwise it hands back every temporary array, and mapping them again takes a tenth of a fit's
    time.
    """
    np.empty(30_000_000, np.uint8)


def release_freed_memory() -> None:
    """Hand back what XLA's compiler has freed, which no thread but its own would reuse."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
