"""Tell a file's format from its first bytes, and hand it to that reader."""

from pathlib import Path

from ..errors import InputError
from .decoding import HEAD_BYTES, TextFile
from .options import Options
from .stack import Stack
from .text import read_text


def read_stacks(path: Path, options: Options) -> list[Stack]:
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    file = TextFile(path, head, options.encoding)
    if file.is_binary:
        raise InputError("It is in a binary format that cannot be read. Export it as text.")
    return read_text(file, path.name, options)
