"""Bruker RAW, PerkinElmer SP and LabSpec XML, built here from their layouts."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 100 + 2.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(-99, 999, (6, 20)) / 4


def bruker_raw(*scans, kind=b"Locked Coupled"):
    header = struct.pack("<32x24s16xddI44xII16x", kind, X[0], 2.5, 20, 4, 0)
    return b"RAW4.00".ljust(61, b"\0") + b"".join(header + y.astype("<f4").tobytes() for y in scans)


def test_bruker_raw_gives_each_scan(save):
    first, second = read_many(save(bruker_raw(*MAP[:2])))
    assert_array_equal([second.x, first.y, second.y], [X, *MAP[:2]])
    assert first.labels.x == "2θ"


def block(key, body):
    return struct.pack("<HI", key, len(body)) + body


def sp(y_unit, data_set=120):
    values = {
        35698: struct.pack("<dd", X[-1], X[0]),
        35701: struct.pack("<I", 20),
        35703: b"\4\0cm-1",
        35704: struct.pack("<H", len(y_unit)) + y_unit,
        35708: struct.pack("<I", 160) + MAP[0].tobytes(),
    }
    blocks = b"".join(block(key, b"\0u" + value) for key, value in values.items())
    return b"PEPE2D constant interval".ljust(44, b"\0") + block(data_set, blocks)


@pytest.mark.parametrize(("unit", "label"), [(b"A", "Absorbance"), (b"%T", "Transmittance")])
def test_perkin_elmer(save, unit, label):
    spectrum = read(save(sp(unit)))
    assert_array_equal([spectrum.x, spectrum.y], [X[::-1], MAP[0]])
    assert spectrum.labels == ("Wavenumber", label)


def labspec(rows, **places):
    def axis(label, unit, values=()):
        texts = {"0x6D707974": label, "0x7C696E75": unit, "0x7D6CD4DB": " ".join(map(str, values))}
        return "<LSX>" + "".join(f'<LSX ID="{k}">{v}</LSX>' for k, v in texts.items()) + "</LSX>"

    axes = axis("Intens", "Cnt") + axis("Spectr", "1/cm", X)
    axes += "".join(axis(label, "µm", values) for label, values in places.items())
    laser = '<LSX><LSX ID="0x6D6D616E">Laser (nm)</LSX><LSX ID="0x7D6C61DB">532</LSX></LSX>'
    matrix = "".join(f"<LSX_Row>{' '.join(map(str, row))}</LSX_Row>" for row in rows)
    return (
        f'<?xml version="1.0"?>\n<LSX_Data><LSX_Tree><LSX ID="0x7B697861">{axes}</LSX>{laser}'
        f"</LSX_Tree><LSX_Matrix>{matrix}</LSX_Matrix></LSX_Data>"
    )


LABSPEC_MAP = labspec(MAP, X=[0, 2, 4], Y=[1, 3])


def test_labspec_needs_no_declaration(save):
    text = labspec(MAP[:1]).removeprefix('<?xml version="1.0"?>')
    assert_array_equal(read(save(text)).y, MAP[0])


def test_labspec(save):
    spectrum = read(save(labspec(MAP[:1])))
    assert_array_equal([spectrum.x, spectrum.y], [X, MAP[0]])
    assert (spectrum.labels.x, spectrum.metadata["laser_nm"]) == ("Raman shift", "532")
    spectra = read_many(save(LABSPEC_MAP))
    assert_array_equal([one.y for one in spectra], MAP)
    assert [s.coordinates for s in spectra] == [{"x": x, "y": y} for y in (1, 3) for x in (0, 2, 4)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bruker_raw(MAP[0], kind=b"Rocking Curve"), "not of 2θ"),
        (sp(b"A", data_set=5100), "such as an image"),
        (labspec(MAP, X=[0, 2, 4]), "do not fill its axes"),
    ],
    ids=["RAW", "SP", "XML"],
)
def test_a_false_or_unsupported_file_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_many(save(content))


@pytest.mark.parametrize(
    "content", [bruker_raw(MAP[0]), sp(b"A"), LABSPEC_MAP], ids=["RAW", "SP", "XML"]
)
def test_damage_gives_input_error(refuses_cuts, fuzz, content):
    refuses_cuts(content)
    fuzz(content)


def test_a_missing_library_gives_the_install_command(needs_library):
    needs_library(bruker_raw(MAP[0]), "geddes")
