"""Call the optional libraries that read makers' formats, so that they fail as InputError."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from ..errors import InputError


def optional(module: str, kind: str) -> ModuleType:
    try:
        with warnings.catch_warnings(action="ignore"):  # brukeropus warns as it is compiled
            return import_module(module)
    except ImportError as error:
        raise InputError(
            f"Reading {kind} files needs {module}. Install it with: "
            "pip install 'jaxlinenarrow[formats]'"
        ) from error


def damaged(kind: str, fault: str) -> InputError:
    return InputError(
        f"This {kind} file is damaged or cut short: {fault}. Copy or export it again."
    )


@contextmanager
def guarded(kind: str) -> Iterator[None]:
    """On a bad file these libraries raise whatever their next line happens to."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"This {kind} file is damaged, or of a kind that is not supported "
            f"({type(error).__name__}: {error}). Copy it again, or export it as text."
        ) from error
