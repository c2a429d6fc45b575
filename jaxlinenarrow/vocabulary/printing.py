"""Text fit to print: a file's name, and what a stream can take, such as cp1252 on Windows."""

from __future__ import annotations

import re
import sys
import unicodedata
from pathlib import PureWindowsPath
from typing import Any, TextIO


def file_name(path: Any) -> str:
    """The last part of a path, whichever system wrote it."""
    return PureWindowsPath(path).name


def encodable(text: str, stream: TextIO | None = None) -> str:
    """The text with each character spelled out that the stream, or else stdout, cannot encode."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def fits(part: str) -> bool:
        return part.encode(encoding, "replace").decode(encoding) == part

    def spelled(run: re.Match[str]) -> str:
        if fits(run[0]):
            return run[0]
        plain = unicodedata.normalize("NFKC", run[0]).replace("\N{MINUS SIGN}", "-")
        return "".join(each if fits(each) else _in_ascii(each) for each in plain)

    return re.sub(r"[^\0-\x7f]+", spelled, text)


def _in_ascii(character: str) -> str:
    if greek := re.fullmatch(r"GREEK \w+ LETTER (\w+)", unicodedata.name(character, "")):
        return greek[1].title() if character.isupper() else greek[1].lower()
    return character.encode("ascii", "backslashreplace").decode()
