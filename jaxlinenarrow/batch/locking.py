"""Keep a second run out of a ledger, also where the file system has no locks."""

from __future__ import annotations

import os
import socket
import sqlite3
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote

from ..errors import InputError

# Without locks, a run holds a claim file and touches it this often. One that has been still for
# the second time was left by a run that was killed, even allowing for a share's cached dates.
TOUCH_SECONDS, ABANDONED_SECONDS = 10.0, 120.0


@contextmanager
def sole_connection(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection to a database that no other run can have until this one is closed."""
    with ExitStack() as stack:
        try:
            database = _exclusive(path)
        except sqlite3.OperationalError as error:
            if not _is_about_locks(error):
                raise
            # SQLite gives one error for a lock that is held and for one that cannot be had.
            if _has_locks(path):
                raise InputError(_busy(path)) from None
            stack.enter_context(_claimed(path.with_name(path.name + "-claim")))
            database = _exclusive(path, locks=False)
        yield stack.enter_context(closing(database))


def _exclusive(path: Path, locks: bool = True) -> sqlite3.Connection:
    address = path if locks else _without_locks(path.absolute())
    database = sqlite3.connect(address, timeout=0, uri=not locks)
    try:
        database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
    except BaseException:
        database.close()
        raise
    return database


def _without_locks(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a share's server is written as part of the path."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{'' if text.startswith('/') else '/'}{text}?nolock=1"


def _is_about_locks(error: sqlite3.OperationalError) -> bool:
    name = error.sqlite_errorname
    return name.startswith(("SQLITE_BUSY", "SQLITE_PERM", "SQLITE_PROTOCOL")) or "LOCK" in name


def _has_locks(path: Path) -> bool:
    """Whether a new file beside this one, which nobody else knows of, can be locked."""
    probe = path.with_name(f"{path.name}-{uuid.uuid4().hex}")
    try:
        _exclusive(probe).close()
    except sqlite3.OperationalError as error:
        return not _is_about_locks(error)
    finally:
        probe.unlink(missing_ok=True)
    return True


@contextmanager
def _claimed(claim: Path) -> Iterator[None]:
    if _is_abandoned(claim):
        claim.unlink(missing_ok=True)
    try:
        with claim.open("x", encoding="utf-8") as stream:
            stream.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        raise InputError(
            f"{_busy(claim)} If that run was killed, try again in {ABANDONED_SECONDS:g} seconds."
        ) from None
    finished = threading.Event()

    def keep_fresh() -> None:
        while not finished.wait(TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(claim)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
        claim.unlink(missing_ok=True)


def _is_abandoned(claim: Path) -> bool:
    try:
        if time.time() - claim.stat().st_mtime > ABANDONED_SECONDS:
            return True
        host, process = claim.read_text(encoding="utf-8").split()
        if host == socket.gethostname() and os.name == "posix":
            os.kill(int(process), 0)  # only asks whether it is there
    except ProcessLookupError:
        return True
    except (OSError, ValueError):
        pass
    return False


def _busy(path: Path) -> str:
    return f"Another run is writing to {path.parent}. Wait, or use another folder."
