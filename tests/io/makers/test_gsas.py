"""GSAS patterns, written here in the fixed fields that its manual gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 15 + 0.02 * np.arange(23)
Y = np.random.default_rng(0).integers(100, 9999, 23)
SD, DETECTORS = np.sqrt(Y).round(1), 1 + np.arange(23) % 12


def bank(form, cells, per_line, binning="CONST 1500 2 0 0", number=1):
    lines = ["".join(cells[n : n + per_line]).ljust(80) for n in range(0, len(cells), per_line)]
    return "\r\n".join([f"BANK {number} 23 {len(lines)} {binning} {form}".ljust(80), *lines, ""])


def listed(*columns):
    return [f"{value:20.4f}" for row in zip(*columns, strict=True) for value in row]


STD = "A title\r\n" + bank("STD", [f"{y:8d}" for y in [*Y, *[0] * 7]], 10)
FORMS = {
    "STD": (STD, Y, None),
    "no form named": ("A title\n" + bank("", [f"{y:8d}" for y in Y], 10), Y, None),
    "free fields": (bank("STD", [f"{y} " for y in Y], 10), Y, None),
    "counts that fill a field": (bank("STD", [f"{y:8d}" for y in 9000 * Y], 10), 9000 * Y, None),
    "several detectors": (
        bank("STD", [f"{n:2d}{y:6d}" for n, y in zip(DETECTORS, Y, strict=True)], 10),
        Y,
        np.sqrt(Y / DETECTORS),
    ),
    "ESD": (bank("ESD", [f"{v:8.1f}" for v in np.c_[Y, SD].ravel()], 10), Y, SD),
    "FXY": ("# made up\n" + bank("FXY", listed(100 * X, Y), 2), Y, None),
    "FXYE": (bank("FXYE", listed(100 * X, Y, SD), 3), Y, SD),
    "other blanks": (bank("FXY", listed(100 * X, Y), 2).replace("BANK 1 ", "BANK\t1\xa0"), Y, None),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_pattern_in_degrees(save, form):
    text, y, sd = FORMS[form]
    spectrum = read(save(text))
    assert_allclose(spectrum.x, X)
    assert_array_equal(spectrum.y, y)
    assert_array_equal(spectrum.noise_sd, sd)
    assert (spectrum.labels.x, spectrum.units.x) == ("2θ", "deg")


def test_banks_of_time_of_flight(save):
    banks = (
        bank("FXYE", listed(100 * X, n * Y, SD), 3, "RALF 4800 64 6433 0.001", n) for n in (1, 2)
    )
    _, second = read_many(save("# Bank 2 follows\n".join(banks)))
    assert_allclose([second.x, second.y], [100 * X, 2 * Y])
    assert (second.units.x, second.coordinates) == ("µs", {"bank": 2})


def test_columns_that_are_chosen_come_as_they_stand(save):
    assert_allclose(read(save(FORMS["FXYE"][0]), x_column=0, y_column=1).x, 100 * X)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("STD", "ALT", "as FXYE"), ("CONST", "RALF", "as FXYE"), (" 23 ", " 21 ", "claims 21")],
)
def test_a_false_or_unsupported_bank_is_refused(save, old, new, message):
    with pytest.raises(InputError, match=message):
        read(save(STD.replace(old, new)))


def test_damage_gives_input_error(refuses_cuts, fuzz):
    refuses_cuts(STD)
    for form in ("STD", "several detectors", "ESD"):
        fuzz(FORMS[form][0])
