"""The Python that repeats what was done in the editor."""

from __future__ import annotations

import math
from pathlib import Path
from pprint import pformat
from typing import Any, NamedTuple

from ..output.privacy import with_file_names
from ..vocabulary.printing import file_name
from .actions import Arguments

IMPORT = "import jaxlinenarrow as jln\n\n"


class _Infinity(float):
    def __repr__(self) -> str:
        return f"float('{float(self)}')"


def _python(value: Any) -> str:
    """A value as Python would read it back."""

    def readable(own: Any) -> Any:
        if isinstance(own, dict):
            return {key: readable(each) for key, each in own.items()}
        if isinstance(own, list | tuple):
            return [*map(readable, own)]
        if isinstance(own, float):
            return _Infinity(own) if math.isinf(own) else float(own)
        return own

    return pformat(readable(value), width=100, sort_dicts=False)


def _keywords(arguments: Arguments) -> list[str]:
    return [f"{name}={_python(value)}" for name, value in arguments.items()]


class Script(NamedTuple):
    """The same lines twice: with paths as they were given, and for a page, with files' names.

    `loaded` is the path of the saved result that they start from, if they do.
    """

    whole: str
    shown: str
    loaded: str = ""

    def loads(self, path: Path) -> bool:
        """Whether it starts from this file."""
        return bool(self.loaded) and Path(self.loaded).resolve() == path.expanduser().resolve()

    def restarted(self) -> Script:
        """Only the line that loads."""
        return load_script(self.loaded)

    def then_refit(self, arguments: Arguments) -> Script:
        def extended(lines: str, given: Arguments) -> str:
            return f"{lines}\nresult = result.refit({', '.join(_keywords(given))})"

        shown = extended(self.shown, with_file_names(arguments))
        return Script(extended(self.whole, arguments), shown, self.loaded)


def fit_script(path: str, reading: Arguments, options: Arguments) -> Script:
    """The start of a script that reads a file and fits it."""

    def lines(file: str, given: Arguments) -> str:
        spectrum = f"jln.read({', '.join([repr(file), *_keywords(reading)])})"
        return f"{IMPORT}result = jln.fit({', '.join([spectrum, *_keywords(given)])})"

    return Script(lines(path, options), lines(file_name(path), with_file_names(options)))


def load_script(path: str) -> Script:
    """The start of a script that loads a saved result."""
    whole, shown = (f"{IMPORT}result = jln.load({file!r})" for file in (path, file_name(path)))
    return Script(whole, shown, path)
