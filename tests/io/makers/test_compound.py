"""JASCO's and Avantage's files, with the compound file around them built here byte by byte."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 1190 + 0.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(0, 999, (6, 20)) / 4
FREE, END = 2**32 - 1, 2**32 - 2


def compound(streams):
    """Sectors of 512 bytes: the two tables, two of the directory, and then the short streams."""

    def entry(name, kind, right, child, start, size):
        name = name.encode("utf-16-le")
        return struct.pack(
            "<64sHBB3I36xIQ", name, len(name) + 2, kind, 1, FREE, right, child, start, size
        )

    def table(numbers):
        return struct.pack("<128I", *numbers, *[FREE] * (128 - len(numbers)))

    short, links, entries = b"", [], []
    for number, (name, body) in enumerate(streams.items(), 1):
        after = number + 1 if number < len(streams) else FREE
        entries.append(entry(name, 2, after, FREE, len(links), len(body)))
        links += [*range(len(links) + 1, len(links) - (-len(body) // 64)), END]
        short = (short + body).ljust(64 * len(links), b"\0")
    sectors = -(-len(short) // 512)
    directory = b"".join([entry("Root Entry", 5, FREE, 1, 4, len(short)), *entries])
    fields = 62, 3, 0xFFFE, 9, 6, 0, 1, 2, 0, 4096, 1, 1, END, 0, 0, *[FREE] * 108
    return b"".join(
        [
            struct.pack("<8s16x5H6x118I", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", *fields),
            table([2**32 - 3, END, 3, END, *range(5, 4 + sectors), END]),
            table(links),
            directory.ljust(1024, b"\0"),
            short.ljust(512 * sectors, b"\0"),
        ]
    )


def jasco_axis(*kinds):
    return struct.pack("<I3d4I", 20, X[0], X[-1], 0.5, *kinds, *[0] * (4 - len(kinds)))


def jws(*kinds, **more):
    channels = len(kinds) - 1
    info = struct.pack("<5I", 3, 1, 0, channels, 1) + jasco_axis(*kinds) + bytes(32)
    return compound({"DataInfo": info, "Y-Data": MAP[:channels].astype("<f4").tobytes(), **more})


FLAT_JWS = (b"L~S ".ljust(132, b"\0") + jasco_axis(0x10000100, 0)).ljust(1856, b"\0")
FLAT_JWS += MAP[0].astype("<f4").tobytes()


@pytest.mark.parametrize("content", [jws(0x10000100, 0), FLAT_JWS], ids=["compound", "flat"])
def test_jasco_transmittance(save, content):
    spectrum = read(save(content))
    assert_array_equal([spectrum.x, spectrum.y], [X, MAP[0]])
    assert spectrum.is_transmittance and spectrum.units == ("cm-1", "%")


def test_jasco_with_a_listed_axis(save):
    spectrum = read(save(jws(0x10000101, 14, **{"X-Data": (X**2).astype("<f4").tobytes()})))
    assert_array_equal(spectrum.x, X**2)
    assert spectrum.labels.x == "Raman shift"


def test_jasco_gives_its_first_channel_unless_another_is_chosen(save):
    path = save(jws(0x10000103, 0x1001, 0x2001, 3))
    assert read(path).units == ("nm", "mdeg")
    assert_array_equal([read(path).y, read(path, y_column="absorbance").y], MAP[[0, 2]])


def vgd(rows, *places, photon_energy=1253.6):
    """`places` has the points, start, step, evenness and kind of each further axis."""
    axes = [(20, X[0], 0.5, 1, 1), *places]
    space = b"".join(b"\2\0\0\0\0\0" * 3 + struct.pack("<IddBI", *axis) for axis in axes)
    properties = struct.pack("<44xI6IIfIf", 48, 0, 2, 404, 24, 105, 32, 4, 1486, 4, photon_energy)
    return compound(
        {
            "VGData": rows.tobytes(),
            "VGSpaceAxes": struct.pack("<4xI", len(axes)) + space,
            "\x05Q5nw4m3lIjudbfwyAayojlptCa": properties,
        }
    )


GRID = vgd(MAP, (3, -10, 10, 1, 3), (2, 5, 20, 1, 4))
DUMP = (
    ";Dump of DataSpace\n$FORMAT=4\nDS_SOPROPID_ENERGY   : VT_R4   = 1253.6\n$SPACEAXES=3\n"
    " 0= 1190.0, 0.5, 20, ENERGY, LINEAR, 'E', 'eV', 'Energy'\n"
    " 1= -10.0, 10.0, 3, X, LINEAR, 'X', 'um', 'X'\n 2= 5.0, 20.0, 2, Y, LINEAR, 'Y', 'um', 'Y'\n"
) + "".join(
    f"LIST@ {4 * n % 20}= {', '.join(map(str, row))}\n" for n, row in enumerate(MAP.reshape(-1, 4))
)


def test_avantage_gives_binding_energy_from_the_photon_energy_that_it_records(save):
    spectrum = read(save(vgd(MAP[:1])))
    assert_allclose([spectrum.x, spectrum.y], [1253.6 - X, MAP[0]])
    assert spectrum.labels.x == "Binding energy" and not spectrum.coordinates
    assert_array_equal(read(save(vgd(MAP[:1])), x_column="kinetic energy").x, X)
    assert read(save(vgd(MAP[:1], photon_energy=0))).labels.x == "Kinetic energy"


@pytest.mark.parametrize("content", [GRID, DUMP], ids=["VGD", "AVG"])
def test_an_avantage_map(save, content):
    spectra = read_many(save(content))
    assert_array_equal([spectrum.y for spectrum in spectra], MAP)
    assert_allclose(spectra[0].x, 1253.6 - X)
    assert [s.coordinates for s in spectra] == [
        {"x": x, "y": y} for y in (5, 25) for x in (-10, 0, 10)
    ]


def test_the_levels_of_an_uneven_depth_profile_are_numbered(save):
    assert read_many(save(vgd(MAP, (6, 0, 5, 0, 8))))[4].coordinates == {"series": 4}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (compound({"Workbook": bytes(99)}), "old Excel file"),
        (vgd(MAP[:2]), "do not fill its axes"),
        (DUMP[: DUMP.index("LIST@ 0", 900)], "do not fill its axes"),
        (FLAT_JWS + bytes(80), "more than one channel"),
        (FLAT_JWS[:-4], "cut short"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_false_or_unsupported_file_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_many(save(content))


@pytest.mark.parametrize(
    "content", [GRID, jws(0x10000100, 0), FLAT_JWS], ids=["VGD", "JWS", "flat"]
)
def test_damage_gives_input_error(refuses_cuts, fuzz, content):
    refuses_cuts(content)
    fuzz(content)


def test_a_missing_library_gives_the_install_command(needs_library):
    needs_library(GRID, "olefile")
