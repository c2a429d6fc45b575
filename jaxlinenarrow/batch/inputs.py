"""Walk through whatever was given, a spectrum at a time, with one file in memory at most."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..io import read_many
from ..spectrum import Spectrum, as_spectrum
from .folder import is_output
from .names import NamePattern

# What file managers leave in folders; names that start with a dot are passed over too.
CLUTTER = frozenset({"thumbs.db", "desktop.ini", "__macosx"})


class Entry(NamedTuple):
    """One spectrum and its number in its source, or else the reason that it cannot be read."""

    source: str
    number: int
    spectrum: Spectrum | None
    reason: str = ""


class Inputs:
    """Files, folders and spectra, which can be gone through more than once."""

    def __init__(
        self, given: Any, reader_options: Mapping[str, Any] | None = None, names: Any = None
    ) -> None:
        self._names = None if names is None else NamePattern(names)
        self._items = _listed(given)
        self._reader_options = reader_options or {}
        self._last: tuple[str, Sequence[Spectrum]] | None = None
        paths = (item for item in self._items if _is_path(item))
        self._files = _files_of(paths)
        self.sources = {file for files in self._files.values() for file in files}
        self.sources |= {s.source for s in self._items if isinstance(s, Spectrum) and s.source}

    def __iter__(self) -> Iterator[Entry]:
        return map(self._placed, self._entries())

    def _placed(self, entry: Entry) -> Entry:
        if not (self._names and entry.spectrum):
            return entry
        try:
            return entry._replace(spectrum=self._names.placed(entry.spectrum))
        except InputError as error:
            return entry._replace(spectrum=None, reason=str(error))

    def _entries(self) -> Iterator[Entry]:
        numbers: Counter[str] = Counter()
        unread = dict(self._files)
        for item in self._items:
            if _is_path(item):
                for file in unread.pop(os.fspath(item), ()):
                    yield from self._read(file)
                continue
            source = item.source if isinstance(item, Spectrum) else ""
            try:
                entry = Entry(source, numbers[source], as_spectrum(item))
            except InputError as error:
                entry = Entry(source, numbers[source], None, str(error))
            numbers[source] += 1
            yield entry

    def _read(self, file: str) -> Iterator[Entry]:
        """The last file is kept, so that a map is parsed once however often it is gone through."""
        if not self._last or self._last[0] != file:
            self._last = None
            try:
                self._last = file, read_many(file, **self._reader_options)
            except Exception as error:  # not even a fault in a reader may end the run
                yield Entry(file, 0, None, explain(error).removeprefix(f"{file}: "))
                return
        for number, spectrum in enumerate(self._last[1]):
            yield Entry(file, number, spectrum)


def explain(error: BaseException) -> str:
    """An error as the reason in a status table."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _listed(given: Any) -> Sequence[Any]:
    if _is_path(given) or isinstance(given, Spectrum):
        return [given]
    if hasattr(given, "shape") or isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(
            f"Cannot tell the spectra in a {type(given).__name__}. Give files, a folder or a list "
            "of spectra, such as [(x, y) for y in rows]."
        )
    if isinstance(given, set | frozenset):
        given = sorted(given, key=str)
    items = given if isinstance(given, Sequence) else list(given)
    if not items:
        raise InputError("No spectra were given. Check the list, or the pattern that made it.")
    return items


def _files_of(paths: Iterable[str | os.PathLike[str]]) -> dict[str, list[str]]:
    """The files that each path stands for, spelled as it is. One reached twice is taken once."""
    seen: set[str] = set()
    files: dict[str, list[str]] = {}
    for name in (os.fspath(given) for given in paths):
        path = Path(os.path.expanduser(name))  # noqa: PTH111  unknown users must not raise
        found = list(_walk(path)) if os.path.isdir(path) else [path]  # noqa: PTH112
        if not found:
            raise InputError(f"The folder {name} holds no spectra. Check the path.")
        files.setdefault(name, [])
        for file in found:
            if (place := os.path.realpath(file)) not in seen and not is_output(file):
                seen.add(place)
                files[name].append(_as_typed(name, file.relative_to(path)))
    if files and not seen:
        raise InputError("Those files are results of jaxlinenarrow. Give the measured spectra.")
    return files


def _as_typed(name: str, below: Path) -> str:
    """The path of a file in the folder `name`, or else `name` itself. A Path would respell it."""
    return os.path.join(name, below) if below.parts else name  # noqa: PTH118


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Every file under a folder, with scan2 before scan10. Links are followed, but not loops."""
    if folder.resolve() in above:
        return
    try:
        paths = sorted(folder.iterdir(), key=_natural)
    except OSError:
        yield folder  # so that it gets a status
        return
    for path in paths:
        if path.name.startswith(".") or path.name.lower() in CLUTTER or is_output(path):
            continue
        yield from _walk(path, (*above, folder.resolve())) if path.is_dir() else [path]


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path.name.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path.name
