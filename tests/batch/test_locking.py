"""Output folders on a file system that has no locks."""

import os
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.batch import locking
from jaxlinenarrow.batch.ledger import open_ledger


@pytest.fixture(params=["SQLITE_BUSY", "SQLITE_IOERR_LOCK"], autouse=True)
def no_locks(request, monkeypatch):
    """SQLite gives the first error where locking fails with ENOLCK, and the second for ENOSYS."""

    def connect(address, real=sqlite3.connect, **options):
        if "nolock=1" in str(address):
            return real(address, **options)
        error = sqlite3.OperationalError("no locks")
        error.sqlite_errorname = request.param
        raise error

    monkeypatch.setattr(sqlite3, "connect", connect)


def test_a_ledger_works_and_admits_one_run_at_a_time(tmp_path):
    (folder := tmp_path / "50% #1").mkdir()
    with open_ledger(folder / "db") as ledger:
        ledger.remember(answer=42)
        with pytest.raises(jln.InputError, match="Another run"), open_ledger(folder / "db"):
            pass
    with open_ledger(folder / "db") as ledger:
        assert ledger.recall("answer") == 42
    assert [path.name for path in folder.iterdir()] == ["db"]


def test_the_claim_of_a_killed_run_is_taken_over(tmp_path):
    claim = tmp_path / "db-claim"
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as gone:
        pass
    claim.write_text(f"{socket.gethostname()} {gone.pid}")
    with open_ledger(tmp_path / "db"):
        assert claim.read_text().endswith(f" {os.getpid()}")

    claim.write_text("another-node 1")
    with pytest.raises(jln.InputError, match="try again in"), open_ledger(tmp_path / "db"):
        pass
    long_ago = claim.stat().st_mtime - locking.ABANDONED_SECONDS - 1
    os.utime(claim, (long_ago, long_ago))
    with open_ledger(tmp_path / "db"):
        assert claim.read_text().endswith(f" {os.getpid()}")


def test_the_address_without_locks_is_one_that_sqlite_takes(tmp_path):
    share, drive = PureWindowsPath(r"\\server\data\a b.db"), PureWindowsPath(r"C:\a?.db")
    assert locking._without_locks(share) == "file:////server/data/a%20b.db?nolock=1"
    assert locking._without_locks(drive) == "file:///C:/a%3F.db?nolock=1"
    like_a_share = PurePosixPath(f"/{tmp_path}/a #%?.db")  # here two slashes mean the root
    with closing(sqlite3.connect(locking._without_locks(like_a_share), uri=True)) as database:
        database.execute("CREATE TABLE t (a)")
    assert (tmp_path / "a #%?.db").exists()
