"""An output folder, in which only files that we wrote and nobody has changed are replaced."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..statement import Statement
from .ledger import Ledger, open_ledger

LEDGER_NAME = ".jaxlinenarrow.db"
DRAFT_PREFIX = ".jaxlinenarrow-"
_EITHER = r"peaks\.csv|derived\.csv|report\.html"
OUTPUTS_OF_ONE = re.compile(
    rf"{_EITHER}|peaks\.png|curves\.csv|result\.nc|model\.toml|(absent|shapes)\.csv"
)
OUTPUTS_OF_MANY = re.compile(
    rf"{_EITHER}|(status|bands|shapes)\.csv|bands\.nc|model\.toml|(bands|derived)-\d+\.png"
)
# A user's own files of these names are left alone, as folders of version 0.2 may hold them.
OPTIONAL_OF_MANY = "model.toml", "bands.csv", "shapes.csv"
REMEDY = "Choose another folder, or ask to overwrite (--overwrite, or overwrite=True)."

Writer = Callable[[Path], object]


def is_output(path: Path) -> bool:
    """Whether a file is the result of an earlier run, and so no input."""
    named = OUTPUTS_OF_ONE.fullmatch(path.name) or OUTPUTS_OF_MANY.fullmatch(path.name)
    return bool(named) and path.with_name(LEDGER_NAME).exists()


class Folder:
    """A folder that this run alone is writing to."""

    def __init__(self, path: Path, ledger: Ledger, overwrite: bool, spared: set[str]) -> None:
        self.path, self.ledger, self._overwrite, self._spared = path, ledger, overwrite, spared

    def admit(
        self,
        settings: Mapping[str, Any],
        sources: Collection[str],
        resumes: bool,
        defaults: Mapping[str, Any] | None = None,
        is_finished: bool = False,
    ) -> None:
        """Let a run in, unless it would take the place of other work.

        Fits that another version made with the same options are kept, and its settings with them.

        Args:
            resumes: Whether some of its spectra have been fitted here, under whatever name.
            defaults: What stands for the options that an earlier version did not have.
            is_finished: Whether the folder holds fits of exactly these spectra.
        """
        ledger, has_fits = self.ledger, self.ledger.count_fitted() > 0
        stored = ledger.recall("settings", {})
        earlier = {**(defaults or {}), **stored}
        # Bands that one version learnt are not another's to fit with.
        needs_version = "joint" in stored and not is_finished
        names = [name for name in {**settings, **earlier} if name != "version" or needs_version]
        changed = [name for name in names if earlier.get(name) != settings.get(name)]
        places = set(map(_place, sources))
        is_related = resumes or not places.isdisjoint(ledger.recall("sources", ()))
        if not self._overwrite:
            if has_fits and changed:
                name = changed[0]
                raise InputError(
                    f"{self.path} holds fits made with other settings: {name} was "
                    f"{earlier.get(name)} and is now {settings.get(name)}. Give the same settings "
                    f"to go on with them. {REMEDY.replace('Choose', 'Or choose')}"
                )
            # One spectrum's files and a batch's are different results, even of the same input.
            is_related &= earlier.get("mode") == settings.get("mode")
            if (has_fits or self._untouched()) and not is_related:
                raise InputError(f"{self.path} holds the results of other spectra. {REMEDY}")
        ledger.migrate()
        if changed:
            ledger.forget_fits()
        elif has_fits and stored != settings:
            ledger.remember(earlier=[*ledger.recall("earlier", []), stored])
        ledger.remember(settings=settings, sources=sorted(places))

    def protect(self, names: Iterable[str]) -> None:
        """Refuse if writing these files would destroy something that is not ours."""
        ours = self._untouched()
        for path in (self.path / name for name in names if name not in ours):
            _refuse_to_replace(path, self._overwrite)

    def spare_unless_ours(self, names: set[str]) -> None:
        self._spared |= names - self._untouched().keys()

    def publish(self, writers: Mapping[str, Writer]) -> list[str]:
        """Write a set of files in place of the last one, and give their names.

        None appears until all are complete.
        """
        writers = {name: write for name, write in writers.items() if name not in self._spared}
        drafts = {name: self.path / (DRAFT_PREFIX + name) for name in writers}
        try:
            for name, write in writers.items():
                drafts[name].unlink(missing_ok=True)
                write(drafts[name])
                with drafts[name].open("rb+") as stream:
                    os.fsync(stream.fileno())
            self.protect(writers)
            old = self._untouched()
            new = {name: _digest(draft) for name, draft in drafts.items()}
            # Both sets are ours until the last rename, in case we are stopped halfway.
            self.ledger.remember(files=[*old.items(), *new.items()])
            for name in old.keys() - new.keys():
                (self.path / name).unlink()
            for name, draft in drafts.items():
                draft.replace(self.path / name)
            self.ledger.remember(files=list(new.items()))
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
        return list(writers)

    def _untouched(self) -> dict[str, str]:
        """The files that we wrote and that are still as we left them, with their digests."""
        return {
            name: digest
            for name, digest in self.ledger.recall("files", ())
            if Path(name).name == name
            and name not in self._spared
            and is_output(path := self.path / name)
            and path.is_file()
            and _digest(path) == digest
        }


@contextmanager
def open_folder(
    where: str | os.PathLike[str],
    outputs: re.Pattern[str],
    sources: Collection[str],
    overwrite: bool,
    model: Statement | None = None,
    optional: Collection[str] = (),
) -> Iterator[Folder]:
    """Make a folder ready for the files that `outputs` matches, before any work is spent.

    If the model in use is the folder's own, as after fitting freely and editing it, it is spared.
    So is any of the `optional` files that is not ours, unless `overwrite` is set.
    """
    path = Path(where).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        files = sorted(path.iterdir())
    except (OSError, ValueError) as error:
        reason = "It is a file" if path.is_file() else getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be the output folder: {reason}. Choose another.") from None
    in_use = _place(model.source) if model and model.source else None
    spared = {file.name for file in files if in_use and os.path.realpath(file) == in_use}
    taken = [file for file in files if outputs.fullmatch(file.name) and file.name not in spared]
    inputs = set(map(_place, sources)) if taken else set()
    yielding = {
        file.name
        for file in taken
        if file.name in optional and (not overwrite or os.path.realpath(file) in inputs)
    }
    taken = [file for file in taken if file.name not in yielding]
    for file in taken:
        if os.path.realpath(file) in inputs:
            raise InputError(f"The results would replace the input {file}. Choose another folder.")
        if not (path / LEDGER_NAME).exists():
            _refuse_to_replace(file, overwrite)
    with open_ledger(path / LEDGER_NAME) as ledger:
        folder = Folder(path, ledger, overwrite, spared)
        folder.spare_unless_ours(yielding)
        folder.protect(file.name for file in taken)
        yield folder


def _place(source: str) -> str:
    """Where a file is, however its path was typed."""
    return os.path.realpath(os.path.expanduser(source))  # noqa: PTH111


def _refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, where a file must go. Choose another output folder.")
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path} was not written by jaxlinenarrow, or has been changed since. {REMEDY}"
        )


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
