"""What an output folder remembers. SQLite makes each entry whole or absent, whatever stops us."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT_VERSION = 1

_SCHEMA = f"""
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE IF NOT EXISTS fits (key BLOB PRIMARY KEY, ok INTEGER, outcome TEXT NOT NULL);
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT;
"""


class Ledger:
    """Facts about a run, by name, and the outcome of each fit, by key. Both are held as JSON."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def recall(self, name: str, default: Any = None) -> Any:
        text = self._value("SELECT value FROM facts WHERE name = ?", name)
        return default if text is None else json.loads(text)

    def remember(self, **facts: Any) -> None:
        rows = [(name, json.dumps(value)) for name, value in facts.items()]
        with self._database:
            self._database.executemany("REPLACE INTO facts VALUES (?, ?)", rows)

    def record(self, fits: Iterable[tuple[bytes, bool, Any]]) -> None:
        """Store each fit's key, whether it succeeded, and its outcome."""
        rows = [(key, ok, json.dumps(outcome)) for key, ok, outcome in fits]
        with self._database:
            self._database.executemany("REPLACE INTO fits VALUES (?, ?, ?)", rows)

    def is_fitted(self, key: bytes) -> bool:
        return bool(self._value("SELECT ok FROM fits WHERE key = ?", key))

    def outcome(self, key: bytes) -> Any:
        return json.loads(self._value("SELECT outcome FROM fits WHERE key = ?", key))

    def count_fitted(self) -> int:
        return self._value("SELECT count(*) FROM fits WHERE ok")

    def forget_fits(self) -> None:
        with self._database:
            self._database.execute("DELETE FROM fits")

    def _value(self, query: str, *values: Any) -> Any:
        row = self._database.execute(query, values).fetchone()
        return row and row[0]


@contextmanager
def open_ledger(path: Path | None) -> Iterator[Ledger]:
    """Open a ledger and keep other runs out of it. Without a path, it is a temporary one."""
    try:
        with closing(sqlite3.connect(path or "", timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {version}, and this version of jaxlinenarrow reads format "
                    f"{FORMAT_VERSION}. Upgrade it, or choose another output folder."
                )
            database.executescript(_SCHEMA)
            yield Ledger(database)
    except sqlite3.DatabaseError as error:
        raise _explained(error, path) from error


def _explained(error: sqlite3.DatabaseError, path: Path | None) -> Exception:
    cause = getattr(error, "sqlite_errorname", "")
    if path and cause.startswith("SQLITE_BUSY"):
        return InputError(f"Another run is writing to {path.parent}. Wait, or use another folder.")
    if cause.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
        return InputError(f"{path} is damaged. Delete it to start afresh, or use another folder.")
    if cause.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
        return InputError(f"{path} cannot be written. Check the permissions of its folder.")
    return OSError(f"Could not write to {path or 'a temporary file'}: {error}")
