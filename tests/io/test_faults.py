"""Small made-up files, each like a measured one that was misread or wrongly refused."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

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
REFUSED = {"avantage_peak_table.avg": "Avantage.*holds no spectrum", "two_fids.jdx": "an NMR FID"}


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


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.iterdir()))
def test_damage_gives_input_error(fuzz, name):
    assert name in SPECTRA | WITH_ERRORS | REFUSED
    fuzz((FOLDER / name).read_bytes(), share=0.2)
