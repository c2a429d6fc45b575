"""A run that is stopped, repeated or changed loses nothing and mixes nothing."""

import errno
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import jax.numpy as jnp
import pandas as pd
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.batch import results as results_module
from jaxlinenarrow.batch.fingerprints import settings_of
from jaxlinenarrow.batch.folder import LEDGER_NAME, OUTPUTS_OF_MANY, OUTPUTS_OF_ONE, open_folder
from jaxlinenarrow.batch.ledger import FORMAT_VERSION, Ledger
from jaxlinenarrow.options import Options

COUNT = 5
KILLED_AFTER_ONE = """
import os, signal
import jaxlinenarrow as jln
from jaxlinenarrow.batch.ledger import Ledger

def record(ledger, fits, real=Ledger.record):
    real(ledger, fits)
    os.kill(os.getpid(), signal.SIGKILL)

Ledger.record = record
jln.fit_many("data", preset="fast", output="new")
"""

TABLES = "peaks.csv", "status.csv", "bands.csv", "shapes.csv"


def run(output, spectra="data", **options):
    return jln.fit_many(spectra, output=output, **{"preset": "fast"} | options)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("[!.]*")}


@pytest.fixture(scope="module")
def unbroken(tiny, save, tmp_path_factory):
    home = tmp_path_factory.mktemp("unbroken")
    for number in range(COUNT):
        save(home / "data" / str(number) / "scan.txt", tiny(140 + number, seed=number))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        run("done")
    return home


@pytest.fixture(autouse=True)
def workplace(unbroken, tmp_path, monkeypatch):
    """A copy of the spectra in `data`, and of their finished run in `done`."""
    shutil.copytree(unbroken, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def assert_resumes(fitted):
    assert not contents("new")
    with open_folder("new", OUTPUTS_OF_MANY, (), False) as folder:
        stored = folder.ledger.count_fitted()
    fitted.clear()
    run("new")
    assert stored > 0 and len({s.source for s in fitted}) == COUNT - stored
    for name in ("peaks.csv", "status.csv"):
        assert contents("new")[name] == contents("done")[name]


def test_a_finished_run_is_repeated_without_fitting(fitted):
    before = contents("done")
    results = run("done")
    assert not fitted
    assert before.keys() == {*TABLES, "bands.nc", "bands-1.png", "model.toml", "report.html"}
    assert contents("done")["peaks.csv"] == before["peaks.csv"]
    written = pd.read_csv("done/peaks.csv")
    assert written["location"].tolist() == pytest.approx(results.peaks["location"], rel=1e-14)
    assert written["source"].nunique() == COUNT
    xr.testing.assert_equal(xr.load_dataset("done/bands.nc"), results.bands)


def test_resuming_after_a_kill(fitted):
    assert subprocess.run([sys.executable, "-c", KILLED_AFTER_ONE]).returncode == -signal.SIGKILL
    assert_resumes(fitted)


def test_resuming_after_ctrl_c(fitted, monkeypatch):
    def record(ledger, fits, real=Ledger.record):
        real(ledger, fits)
        signal.default_int_handler(signal.SIGINT, None)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Ledger, "record", record)
        run("new")
    assert_resumes(fitted)


def test_resuming_after_the_disk_fills_while_fitting(fitted, monkeypatch):
    def record(ledger, fits, real=Ledger.record):
        real(ledger, fits)
        ledger._database.execute("PRAGMA max_page_count = 1")  # no page more than it has
        ledger.remember(ballast="x" * 10_000)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(Ledger, "record", record)
        run("new")
    assert_resumes(fitted)


def test_a_disk_that_fills_while_writing_leaves_the_old_files(monkeypatch):
    def write_half(table, path):
        path.write_text("source,ind")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents("done")
    monkeypatch.setattr(results_module, "write_csv", write_half)
    with pytest.raises(OSError, match="No space"):
        run("done")
    assert contents("done") == before
    assert [path.name for path in Path("done").glob(".*")] == [LEDGER_NAME]


def test_only_changed_inputs_are_fitted_again(tiny, save, fitted):
    save(Path("data/0/scan.txt"), tiny(170))
    shutil.rmtree("data/1")
    run("done")
    assert [Path(spectrum.source) for spectrum in fitted] == [Path("data/0/scan.txt")]
    assert pd.read_csv("done/peaks.csv")["location"].round().tolist() == [170, 142, 143, 144]


def test_changed_settings_are_refused_unless_overwriting_is_asked_for(fitted):
    before = contents("done")
    with pytest.raises(jln.InputError, match=r"region was None and is now \[160.0, 195.0\]"):
        run("done", region=(160, 195))
    assert contents("done") == before

    results = run("done", region=(160, 195), overwrite=True)
    assert len(fitted) == COUNT and results.peaks.empty
    assert "bands-1.png" not in contents("done")


def test_a_changed_kernel_of_the_same_name_is_a_changed_setting():
    def settings(power):
        kernel = jln.Kernel(lambda f, width: jnp.exp(-((width * f) ** power)), {"width": (1, 9)})
        return settings_of(Options(narrowing=jln.Narrowing(kernel=kernel)))

    assert settings(1.5) == settings(1.5) != settings(1.6)


def test_other_spectra_do_not_take_the_place_of_a_run(tiny):
    with pytest.raises(jln.InputError, match="results of other spectra"):
        run("done", [tiny(120)])


def test_the_users_files_are_not_overwritten_unasked(fitted):
    Path("mine").mkdir()
    for folder in ("mine", "done"):
        Path(folder, "peaks.csv").write_text("my notes")
        with pytest.raises(jln.InputError, match=r"peaks\.csv was not written by"):
            run(folder)
        assert contents(folder)["peaks.csv"] == b"my notes"
    with pytest.raises(jln.InputError, match="would replace the input"):
        run("mine", ["data", "mine"], overwrite=True)
    assert not fitted
    run("done", overwrite=True)
    assert contents("done")["peaks.csv"].startswith(b"source,index,location")


def test_results_inside_the_input_folder_are_not_taken_for_spectra():
    shutil.move("done", "data")
    assert run("data/done").status["status"].tolist() == COUNT * ["ok"]


def test_a_busy_newer_or_damaged_ledger_is_explained():
    busy = open_folder("done", OUTPUTS_OF_MANY, (), False)
    with busy, pytest.raises(jln.InputError, match="Another run"):
        run("done")
    ledger = Path("done", LEDGER_NAME)
    with closing(sqlite3.connect(ledger)) as database:
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    with pytest.raises(jln.InputError, match="Upgrade"):
        run("done")
    ledger.write_text("not a database, " * 20)
    with pytest.raises(jln.InputError, match="damaged"):
        run("done")


def test_the_model_in_use_is_spared_though_it_lies_in_the_folder():
    edited = Path("out/model.toml")
    with open_folder("out", OUTPUTS_OF_ONE, (), False) as folder:
        folder.publish({"model.toml": lambda path: path.write_text("")})
    edited.write_text("[peaks.mine]\nlocation = [135, 150]\n")
    with open_folder("out", OUTPUTS_OF_ONE, (), False, Options(model=edited).model) as folder:
        written = folder.publish(dict.fromkeys(["model.toml", "peaks.csv"], Path.touch))
    assert written == ["peaks.csv"] and "mine" in edited.read_text()
