"""The instrument's file, and the command that writes it."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import jaxlinenarrow as jln
from jaxlinenarrow.cli import app
from jaxlinenarrow.options import Options

FORMAT_1 = Path(__file__).with_name("format-1.toml")


def test_format_1_opens_whole():
    found = jln.Instrument.load(FORMAT_1)
    assert (found.name, found.unit, found.drift, found.laser_nm) == ("Bench 2", "cm-1", 0.8, 532.1)
    assert (found.sources, found.warnings) == (("calcite.txt",), ("A warning.",))
    assert found.bands["left_out"].tolist() == ["", "not found"]
    assert found.bands["residual"][0] == pytest.approx(0.09, abs=0.001)
    # 2 + u + 0.5 (2 u^2 - 1), and its tangent beyond u = 1.
    assert found.correction.mean([0, 1000, 1500, 3000]).tolist() == [1.5, 1.5, 2.25, 6.5]
    assert found.location_sd(1500) == pytest.approx(np.sqrt(0.5**2 + 0.15**2 + 0.1**2 + 0.32))
    assert found.response.log_fwhm.mean(2000) == pytest.approx(1.7)
    assert found.response[1:] == (0.1, 0.05)


def test_a_saved_instrument_gives_the_same_results_and_keeps_any_name(lamp, tmp_path):
    named = replace(lamp, name='"]\n[correction]\\ é')
    named.save(path := tmp_path / "lab.toml")
    for other in (Options(instrument=path).instrument, pickle.loads(pickle.dumps(named))):
        assert other.describe() == named.describe()
    assert [file.name for file in tmp_path.iterdir()] == ["lab.toml"]
    assert replace(lamp, drift=0.6).describe()["digest"] != lamp.describe()["digest"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "Upgrade"),
        ("jaxlinenarrow instrument", "other", "not an instrument"),
        ("[correction]", "[correction", "not an instrument's TOML"),
        ("drift = 0.8", "drift = -1", "drift is -1"),
        ("drift = 0.8", "", "'drift' is missing"),
        ("drift = 0.8", "drift = 0.8\ndirft = 2", "dirft"),
        ("[2.0, 1.0, 0.5]", "[2.0, 1.0]", "wrong shape"),
        ("[2.0, 1.0, 0.5]", "[2.0, 1.0, nan]", "is damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "lab.toml").write_text(FORMAT_1.read_text().replace(old, new))
    with pytest.raises(jln.InputError, match=message):
        Options(instrument=path)


@pytest.mark.parametrize("given", ["missing.toml", 3])
def test_what_is_no_instrument_is_refused(given):
    with pytest.raises(jln.InputError, match="instrument"):
        Options(instrument=given)


def test_the_command_writes_an_instrument_that_fit_takes(lab, tmp_path, monkeypatch):
    def run(line):
        return CliRunner().invoke(app, f"{line} --no-cache", catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    calcite = [(281.26, 100, 9), (711.95, 60, 4), (1085.91, 400, 1.28)]
    for name, lines in {"calcite": calcite, "sample": [(900, 200, 8)]}.items():
        spectrum = lab.record(lines)
        np.savetxt(f"{name}.txt", np.c_[spectrum.x, spectrum.y])
    # Repeats, of which only the mean is calcite.
    (x, y), other = np.loadtxt("calcite.txt").T, np.roll(spectrum.y, 40)
    np.savetxt("calcite.txt", np.c_[x, y + other, y - other])
    printed = run(command := "instrument calcite.txt --standard calcite -o lab.toml").stdout
    assert "residual" in printed
    assert "1085.91" in printed
    assert Path("lab.png").read_bytes().startswith(b"\x89PNG")
    response = jln.Instrument.load("lab.toml").response
    assert np.exp(response.log_fwhm.mean(1082)) == pytest.approx(lab.response, rel=0.03)
    with pytest.raises(jln.InputError, match="--overwrite"):
        run(command)

    run("fit sample.txt --instrument lab.toml --preset fast -o out")
    (peak,) = jln.load("out/result.nc").peaks.itertuples()
    assert peak.location == pytest.approx(900, abs=0.4)
    assert peak.intrinsic_fwhm_low < 8 < peak.intrinsic_fwhm_high
