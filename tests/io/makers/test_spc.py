"""Galactic SPC files, built here byte by byte."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 100 + 2.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(-99, 999, (4, 20)) / 4


def floats(values):
    return np.asarray(values, "<f4").tobytes()


def patched(content, offset, form, *values):
    content = bytearray(content)
    struct.pack_into(form, content, offset, *values)
    return bytes(content)


def spc(subfiles, *, flags=0, exponent=-128, x=b"", y_type=4, log=b""):
    header = struct.pack(
        "<BcxbIddIBBB", flags, b"K", exponent, 20, X[0], X[-1], len(subfiles), 13, y_type, 4
    )
    content = header.ljust(512, b"\0") + x + b"".join(subfiles)
    if log:
        content = patched(content, 248, "<I", len(content))
        content += struct.pack("<III52x", 64 + len(log), 4096, 64) + log
    return content


def subfile(data, *, exponent=-128, z=0.0, points=0):
    return struct.pack("<xb2xff4xI12x", exponent, z, z + 0.5, points) + data


SPC_SERIES = spc([subfile(floats(y), z=3) for y in MAP], flags=4, log=b"Laser=532 nm\r\nA=b=c\0")


@pytest.mark.parametrize(
    "content",
    [
        spc([subfile(floats(MAP[0]))]),
        spc([subfile(floats(MAP[0]))], flags=128, x=floats(X)),
        spc([subfile((MAP[0] * 2**22).astype("<i4").tobytes(), exponent=0)], exponent=10),
        spc([subfile((MAP[0] * 2**6).astype("<i2").tobytes(), exponent=0)], flags=1, exponent=10),
        spc([subfile(floats(X) + floats(MAP[0]), points=20)], flags=128 | 64 | 4),
    ],
    ids=["even x", "listed x", "32-bit y", "16-bit y", "x in the subfile"],
)
def test_spc_forms(save, content):
    spectrum = read(save(content))
    assert_array_equal([spectrum.x, spectrum.y], [X, MAP[0]])
    assert (spectrum.labels.x, *spectrum.units) == ("Raman shift", "cm-1", "counts")


def test_spc_series(save):
    spectra = read_many(save(SPC_SERIES))
    assert_array_equal([spectrum.y for spectrum in spectra], MAP)
    assert [spectrum.coordinates["z"] for spectrum in spectra] == [3, 3.5, 4, 4.5]
    assert spectra[0].metadata.items() >= {"z_unit": "s", "laser_nm": "532", "A": "b=c"}.items()


def test_spc_planes(save):
    spectra = read_many(save(patched(SPC_SERIES, 316, "<If", 2, 10)))
    assert [(*s.coordinates.values(),) for s in spectra] == [(3, 0), (3.5, 0), (3, 10), (3.5, 10)]


def test_spc_transmittance(save):
    assert read(save(spc([subfile(floats(MAP[0]))], y_type=128))).is_transmittance


def old_spc(rows):
    """Its whole numbers have their high half first, and it does not say how many rows it has."""
    header = struct.pack("<BchfffBB", 4 * (len(rows) > 1), b"M", 10, 20, X[0], X[-1], 1, 2)
    whole = [[divmod(int(value * 2**22), 2**16) for value in row] for row in rows]
    packed = (b"".join(struct.pack("<hH", *halves) for halves in row) for row in whole)
    return header.ljust(224, b"\0") + b"".join(subfile(data, exponent=10) for data in packed)


@pytest.mark.parametrize("count", [1, 3])
def test_the_old_form(save, count):
    spectra = read_many(save(old_spc(MAP[:count] + 2**-20)))
    assert_array_equal([spectrum.y for spectrum in spectra], MAP[:count] + 2**-20)
    assert_array_equal(spectra[0].x, X)
    assert spectra[0].labels == ("Wavenumber", "Absorbance")


def with_directory(*starts):
    subfiles = [subfile(floats(X) + floats(y), points=20) for y in MAP[:3]]
    content = patched(spc(subfiles, flags=128 | 64 | 4), 24, "<I", len(starts))
    directory = b"".join(struct.pack("<IIf", start, 192, 0) for start in starts)
    return patched(content, 4, "<I", len(content)) + directory


def test_the_directory_says_which_subfiles_count_and_in_what_order(save):
    assert_array_equal([s.y for s in read_many(save(with_directory(896, 512)))], MAP[[2, 0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (patched(SPC_SERIES, 4, "<I", 2**31), "limit"),
        (patched(SPC_SERIES, 24, "<I", 2**31), "limit"),
        (patched(SPC_SERIES, 1, "c", b"L"), "big-endian"),
        (patched(SPC_SERIES, 1, "c", b"M"), "damaged"),
        (with_directory(512, 512), "directory"),
        (with_directory(512, 896)[:-5], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_or_unsupported_header_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_many(save(content))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(SPC_SERIES)
    fuzz(SPC_SERIES)
    fuzz(with_directory(896, 512))
    refuses_cuts(old_spc(MAP[:2]))
    fuzz(old_spc(MAP))
