"""A series of files: coordinates from their names, a wide table, a model, and a notebook's page."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxlinenarrow as jln
from jaxlinenarrow.batch.names import NamePattern
from jaxlinenarrow.cli import app

PATTERN = "ruby_{temperature}K.txt"
TEMPERATURES = [300, 4.2, 77, 150]


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        (PATTERN, "a/ruby_4.2K.txt", {"temperature": 4.2}),
        ("*_{t}C_{p}GPa.*", "run 2_b_-40C_1e-3GPa.csv", {"t": -40, "p": 0.001}),
        ("*{n}.txt", "scan0120.txt", {"n": 120}),
        ("*{n}.txt", "scan12.5.txt", {"n": 12.5}),
        ("{x}-{y}.txt", "3--4.txt", {"x": 3, "y": -4}),
        ("{T}K/(a+b) {n}.txt", "data/80K/(a+b) 7.txt", {"T": 80, "n": 7}),
    ],
)
def test_a_pattern_reads_whole_numbers(pattern, name, expected):
    assert NamePattern(pattern).coordinates(name) == expected


@pytest.mark.parametrize(
    ("pattern", "name", "words"),
    [
        (PATTERN, "ruby_hotK.txt", "does not match"),
        (PATTERN, "ruby_77K.txt.bak", "does not match"),
        ("*{t}K.txt", "ruby-77K.txt", "two ways, with -77 or with 77"),
        ("*_{t}_*", "a_1_2_b.txt", "two ways"),
    ],
)
def test_a_name_that_does_not_fit_or_fits_in_two_ways_is_refused(pattern, name, words):
    with pytest.raises(jln.InputError, match=words):
        NamePattern(pattern).coordinates(name)


@pytest.mark.parametrize("pattern", ["ruby.txt", "{t", "{}K", "{t:d}", "{t}_{t}", "{a}{b}", 3])
def test_a_bad_pattern_is_refused_with_an_example(pattern, tiny):
    with pytest.raises(jln.InputError, match=r"ruby_\{temperature\}K"):
        jln.fit_many([tiny(130)], names=pattern)


@pytest.fixture(scope="module")
def folder(tmp_path_factory, tiny, save):
    folder = tmp_path_factory.mktemp("ruby")
    for seed, kelvin in enumerate(TEMPERATURES):
        spectrum = tiny(125 + kelvin / 100, *[170] * (kelvin > 10), seed=seed)
        save(folder / f"ruby_{kelvin}K.txt", spectrum)
    save(folder / "dark.txt", tiny())
    return folder


@pytest.fixture(scope="module")
def written(folder, tmp_path_factory):
    output = tmp_path_factory.mktemp("results")
    return jln.fit_many(folder, names=PATTERN, preset="fast", output=output), output


def test_names_give_the_series_its_axis_and_a_stray_file_its_reason(written):
    results, kelvin = written[0], np.sort(TEMPERATURES)
    location = results.bands["location"].sel(band=0)
    assert location["temperature"].to_numpy().tolist() == kelvin.tolist()
    np.testing.assert_allclose(location, 125 + kelvin / 100, atol=0.2)
    (reason,) = results.status["reason"][results.status["status"] != "ok"]
    assert "'dark.txt' does not match" in reason


def test_a_pattern_that_fits_no_file_is_an_error(folder):
    with pytest.raises(jln.InputError, match="does not match"):
        jln.fit_many(folder, names="emerald_{temperature}K.txt")


def test_the_wide_table_has_a_row_for_each_spectrum_and_the_values_of_the_long_one(written):
    results, output = written
    wide = pd.read_csv(output / "bands.csv")
    assert list(wide)[:5] == ["source", "index", "temperature", "status", "band_0.location"]
    assert wide["source"].tolist() == results.status["source"].tolist()
    for name in ("location", "area_low", "fwhm"):
        long = results.peaks.pivot(index="temperature", columns="band", values=name)
        own = wide.dropna(subset="temperature").sort_values("temperature")
        np.testing.assert_allclose(own[f"band_0.{name}"], long[0])
    assert own["band_1.location"].isna().tolist() == [True, False, False, False]


def test_the_model_of_the_bands_names_them_in_every_spectrum(written, folder):
    results, output = written
    assert list(tomllib.loads((output / "model.toml").read_text())["peaks"]) == ["band_0", "band_1"]
    named = jln.fit_many(folder, names=PATTERN, preset="fast", model=output / "model.toml").peaks
    assert named["name"].tolist() == [f"band_{band}" for band in results.peaks["band"]]
    np.testing.assert_allclose(named["area"], results.peaks["area"], rtol=0.03)


def test_a_users_own_model_in_the_folder_is_left_alone(folder, tmp_path):
    (tmp_path / "model.toml").write_text("# mine")
    files = [str(path) for path in sorted(folder.glob("ruby_*"))[:2]]
    flags = ["--names", PATTERN, "--preset", "fast", "--no-cache", "-o", str(tmp_path)]
    assert CliRunner().invoke(app, ["fit", *files, *flags]).exit_code == 0
    assert (tmp_path / "model.toml").read_text() == "# mine"
    assert pd.read_csv(tmp_path / "bands.csv")["temperature"].tolist() == [150, 300]


def test_a_notebook_shows_the_report_without_an_output_folder(tiny):
    html = jln.fit_many([tiny(130), tiny(131, seed=1)], preset="fast")._repr_html_()
    assert "<iframe" in html and "Mean of 2 spectra" in html and "2 peaks in 1 band" in html
