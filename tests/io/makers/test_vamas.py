"""VAMAS files, written here line by line as ISO 14976 orders them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 100 + 2.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(-99, 999, (4, 20)) / 4


def block(name, y, mode, scan, technique, number):
    in_depth, on_map = "DP" in mode, mode.startswith("MAP")
    lines = [name, "foil", 2020, 1, 2, 3, 4, 5, 0, 2, "a comment", "", technique]
    lines += (
        [3, number] * on_map + [30 * number, "Al"] + [18, 1, 1] * (in_depth or technique == "ISS")
    )
    lines += [1486.6, 150, "1E37", "1E37"] + [600, 600] * on_map + [54, 0, "FAT", 20]
    lines += [2] * (technique == "AES diff") + [1, 4.5, 0, 700, 300, 0, 0, "C", "1s", -1]
    columns = {"Counts": y, "Transmission": np.ones(20)}
    if scan == "REGULAR":
        lines += ["Kinetic Energy", "eV", X[0], 2.5]
    else:
        columns = {"Kinetic Energy": X} | columns
    lines += [
        len(columns),
        *(text for n in columns for text in (n, "eV" if "Energy" in n else "d")),
    ]
    lines += ["pulse counting", 0.1, 3, 0] + [4000, 1, 2, 2, 45, 0, "cyclic"] * in_depth
    lines += [0, 0, 0, 1, "MFP", "d", 0.7, 20 * len(columns), *[0, 1] * len(columns)]
    return lines + np.transpose([*columns.values()]).ravel().tolist()


def vamas(mode="NORM", scan="REGULAR", technique="XPS"):
    lines = ["VAMAS Surface Chemical Analysis Standard Data Transfer Format 1988 May 4"]
    lines += ["lab", "", "operator", "run", 1, "a comment", mode, scan, 2]
    lines += [1, 9, 9] * mode.startswith("MAP") + [1, "Etch Time", "s", 0, 0, 0, 0, 2]
    for number, name in enumerate(["Survey", "C 1s"]):
        lines += block(name, MAP[number], mode, scan, technique, number)
    return "\r\n".join(map(str, [*lines, "end of experiment"]))


@pytest.mark.parametrize("mode", ["NORM", "MAP", "SDP", "MAPDP"])
@pytest.mark.parametrize("scan", ["REGULAR", "IRREGULAR"])
def test_every_mode_gives_the_same_spectra(save, mode, scan):
    first, second = read_many(save(vamas(mode, scan)))
    assert_array_equal([second.x, first.y, second.y], [X, *MAP[:2]])
    assert (second.labels.x, second.units.x) == ("Kinetic energy", "eV")
    assert second.coordinates == {"etch_time": 30} | ({"x": 3, "y": 1} if "MAP" in mode else {})
    assert second.metadata.items() >= {"name": "C 1s", "source energy": "1486.6"}.items()


@pytest.mark.parametrize("technique", ["ISS", "AES diff"])
def test_techniques_with_lines_of_their_own(save, technique):
    assert_array_equal(read(save(vamas(technique=technique)), y_column="c 1s").y, MAP[1])


def test_binding_energy_is_the_photon_energy_less_the_kinetic(save):
    spectrum = read(save(vamas()), x_column="binding energy", y_column="C 1s")
    assert_array_equal([spectrum.x, spectrum.y], [1486.6 - X, MAP[1]])
    assert (spectrum.labels.x, spectrum.units.x) == ("Binding energy", "eV")
    assert_array_equal(read_many(save(vamas()), x_column="KE")[0].x, X)


@pytest.mark.parametrize(
    ("text", "axis", "message"),
    [
        (vamas(technique="AES diff"), "BE", "no photon energy"),
        (vamas().replace("1486.6", "1E37"), "BE", "no photon energy"),
        (vamas(), 0, "give 'binding energy'"),
    ],
    ids=["electron beam", "not recorded", "a number"],
)
def test_an_axis_that_it_cannot_give_is_refused(save, text, axis, message):
    with pytest.raises(InputError, match=message):
        read_many(save(text), x_column=axis)


def test_counts_a_second_have_the_error_of_the_counts_in_all_scans(save):
    counts = np.random.default_rng(0).poisson(50, 20)
    lines = vamas().split("\r\n")[:-1]
    lines[-40::2] = map(str, counts / (3 * 2.5))
    text = "\r\n".join(lines).replace("counting\r\n0.1", "counting\r\n2.5")
    spectrum = read(save(text.replace("Counts\r\nd", "Intensity\r\nc/s")), y_column=1)
    assert spectrum.units.y == "counts/s"
    assert_allclose(spectrum.noise_sd, np.sqrt(counts) / 7.5)
    spectrum = read(save(vamas().replace("Counts", "Intensity")), y_column=1)
    assert (spectrum.units.y, spectrum.noise_sd) == ("counts", None)


def test_a_lost_line_is_refused(save):
    with pytest.raises(InputError, match="damaged"):
        read_many(save(vamas().replace("FAT\r\n", "", 1)))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(vamas())
    fuzz(vamas())

    fuzz(vamas("MAPDP", "IRREGULAR"))
