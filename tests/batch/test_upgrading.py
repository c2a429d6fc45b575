"""Folders that releases wrote: finished runs, joint ones, and runs that were stopped.

Those whose names give no version are of 0.1.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.batch.folder import LEDGER_NAME
from jaxlinenarrow.batch.ledger import FORMAT_VERSION


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("released"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def run(output, **options):
    return jln.fit_many(
        "scans", output=output, **{"preset": "fast", "region": (102, 162)} | options
    )


def format_of(folder):
    with closing(sqlite3.connect(Path(folder, LEDGER_NAME))) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_finished_run_opens_whole_without_fitting(fitted, overwrite):
    peaks, bands = Path("finished/peaks.csv").read_text(), xr.load_dataset("finished/bands.nc")
    status = pd.read_csv("finished/status.csv")
    results = run("finished", overwrite=overwrite)
    assert not fitted and format_of("finished") == FORMAT_VERSION
    assert Path("finished/peaks.csv").read_text() == peaks
    xr.testing.assert_equal(results.bands[list(bands)].drop_vars("row"), bands)
    now = pd.read_csv("finished/status.csv")
    pd.testing.assert_frame_equal(*(each.drop(columns="preparation") for each in (now, status)))


@pytest.mark.parametrize(("folder", "joint"), [("finished-0.2", False), ("joint-0.2", True)])
def test_a_run_of_0_2_opens_whole_without_fitting(fitted, folder, joint):
    peaks, bands = Path(folder, "peaks.csv").read_text(), xr.load_dataset(f"{folder}/bands.nc")
    results = run(folder, joint=joint)
    assert not fitted and Path(folder, "peaks.csv").read_text() == peaks
    xr.testing.assert_equal(results.bands[list(bands)], bands)
    assert results.status["preparation"].str.contains("Fitted by jaxlinenarrow 0.2.0").all()


@pytest.mark.parametrize(("folder", "joint"), [("finished-0.3", False), ("joint-0.3", True)])
def test_a_run_of_0_3_opens_whole_without_fitting(fitted, folder, joint):
    tables = [Path(folder, name) for name in ("peaks.csv", "bands.csv", "shapes.csv", "model.toml")]
    before = [table.read_text() for table in tables]
    bands = xr.load_dataset(f"{folder}/bands.nc")
    results = run(folder, joint=joint)
    assert not fitted
    assert [table.read_text() for table in tables] == before
    xr.testing.assert_equal(results.bands[list(bands)], bands)
    assert results.status["preparation"].str.contains("Fitted by jaxlinenarrow 0.3.0").all()


def test_an_interrupted_run_of_0_3_keeps_its_fits(fitted):
    results = run("interrupted-0.3")
    assert [Path(spectrum.source).name for spectrum in fitted] == ["2.txt", "3.txt"]
    released = pd.read_csv("finished-0.3/peaks.csv")
    assert results.peaks["location"][:2].tolist() == pytest.approx(released["location"][:2], 1e-14)


def test_a_joint_run_of_0_2_is_not_extended_with_the_bands_that_it_learnt():
    Path("scans/3.txt").rename("3.txt")
    with pytest.raises(jln.InputError, match=r"version was 0\.2\.0"):
        run("joint-0.2", joint=True)


def test_an_interrupted_run_keeps_its_fits_and_says_so(fitted, capsys):
    results = run("interrupted")
    assert [Path(spectrum.source).name for spectrum in fitted] == ["2.txt", "3.txt"]
    said = capsys.readouterr().err
    assert "2 fits made by jaxlinenarrow 0.1.0" in said and "a new output folder" in said
    is_old = results.status["preparation"].str.contains("Fitted by jaxlinenarrow 0.1.0")
    assert is_old.tolist() == [True, True, False, False]
    released = pd.read_csv("finished/peaks.csv")
    assert results.peaks["location"][:2].tolist() == pytest.approx(released["location"][:2], 1e-14)
    assert results.peaks["location"][-2:].tolist() == pytest.approx([132, 133], abs=0.5)

    pd.testing.assert_frame_equal(run("interrupted").status, results.status)
    assert len(fitted) == 2


@pytest.mark.parametrize("change", [{"seed": 1}, {"joint": True}])
def test_a_refused_run_leaves_the_folder_to_the_release_that_wrote_it(change):
    with pytest.raises(jln.InputError, match="Give the same settings to go on"):
        run("interrupted", **change)
    assert format_of("interrupted") == 1


def test_overwriting_with_other_settings_reuses_nothing(fitted):
    results = run("finished", seed=1, overwrite=True)
    assert len(fitted) == 4 and not results.status["preparation"].str.contains("Fitted by").any()
