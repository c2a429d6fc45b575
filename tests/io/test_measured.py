"""Instruments' own files, against their listed facts, each other and another reader."""

import csv
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many


@pytest.mark.parametrize("listing", ["expected.tsv", "exports.tsv"])
def test_each_file_has_its_listed_range_and_apex(spectra, listing):
    with (spectra / listing).open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        try:
            found = read_many(spectra / row["path"])
        except InputError:
            assert row["kind"].endswith("refuse"), row["path"]
            continue
        assert row["kind"] != "refuse", row["path"]
        x, y = found[0].x, found[0].y
        seen = {"x_min": x.min(), "x_max": x.max(), "apex": x[np.nanargmax(y)]}
        for fact, value in seen.items():
            step = np.ptp(x) / len(x)
            assert value == pytest.approx(float(row[fact] or value), abs=1.5 * step), row["path"]
        assert len(found) == int(row["spectra"] or len(found)), row["path"]


def test_axes_agree_with_what_the_files_say_elsewhere(spectra):
    """WinSpec lists three calibrated pixels, and WITec's captions the wavelength at the centre."""
    winspec = spectra / "exports/1d-1.spe"
    pixels, wavelengths = np.frombuffer(winspec.read_bytes(), "<f8", 20, 3103).reshape(2, 10)[:, :3]
    assert_allclose(np.interp(pixels, 1 + np.arange(1340), read(winspec).x), wavelengths, atol=1e-6)
    for spectrum in read_many(spectra / "exports/D_stitch_spectra_v7.wip"):
        assert spectrum.x[800] == pytest.approx(float(spectrum.metadata["name"][3:7]), abs=1e-6)


def test_vamas_agrees_with_its_workbook(spectra):
    vamas = read(spectra / "exports/Pt4f.vms")
    sheet = read_many(spectra / "exports/Pt4f.xlsx", x_column=0, y_column="Raw Data")[0]
    assert_allclose(vamas.y, sheet.y)
    assert_allclose(float(vamas.metadata["source energy"]) - vamas.x, sheet.x, atol=0.011)


@pytest.mark.parametrize(
    ("name", "extract", "scale"),
    [
        ("FAP.XRA", "xrd_fluorapatite.txt", 1),
        ("NIST660CBI.gsas", "xrd_lab6_nist.txt", 1),
        ("agilent-hplc.cdf", "hplc_agilent_dad.txt", 60),
    ],
)
def test_a_file_agrees_with_columns_extracted_from_it(spectra, name, extract, scale):
    spectrum, (x, y) = read(spectra / "unread" / name), np.loadtxt(spectra / "known" / extract).T
    at = np.searchsorted(spectrum.x, scale * (x - np.diff(x).min() / 2))
    assert_allclose([spectrum.x[at] / scale, spectrum.y[at]], [x, y], atol=2e-4, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "count", "top", "within"),
    [
        ("C1s_Scan.VGD", 1, 284.4, 0.3),  # graphite
        ("Ruby_s20-5.sif", 1, 694.3, 1.5),  # R1
        ("bruker.raw", 1, 43.3, 0.4),  # copper's 111, shifted by silver
        ("spectra.sp", 1, 1650, 5),  # amide I
        ("wafer4_newformat.csv", 4, 520.7, 0.6),  # silicon
        ("three_decimals_refused.txt", 3, 665, 5),
    ],
)
def test_the_tallest_line_is_where_the_sample_has_it(spectra, name, count, top, within):
    found = read_many(spectra / "unread" / name)
    assert len(found) == count
    assert found[0].x[found[0].y.argmax()] == pytest.approx(top, abs=within)


def test_values_agree_with_other_parts_of_the_header(spectra):
    jasco = read(spectra / "unread/243.jws")
    assert jasco.is_transmittance and (jasco.x[0], jasco.x[-1]) == pytest.approx(
        (349.05, 7800.65), abs=0.01
    )
    assert read(spectra / "unread/Ruby_s20-5.sif").x[511] == pytest.approx(690, abs=0.01)
    line = read_many(spectra / "unread/jobinyvon_test_linescan.xml")
    assert [one.coordinates["y"] for one in line] == [0, 0.5, 1]
    assert np.max([one.y for one in line]) == 1614 and line[0].metadata["laser_nm"] == "632.817"


def test_an_attenuated_substrate_line(spectra):
    """Gallium arsenide's 004, whose top was counted through a foil that passes 1 in 188."""
    spectrum = read(spectra / "unread/m54313_om2th_10.xrdml")
    top = spectrum.y.argmax()
    assert (spectrum.labels.x, spectrum.x[top]) == ("2θ", pytest.approx(66.05, abs=0.1))
    assert (spectrum.y[top], spectrum.noise_sd[top]) == pytest.approx((1877 * 188, 1877**0.5 * 188))


def test_errors_behind_an_absorber_come_from_whole_counts(spectra):
    spectrum = read(spectra / "exports/23-012-AG_2thomegascan_long.brml")
    y, sd = spectrum.y[spectrum.y > 0], spectrum.noise_sd[spectrum.y > 0]
    assert_allclose((y / sd) ** 2, np.rint((y / sd) ** 2), atol=0.01)
    assert np.unique((sd**2 / y).round(6)).tolist() == [1, 8.3]


def test_wdf_agrees_with_its_text_export(spectra):
    stem = spectra / "standards/calcite/nCal_Qontor785_z005H12_100_1x3s"
    binary, text = read(stem.with_suffix(".wdf")), read(stem.with_suffix(".txt"))
    assert_allclose([binary.x, binary.y], [text.x, text.y], atol=1e-6)


@pytest.mark.parametrize("name", ["o02", "o03", "o04", "o05"])
def test_compressed_jcamp_agrees_with_plain(spectra, name):
    folder = spectra / "formats/jcamp"
    assert_array_equal(read(folder / f"{name}.jdx").y, read(folder / "o01.jdx").y)


def test_spc_agrees_with_spc_io(spectra):
    with warnings.catch_warnings(action="ignore"):
        spc_io = pytest.importorskip("spc_io")
        for path in spectra.rglob("*.[sS][pP][cC]"):
            with path.open("rb") as stream:
                theirs = spc_io.SPC.from_bytes_io(stream)
            for ours, other in zip(read_many(path), theirs, strict=True):
                assert_array_equal([ours.x, ours.y], [other.xarray, other.yarray])
