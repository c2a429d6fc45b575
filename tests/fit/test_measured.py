"""Measured spectra, against certified values and the literature."""

import numpy as np
import pytest

import jaxlinenarrow as jln

ANORTHITE = [284, 402, 429, 486, 504, 559, 681, 742, 765, 979]


def locations(spectra, pattern, **options):
    return jln.fit(jln.read(next(spectra.glob(pattern))), **options).peaks["location"].to_numpy()


@pytest.mark.parametrize("name", ["Gauss1", "Gauss2", "Gauss3"])
def test_nists_certified_centres(spectra, name):
    path = spectra / "nist_strd" / f"{name}.dat"
    rows = [line.split() for line in path.read_text().splitlines()]
    certified, sd = np.array(
        [row[-2:] for row in rows if row[:2] in (["b4", "="], ["b7", "="])], float
    ).T
    found = jln.fit(jln.read(path, x_column=1, y_column=0)).peaks["location"].to_numpy()
    assert len(found) == 2
    assert (np.abs(found - certified) < 2 * sd).all()


@pytest.mark.parametrize(
    ("pattern", "band"),
    [
        ("rruff/Quartz*__514__*", 464),
        ("rruff/Quartz*__532__*", 464),
        ("rruff/Diamond*", 1332),
        ("standards/silicon/S0B02*", 520),
        ("formats/horiba/532nm*", 522),
    ],
)
def test_a_single_line_is_one_peak(spectra, pattern, band):
    found = locations(spectra, pattern, region=(band - 200, band + 150))
    assert found[np.abs(found - band) < 12] == pytest.approx([band], abs=3)


@pytest.mark.parametrize("laser", [514, 532])
def test_anorthites_strong_bands(spectra, laser):
    found = locations(spectra, f"anorthite/*__{laser}__*", region=(120, 1200))
    assert np.abs(found[:, None] - ANORTHITE).min(axis=0).max() < 4
    assert 15 <= len(found) <= 35


def test_a_doubtful_name_whose_shape_another_line_corrects_can_be_weighed(spectra):
    model = {"peaks": {"between": {"location": [34.675, 35.145], "fwhm": [0.24, 3.8]}}}
    spectrum = jln.read(spectra / "known" / "xps_w4f_mixed.txt")
    result = jln.fit(spectrum, region=(30, 40), baseline={"through": [30.3]}, model=model)
    assert result.peaks["location"].iloc[[0, -1]].tolist() == pytest.approx([32.35, 37.6], abs=0.1)


def test_an_export_that_was_interpolated_has_the_peaks_of_its_measured_points(spectra):
    spectrum = jln.read(spectra / "fields" / "sers_tamra.txt")
    fits = [jln.fit(spectrum.x[::step], spectrum.y[::step]) for step in (1, 6)]
    exported, measured = ((each.peaks["probability"] >= 0.95).sum() for each in fits)
    assert abs(exported - measured) <= 3
