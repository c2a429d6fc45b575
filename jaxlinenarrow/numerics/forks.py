"""Refuse to run JAX in a forked process, where it would wait for threads that were not copied."""

import os
import sys

_has_lost_jax = False


def refuse_jax_after_fork() -> None:
    """Raise a RuntimeError if this process was forked from one in which JAX was running."""
    if _has_lost_jax:
        raise RuntimeError(
            "This process was forked from one that had started JAX, as a fit does, and JAX would "
            "hang in it. Start processes by spawn: multiprocessing.get_context('spawn').Pool(), "
            "or ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
        )


def _note_fork() -> None:
    """JAX has no public way to ask whether it is running that does not start it."""
    global _has_lost_jax
    _has_lost_jax = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
