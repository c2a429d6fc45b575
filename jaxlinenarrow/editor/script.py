"""The Python that repeats what was done in the editor."""

from __future__ import annotations

import math
from pprint import pformat
from typing import Any

from .actions import Arguments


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


def fit_call(path: str, reading: Arguments, options: Arguments) -> str:
    """The start of a script that reads a file and fits it."""
    read, fit = (
        "".join(f", {k}={_python(v)}" for k, v in own.items()) for own in (reading, options)
    )
    return f"import jaxlinenarrow as jln\n\nresult = jln.fit(jln.read({path!r}{read}){fit})"


def refit_call(arguments: Arguments) -> str:
    return f"result = result.refit({', '.join(f'{k}={_python(v)}' for k, v in arguments.items())})"
