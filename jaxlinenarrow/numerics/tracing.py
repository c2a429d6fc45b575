"""`jax.jit`, with the traced program kept between runs of the command line.

JAX's cache is found by the lowered program, so every process still traces and lowers it. For the
sampler that takes five times as long as running it.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import re
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any

import jax

from ..vocabulary.choices import TRACES_VARIABLE


class jit:
    """A decorator. Its static arguments must be told apart by their `repr`."""

    def __init__(self, function: Any, static_argnames: Any = (), **options: Any) -> None:
        self._jitted = jax.jit(function, static_argnames=static_argnames, **options)
        self._function, self._options = function, options
        self._static = {static_argnames} if isinstance(static_argnames, str) else {*static_argnames}
        self._programs: dict[str, tuple[Any, Any]] = {}
        self._lock = Lock()
        self.trace, self.lower = self._jitted.trace, self._jitted.lower
        update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not (folder := os.environ.get(TRACES_VARIABLE)):
            return self._jitted(*arguments, **keywords)
        given = inspect.signature(self._function).bind(*arguments, **keywords).arguments
        static = {name: given.pop(name) for name in sorted(self._static & given.keys())}
        leaves, layout = jax.tree.flatten(given)
        call = self._function, static, layout, [*map(jax.typeof, leaves)]
        with self._lock:
            if (key := _key(call)) not in self._programs:
                path = Path(folder, f"{self._function.__name__}-{key}-trace")
                stored = _read(path) or _write(path, self._trace(static, layout, leaves))
                program, result = pickle.loads(stored)
                run = _named(jax.export.deserialize(program).call, self._function.__name__)
                self._programs[key] = jax.jit(run, **self._options), result
        run, result = self._programs[key]
        return jax.tree.unflatten(result, run(*leaves))

    def _trace(self, static: dict[str, Any], layout: Any, leaves: list[Any]) -> bytes:
        """The program on flat lists, since JAX stores no named tuples, and its result's layout."""
        layouts = []

        def flat(*values: Any) -> list[Any]:
            outputs, result = jax.tree.flatten(self._function(**static, **layout.unflatten(values)))
            layouts.append(result)
            return outputs

        return pickle.dumps((jax.export.export(jax.jit(flat))(*leaves).serialize(), layouts[0]))


def _named(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """JAX's cache names an entry after its function."""

    def call(*values: Any) -> Any:
        return function(*values)

    call.__name__ = name
    return call


def _key(call: Any) -> str:
    setting = jax.__version__, jax.default_backend(), jax.config.values["jax_enable_x64"]
    text = re.sub(r" at 0x\w+", "", repr((call, setting, _source_digest())))
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _source_digest() -> str:
    """It changes with our code, and with that of the libraries that are traced along with it."""
    digest = hashlib.sha256(repr([version(name) for name in ("blackjax", "optax")]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> bytes | None:
    """None if the entry is missing or fails zlib's checksum."""
    try:
        return zlib.decompress(path.read_bytes())
    except (OSError, zlib.error):
        return None


def _write(path: Path, content: bytes) -> bytes:
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    with suppress(OSError):  # no room only means tracing again
        try:
            draft.write_bytes(zlib.compress(content, 1))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return content
