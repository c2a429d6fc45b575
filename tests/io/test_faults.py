"""Small made-up files, each like a measured one that was misread or wrongly refused."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

FOLDER = Path(__file__).with_name("faults")
# The number of points, the first and the last x, where the top is, and its height in each spectrum.
SPECTRA = {
    "opus_plain.0": (26, 4100, 4000, 4052, [1.1]),
    "opus_with_report.0": (26, 4100, 4000, 4052, [1.1]),
    "several_axes.dat": (20, 10, 11.9, 11, [110]),
    "long_sorted_by_x.csv": (20, 1000, 1019, 1010, [110, 120, 130]),
    "long_sorted_by_x_ten.csv": (20, 1000, 1019, 1010, range(110, 210, 10)),
    "avantage_dump.avg": (24, 1195, 1206.5, 1201, [110]),
    "prefixed_headings.csv": (30, 740, 769, 755, [60, 110]),
    "reference_and_target.txt": (20, 500, 519, 510, [50]),
    "setting_in_heading.csv": (20, 500, 519, 510, [110]),
}
# The lines above the table; the columns of x, y and its error; and what x is divided by.
WITH_ERRORS = {
    "error_before_signal.txt": (1, [2, 1, 0], 1),
    "sigma_of_summed_detectors.dat": (0, [0, 1, 2], 1),
    "heading_e.xye": (1, [0, 1, 2], 1),
    "centidegrees.fxye": (2, [0, 1, 2], 100),
}
REFUSED = {
    "avantage_peak_table.avg": "Avantage.*holds no spectrum",
    "two_fids.jdx": "an NMR FID",
    "flipped.spe": "'FlippedHorizontally', so they may run either way. Export",
}


@pytest.mark.parametrize("name", SPECTRA)
def test_the_spectra_in_it(name):
    *axis, tops = SPECTRA[name]
    spectra = read_many(FOLDER / name)
    assert [spectrum.y.max() for spectrum in spectra] == pytest.approx(list(tops))
    assert all([len(s.x), s.x[0], s.x[-1], s.x[s.y.argmax()]] == axis for s in spectra)


@pytest.mark.parametrize("name", WITH_ERRORS)
def test_the_errors_in_it(name):
    above, columns, scale = WITH_ERRORS[name]
    x, y, sd = np.loadtxt(FOLDER / name, skiprows=above).T[columns]
    spectrum = read(FOLDER / name)
    assert_array_equal([spectrum.x, spectrum.y, spectrum.noise_sd], [x / scale, y, sd])


@pytest.mark.parametrize("name", REFUSED)
def test_the_reason_it_is_refused(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        read_many(FOLDER / name)


def test_what_else_they_say():
    angles = [spectrum.coordinates for spectrum in read_many(FOLDER / "long_sorted_by_x.csv")]
    assert angles == [{"angle": 0}, {"angle": 10}, {"angle": 20}]
    assert read(FOLDER / "setting_in_heading.csv").units == ("eV", "")
    assert read(FOLDER / "reference_and_target.txt").units.y == "%"
    assert read(FOLDER / "centidegrees.fxye").units.x == "deg"


@pytest.mark.parametrize("name", ["omega_2theta.ras", "omega_2theta.rasx"])
def test_a_scan_that_lists_omega_is_given_against_two_theta(name):
    spectrum = read(FOLDER / name)
    top = spectrum.x[spectrum.y > spectrum.y.max() / 2].mean()
    assert spectrum.labels.x == "2θ"
    assert 1.5406 / (2 * np.sin(np.radians(top / 2))) == pytest.approx(5.431 / 4, abs=2e-4)  # Si


@pytest.mark.parametrize(
    ("name", "seconds", "unit"), [("cps.ras", 0.12, "counts/s"), ("attenuated.ras", 1, "counts")]
)
def test_scaled_counts_have_their_counting_error(name, seconds, unit):
    _, stored, factors = np.loadtxt(FOLDER / name, comments="*").T
    spectrum = read(FOLDER / name)
    assert spectrum.units.y == unit
    assert_array_equal(spectrum.y, stored * factors)
    counts = np.rint(stored * seconds)
    assert_allclose(spectrum.noise_sd, np.sqrt(counts) * factors / seconds, rtol=1e-5)


def test_divergence_corrections_make_two_lines_equal():
    spectrum = read(FOLDER / "divergence.xrdml")
    assert_allclose(np.interp([20, 70], spectrum.x, spectrum.y), 5200, atol=1)


def test_a_calibration_that_is_not_valid_is_not_used():
    spectrum = read(FOLDER / "calibration_not_valid.spe")
    assert (spectrum.labels.x, spectrum.units.x) == ("Pixel", "")
    assert spectrum.x[spectrum.y.argmax()] == 60


def test_a_depth_scan_is_an_image_in_x_and_z():
    places = [spectrum.coordinates for spectrum in read_many(FOLDER / "depth_scan.wip")]
    assert places == [{"x": x, "y": 20, "z": z} for z in (0, -2, -4) for x in (10, 11, 12, 13)]


def test_a_chromatogram_is_scaled_to_its_unit():
    spectrum = read(FOLDER / "scaled.cdf")
    assert (spectrum.y.max(), spectrum.units.y) == (pytest.approx(50), "mAU")


def test_points_marked_invalid_have_no_value():
    assert np.flatnonzero(np.isnan(read(FOLDER / "invalid_marker.jws").y)).tolist() == [0, 1, 2]


def test_other_axes_are_passed_over_in_a_table_of_several_scans():
    path = FOLDER / "several_axes_two_scans.dat"
    angle, intensity = np.loadtxt(path, skiprows=1, usecols=(1, 4)).T.reshape(2, 2, 40)
    spectra = read_many(path)
    assert_array_equal([spectrum.x for spectrum in spectra], angle)
    assert_array_equal([spectrum.y for spectrum in spectra], intensity)


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.iterdir()))
def test_damage_gives_input_error(fuzz, name):
    fuzz((FOLDER / name).read_bytes(), share=0.2)
