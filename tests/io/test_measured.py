"""Instruments' own files, against their listed facts, each other and another reader."""

import csv
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many


def test_each_file_has_its_listed_range_and_apex(spectra):
    with (spectra / "expected.tsv").open() as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    for row in rows:
        try:
            found = read_many(spectra / row["path"])
        except InputError:
            assert row["kind"] == "read-or-refuse", row["path"]
            continue
        x, y = found[0].x, found[0].y
        seen = {"x_min": x.min(), "x_max": x.max(), "apex": x[np.nanargmax(y)]}
        for fact, value in seen.items():
            step = np.ptp(x) / len(x)
            assert value == pytest.approx(float(row[fact] or value), abs=1.5 * step), row["path"]
        assert len(found) == int(row["spectra"] or len(found)), row["path"]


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
