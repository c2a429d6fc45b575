"""What a command gives back: results on stdout, all other text on stderr, and an exit code."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TextIO

from ..vocabulary.printing import encodable

SOME_FAILED, BAD_INPUT, STOPPED = 1, 2, 3


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout), flush=True)


def note(text: str) -> None:
    print(_printable(text, sys.stderr), file=sys.stderr)


def say_table(columns: Sequence[Sequence[str]]) -> None:
    """Columns set flush right. A narrow terminal or a pipe never cuts a number short."""
    columns = [[_printable(cell, sys.stdout) for cell in column] for column in columns]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        if any(row):
            say("  ".join(map(str.rjust, row, widths)).rstrip())


def _printable(text: str, stream: TextIO) -> str:
    """File names and headings must neither steer the terminal nor be too much for its encoding."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    return encodable(plain, stream)
