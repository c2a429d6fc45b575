"""`jax.jit`, with the traced program kept between runs of the command line.

JAX's cache is found by the lowered program, so every process still traces and lowers it. For the
sampler that takes five times as long as running it. An entry is in JAX's own format, and holds no
Python objects.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import re
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from importlib.metadata import version
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import jax
from jax.export import Exported

from .compilation_cache import TRACES_VARIABLE

T = TypeVar("T", bound=type)
# JAX's settings that have these words in their names do not change a program.
_INCIDENTAL = re.compile(r"cache|_log|dump")


def storable(named_tuple: T) -> T:
    """A decorator for the named tuples that a stored program returns."""
    name = f"{named_tuple.__module__}.{named_tuple.__name__}"
    jax.export.register_namedtuple_serialization(named_tuple, serialized_name=name)
    return named_tuple


class jit:
    """A decorator. Its static arguments must be told apart by their `repr`."""

    def __init__(self, function: Any, static_argnames: Any = (), **options: Any) -> None:
        self._jitted = jax.jit(function, static_argnames=static_argnames, **options)
        self._function, self._options = function, options
        self._static = {static_argnames} if isinstance(static_argnames, str) else {*static_argnames}
        self._programs: dict[str, Callable[..., Any]] = {}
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
                program = _read(path) or _write(path, self._trace(static, layout, leaves))
                run = _named(program.call, self._function.__name__)
                self._programs[key] = jax.jit(run, **self._options)
        return self._programs[key](*leaves)

    def _trace(self, static: dict[str, Any], layout: Any, leaves: list[Any]) -> Exported:
        """The program on a flat list of arrays, so that its arguments may be of any class."""

        def flat(*values: Any) -> Any:
            return self._function(**static, **layout.unflatten(values))

        return jax.export.export(jax.jit(flat))(*leaves)


def _named(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """JAX's cache names an entry after its function."""

    def call(*values: Any) -> Any:
        return function(*values)

    call.__name__ = name
    return call


def _key(call: Any) -> str:
    config = sorted(item for item in jax.config.values.items() if not _INCIDENTAL.search(item[0]))
    setting = jax.default_backend(), config
    text = re.sub(r" at 0x\w+", "", repr((call, setting, _source_digest())))
    return hashlib.sha256(text.encode()).hexdigest()


@cache
def _source_digest() -> str:
    """It changes with our code, and with that of the libraries that are traced along with it."""
    libraries = "jax", "jaxlib", "blackjax", "numpyro", "optax"
    digest = hashlib.sha256(repr([version(name) for name in libraries]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _read(path: Path) -> Exported | None:
    """None if the entry is missing, fails zlib's checksum or is no program."""
    try:
        return jax.export.deserialize(bytearray(zlib.decompress(path.read_bytes())))
    except Exception:  # JAX raises whatever its next line happens to
        return None


def _write(path: Path, program: Exported) -> Exported:
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    with suppress(OSError):  # no room only means tracing again
        try:
            draft.write_bytes(zlib.compress(program.serialize(), 1))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return program
