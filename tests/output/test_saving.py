import errno
import json
import os
from dataclasses import asdict
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxlinenarrow as jln
from jaxlinenarrow.output import netcdf

pytestmark = pytest.mark.every_stack
VERSION_1 = Path(__file__).with_name("format-1.nc")


def assert_same(loaded, result):
    for name in ("method", "diagnostics", "settings"):
        assert getattr(loaded, name) == getattr(result, name)
    np.testing.assert_equal(asdict(loaded.spectrum), asdict(result.spectrum))
    pd.testing.assert_frame_equal(loaded.candidates, result.candidates, check_exact=True)
    assert loaded.candidates.attrs == result.candidates.attrs
    assert (loaded.narrowing is None) == (result.narrowing is None)
    for name in ("curves", "draws", "prior", "narrowing"):
        if (dataset := getattr(result, name)) is not None:
            xr.testing.assert_identical(getattr(loaded, name), dataset)
            assert getattr(loaded, name).dtypes == dataset.dtypes


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes(VERSION_1.read_bytes())
    return path


def test_a_result_comes_back_exactly_and_opens_in_arviz(result, tmp_path):
    result.save(path := tmp_path / "a.nc")
    assert_same(jln.load(path), result)
    plain, converted = az.from_netcdf(path), result.to_inference_data()
    pd.testing.assert_frame_equal(*(az.summary(data, kind="stats") for data in (plain, converted)))
    assert plain.attrs["jaxlinenarrow_format"] == 3
    assert plain.attrs["jaxlinenarrow_version"] == jln.__version__
    assert int(plain.attrs["seed"]) == result.settings["seed"]
    assert json.loads(plain.attrs["settings_json"]) == result.settings


@pytest.mark.parametrize("text", ["a/b\0c\n\udc80 強度", "days since 2000-01-01", ""])
def test_any_text_comes_back(with_text, text, tmp_path):
    (result := with_text(text)).save(tmp_path / "a.nc")
    assert_same(jln.load(tmp_path / "a.nc"), result)


def test_the_file_is_smaller_than_the_result(fitted, tmp_path):
    fitted.save(tmp_path / "a.nc")
    groups = fitted.draws, fitted.prior, fitted.curves, fitted.narrowing
    assert (tmp_path / "a.nc").stat().st_size < 1.3 * sum(group.nbytes for group in groups)


def test_a_file_of_format_1_still_loads_plots_and_saves(tmp_path):
    result = jln.load(VERSION_1)
    np.testing.assert_allclose(result.peaks["location"], [330, 370], atol=0.5)
    assert result.spectrum.units == ("cm-1", "counts")
    assert result.settings["seed"] == 1
    assert len(result.plot().axes) == 2
    assert result.to_inference_data()["posterior"].sizes["peak"] == 2
    result.save(tmp_path / "again.nc")
    assert_same(jln.load(tmp_path / "again.nc"), result)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(blank, saved, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_the_disk)
    with pytest.raises(OSError, match="No space left"):
        blank.save(saved)
    assert saved.read_bytes() == VERSION_1.read_bytes()
    assert list(saved.parent.iterdir()) == [saved]


def test_a_loaded_result_outlives_its_file(blank, saved):
    loaded = jln.load(saved)
    blank.save(saved)
    assert jln.load(saved).peaks.empty
    assert_same(loaded, jln.load(VERSION_1))


@pytest.mark.parametrize(
    ("name", "cause"), [("none/a.nc", "No such file"), ("folder", "directory")]
)
def test_a_path_that_is_no_file_is_refused(blank, tmp_path, name, cause):
    (tmp_path / "folder").mkdir()
    for action in (blank.save, jln.load):
        with pytest.raises(jln.InputError, match=cause):
            action(tmp_path / name)
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]


def test_other_files_are_refused(tmp_path):
    (tmp_path / "spectrum.txt").write_text("1 2\n3 4\n")
    with pytest.raises(jln.InputError, match=r"spectrum\.txt.*not a saved result"):
        jln.load(tmp_path / "spectrum.txt")
    xr.Dataset({"y": ("x", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(jln.InputError, match="not a result saved by jaxlinenarrow"):
        jln.load(tmp_path / "other.nc")
    with pytest.raises(jln.InputError, match="path of one file"):
        jln.load(None)


def test_a_newer_format_is_refused(blank, saved, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(netcdf, "FORMAT_VERSION", 4)
        future.setattr(netcdf, "__version__", "9.0")
        blank.save(saved)
    with pytest.raises(jln.InputError, match=r"format 4.*Upgrade to 9\.0"):
        jln.load(saved)


def test_a_file_that_is_cut_short_or_has_one_wrong_byte_is_refused(saved):
    whole = saved.read_bytes()
    places = np.linspace(2000, len(whole) - 1, 50, dtype=int)
    shortened = [whole[:at] for at in places]
    changed = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places]
    for content in shortened + changed:
        saved.write_bytes(content)
        with pytest.raises(jln.InputError, match=r"a\.nc: .*is damaged"):
            jln.load(saved)


def test_an_edited_file_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file["candidates/location"][0] += 1
    with pytest.raises(jln.InputError, match="edited"):
        jln.load(saved)


def test_draws_that_give_part_of_a_peak_to_a_doubtful_one_are_kept_and_summarised(dips, tmp_path):
    parted = dips.draws["parted"]
    assert parted.any()
    dips.save(tmp_path / "a.nc")
    xr.testing.assert_identical(jln.load(tmp_path / "a.nc").draws, dips.draws)
    summarised = dips.to_inference_data()["posterior"]["area"]
    assert np.isin(dips.draws["area"].values[parted.values], summarised).any()
