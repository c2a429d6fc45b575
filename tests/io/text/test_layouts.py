"""Choosing among columns, maps and series, and what each maker's export looks like."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 540.5 + 1.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(100, 900, (6, 20)) + 0.5
PLACES = [(x, y) for y in (-1.5, 2.0) for x in (0.0, 0.5, 1.0)]
COORDINATES = [{"x": x, "y": y} for x, y in PLACES]
Y = MAP[0]


def lines(rows, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def columns(*values, delimiter="\t"):
    return lines(zip(*values, strict=True), delimiter)


LONG = lines(
    (*at, x, y) for at, row in zip(PLACES, MAP, strict=True) for x, y in zip(X, row, strict=True)
)
ROWS = lines((*at, *row) for at, row in zip(PLACES, MAP, strict=True))
NOWHERE = [{}] * 6
MAPS = {
    "wide": (columns(X, *MAP), NOWHERE),
    "wide, named": ("shift\ta\tb\traw honey\td\te\tf\n" + columns(X, *MAP), NOWHERE),
    "wide, numbered by pandas": (
        lines([["", *range(6)]]) + columns(X, *MAP),
        [{"series": n} for n in range(6)],
    ),
    "WITec": (
        lines([["X-Axis", *(f"Scan ({i}/{j})" for j in (0, 1) for i in (0, 1, 2))]])
        + lines([["rel. 1/cm", *["CCD cts"] * 6]])
        + columns(X, *MAP),
        [{"x": i, "y": j} for j in (0, 1) for i in (0, 1, 2)],
    ),
    "pairs": (columns(*(values for row in MAP for values in (X, row))), NOWHERE),
    "Renishaw": ("#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + LONG, COORDINATES),
    "long, no headings": (LONG, COORDINATES),
    "long, one place missing": (LONG.replace("0.0", "", 1), COORDINATES),
    "long, coordinate last": (
        "shift\tcounts\ttime\n" + "".join(columns(X, y, [n] * 20) for n, y in enumerate(MAP)),
        [{"time": n} for n in range(6)],
    ),
    "long, sorted by x": (
        "shift\tX\tY\tcounts\n"
        + lines(
            (x, *at, y)
            for x, ys in zip(X, MAP.T, strict=True)
            for at, y in zip(PLACES, ys, strict=True)
        ),
        COORDINATES,
    ),
    "long, sorted by x, named": (
        "shift\tsample\tcounts\n" + columns(X.repeat(6), [*"abcdfg"] * 20, MAP.T.ravel()),
        NOWHERE,
    ),
    "wide, from one matrix": (
        lines([[0, *range(1, 7)]]) + columns(X, *MAP),
        [{"series": n} for n in range(1, 7)],
    ),
    "rows, from one matrix": (
        lines([[0, *X], *np.c_[range(1, 7), MAP]]),
        [{"series": n} for n in range(1, 7)],
    ),
    "rows, under R's headings": (lines([[f"X{x}" for x in X], *MAP]), NOWHERE),
    "rows, counted, under headings with units": (
        lines([["id", *(f"{x} nm" for x in X)], *np.c_[range(6), MAP]]),
        [{"id": n} for n in range(6)],
    ),
    "pairs of rows": (lines(values for row in MAP for values in (X, row)), NOWHERE),
    "pairs of rows, placed": (
        "X\tY\n" + lines((*at, *v) for at, y in zip(PLACES, MAP, strict=True) for v in (X, y)),
        COORDINATES,
    ),
    "one after another": ("\n".join(columns(X, y) for y in MAP), NOWHERE),
    "blocks": ("".join(f"Scan {n}\n" + columns(X, y) for n, y in enumerate(MAP)), NOWHERE),
    "LabSpec": (lines([["", "", *X]]) + ROWS, COORDINATES),
    "rows, named coordinates": (lines([["x", "y", *X]]) + ROWS, COORDINATES),
    "rows, blanks": ((lines([X]) + ROWS).replace("\t", " "), COORDINATES),
    "rows, class last": (lines([[*X, "class"], *([*y, 1] for y in MAP)]), NOWHERE),
    "rows, bare": (lines([X, *MAP]), NOWHERE),
    "rows, named": (lines([["sample", *X], *(["quartz", *y] for y in MAP)]), NOWHERE),
    "OceanView series": (
        lines([["", "", *X], *([f"2021-05-12 10:00:0{n}", n, *y] for n, y in enumerate(MAP))]),
        [{"series": n} for n in range(6)],
    ),
}


@pytest.mark.parametrize("layout", MAPS)
def test_every_layout_gives_the_same_map(save, layout):
    text, coordinates = MAPS[layout]
    spectra = read_many(save(text))
    assert_array_equal([spectrum.y for spectrum in spectra], MAP)
    assert_array_equal(spectra[0].x, X)
    assert [spectrum.coordinates for spectrum in spectra] == coordinates
    assert all(spectrum.x is spectra[0].x for spectrum in spectra)
    with pytest.raises(InputError, match=r"6 spectra\. Use read_many"):
        read(save(text))


def test_a_map_is_a_sequence(save):
    spectra = pickle.loads(pickle.dumps(read_many(save(LONG))))
    assert_array_equal([spectrum.y for spectrum in spectra[::-2]], MAP[::-2])
    assert_array_equal(spectra[-1].y, MAP[5])
    with pytest.raises(IndexError):
        spectra[6]


def test_coordinates_keep_their_units(save):
    spectrum = read_many(save("X (um)\tY (um)\tShift\tCounts\n" + LONG))[0]
    assert (spectrum.metadata["x_unit"], spectrum.metadata["y_unit"]) == ("µm", "µm")


def test_long_spectra_may_have_axes_of_their_own(save):
    text = "time\tshift\tsignal\n" + columns([0] * 20, X, Y) + columns([5] * 20, X + 25, MAP[1])
    first, second = read_many(save(text))
    assert_array_equal([first.x, second.x], [X, X + 25])


def test_overlapping_scans_stay_one_spectrum_as_recorded(save):
    x = np.r_[X, X + 20]
    assert_array_equal(read(save(columns(x, MAP[:2].ravel()))).x, x)


def test_a_table_that_reads_both_ways_needs_its_layout(save):
    times, values = 0.5 * np.arange(30), np.random.default_rng(1).random((30, 20))
    path = save(lines([["", *X], *np.c_[times, values]]))
    with pytest.raises(InputError, match="Give layout"):
        read_many(path)
    assert_array_equal(read_many(path, layout="rows")[3].y, values[3])
    assert_array_equal(read_many(path, layout="columns")[3].y, values[:, 3])


def test_bands_that_lie_across_the_likelier_reading_put_it_in_doubt(save):
    pixels, kelvin = np.arange(40), 100 + 5 * np.arange(20)
    band = 900 / (1 + ((pixels - 22) / 3) ** 2)
    values = np.random.default_rng(0).poisson(50 + np.outer(np.ones(20), band))
    wide = save(lines([["", *pixels], *np.c_[kelvin, values]]), "wide")
    long = save(columns(pixels.repeat(20), np.tile(kelvin, 40), values.T.ravel()), "long")
    for path, option in [(wide, {"layout": "rows"}), (long, {"x_column": 0})]:
        with pytest.raises(InputError, match=f"Give {next(iter(option))}"):
            read_many(path)
        assert_array_equal([spectrum.y for spectrum in read_many(path, **option)], values)


def test_numbered_headings_beside_an_axis_name_the_spectra(save):
    values = np.random.default_rng(0).random((30, 20))
    text = lines([["x", *(f"T{300 + 10 * n}" for n in range(30))]]) + columns(X, *values)
    assert_array_equal([spectrum.y for spectrum in read_many(save(text))], values)


def test_errors_that_stand_before_their_signals_go_with_those(save):
    text = "shift\terror\ta\terror\tb\n" + columns(X, MAP[2], MAP[0], MAP[3], MAP[1])
    assert_array_equal([spectrum.noise_sd for spectrum in read_many(save(text))], MAP[2:4])
    assert read(save("shift\terror\tcounts\n" + columns(X, MAP[2], Y))).noise_sd is None


@given(
    count=st.integers(2, 12),
    points=st.integers(16, 50),
    step=st.sampled_from([0.25, -3.5]),
    layout=st.sampled_from(["wide", "long", "rows"]),
    delimiter=st.sampled_from("\t,;"),
)
def test_any_map_comes_back_exactly(save, count, points, step, layout, delimiter):
    x = 400 + step * np.arange(points)
    y = np.random.default_rng([count, points]).normal(size=(count, points))
    rows = {
        "wide": np.c_[x, y.T],
        "long": np.c_[np.arange(count).repeat(points), np.tile(x, count), y.ravel()],
        "rows": [["", *x], *np.c_[np.arange(count), y]],
    }[layout]
    spectra = read_many(save(lines(rows, delimiter)))
    assert_array_equal([spectrum.y for spectrum in spectra], y)
    assert_array_equal(spectra[-1].x, x)


CHANNELS = "Pixel\tWavelength\tRaman Shift\tDark\tRaw data #1\tDark Subtracted #1\t%TR #1\n" + (
    columns(range(20), X + 0.25, X, MAP[1], MAP[2], Y, [0.0] * 20)
)


def test_columns_are_chosen_by_name_and_recorded(save):
    spectrum = read(save(CHANNELS))
    assert_array_equal([spectrum.x, spectrum.y], [X, Y])
    assert spectrum.metadata["x_column"] == "2 (Raman Shift)"
    assert spectrum.metadata["y_column"] == "5 (Dark Subtracted #1)"
    assert "3 (Dark)" in spectrum.metadata["columns_not_used"]


@pytest.mark.parametrize(("x", "y"), [(1, 3), ("wavelength", "DARK"), (np.int64(1), "Dark")])
def test_columns_can_be_given(save, x, y):
    spectrum = read(save(CHANNELS), x_column=x, y_column=y)
    assert_array_equal([spectrum.x, spectrum.y], [X + 0.25, MAP[1]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (CHANNELS, {"y_column": 9}, r"those are 0 \(Pixel\)"),
        (CHANNELS, {"x_column": 2, "y_column": 2}, "same column"),
        (columns(Y, X), {}, "Give x_column"),
        (columns(*MAP), {}, "Give x_column"),
        (columns(X, Y, MAP[1]), {}, "choose one with y_column"),
        ("Pixel\tShift\tDark\n" + columns(range(20), X, Y), {}, "Give y_column"),
        ("shift\ty\n" + columns(X.repeat(6), MAP.T.ravel()), {}, "sort"),
        (MAPS["LabSpec"][0], {"y_column": 3}, "no columns to choose"),
        (LONG.removesuffix(LONG.splitlines(keepends=True)[-1]), {}, "after 19 of 20"),
        ("counts\tshift\n" + columns(X, Y), {}, "not in order"),
        (columns(X[:8], *(X[:8] * n for n in range(2, 22))), {}, "Give layout"),
        (lines(np.c_[range(6), MAP]), {}, "only numbers the rows"),
        ("1024\t1\n" + columns(X, Y), {}, "x = 1024"),
        (columns(X, Y) + "# later\n" + columns(X[:5] + 500, Y[:5]), {}, "2 spectra"),
        (MAPS["LabSpec"][0][:-30], {}, "stops in the middle"),
    ],
)
def test_an_unclear_choice_is_refused(save, text, options, message):
    with pytest.raises(InputError, match=message):
        read(save(text), **options)


PAIRS = columns(X, Y)
SHIFT, WAVELENGTH = ("Raman shift", "cm-1"), ("Wavelength", "nm")
EXPORTS = {
    "RRUFF": (
        f"##RRUFFID=R0\n##LASER_WAVELENGTH=780\n{columns(X, Y, delimiter=', ')}##END=",
        SHIFT,
        "780",
    ),
    "RRUFF, of unknown technique": (f"##RRUFFID=R0\n{PAIRS}##END=", ("", ""), None),
    "LabSpec": (
        f"#Acq. time (s)=\t5\n#Laser=\t633nm\n#Spectro (cm-¹)=\t900\n{PAIRS}".encode("cp1252"),
        SHIFT,
        "633",
    ),
    "WITec": (f"[Header]\nSizeGraph = 20\nXAxisUnit = nm\n[Data]\n{PAIRS}", WAVELENGTH, None),
    "B&W Tek": (
        "laser_wavelength;532,02\n" + CHANNELS.replace("\t", ";").replace(".", ","),
        SHIFT,
        "532.02",
    ),
    "B&W Tek, commas only": (
        "laser_wavelength,784,82\n" + CHANNELS.replace("\t", ",").replace(".", ","),
        SHIFT,
        "784.82",
    ),
    "Wasatch": (
        "ENLIGHTEN Version,4\nLaser Wavelength,784.9\nLaser Power mW,450\n\n"
        "Pixel,Wavenumber,Processed,Raw\n" + columns(range(20), X, Y, MAP[1], delimiter=","),
        SHIFT,
        "784.9",
    ),
    "OceanView": (
        f"XAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<\n{PAIRS}",
        WAVELENGTH,
        None,
    ),
    "Avantes": (
        "Wave ;Sample ;Dark ;Reference;Transmittance\n[nm] ;[counts] ;[counts] ;[counts]\n\n"
        + columns(X, *MAP[1:4], Y, delimiter=";"),
        WAVELENGTH,
        None,
    ),
    "JASCO": (f"XUNITS\tRaman Shift [cm-1]\nMINY\t0.5\nXYDATA\n{PAIRS}", SHIFT, None),
    "SpecsLab": (
        "# values in binding energy\n# ColumnLabels: energy counts/s transmission\n#\n"
        + columns(X, Y, MAP[1], delimiter="  "),
        ("Binding energy", "eV"),
        None,
    ),
}


@pytest.mark.parametrize("maker", EXPORTS)
def test_makers_exports(save, maker):
    content, axis, laser = EXPORTS[maker]
    spectrum = read(save(content))
    assert_array_equal([spectrum.x, spectrum.y], [X, Y])
    assert (spectrum.labels.x, spectrum.units.x) == axis
    assert spectrum.metadata.get("laser_nm") == laser


@pytest.mark.parametrize(("maker", "message"), [("RRUFF", "stops in"), ("WITec", "promises 20")])
def test_an_export_that_is_cut_short_is_refused(save, maker, message):
    with pytest.raises(InputError, match=message):
        read(save(EXPORTS[maker][0][:-26]))


def test_nanometres_convert_only_when_the_laser_line_is_given(save):
    path = save("ExcitationWavelength = 532\nXDataKind = nm\n" + columns(X, *MAP))
    assert_array_equal(read_many(path)[2].x, X)
    spectrum = read_many(path, laser_nm=500)[2]
    assert_allclose(spectrum.x[0], 1498.6124, atol=1e-4)
    assert (spectrum.units.x, spectrum.metadata["laser_nm"]) == ("cm-1", "500")
    assert_array_equal(spectrum.y, MAP[2])


def test_commas_for_both_with_pixels_outside_the_calibration(save):
    shifts = [*X[:5], *["   "] * 15]
    text = "Pixel,Raman Shift,Dark,Raw data #1,\n" + columns(
        range(20), shifts, MAP[1], Y, [""] * 20
    )
    spectrum = read(save(text.replace("\t", ",").replace(".", ",")))
    assert_array_equal([spectrum.x, spectrum.y], [X[:5], Y[:5]])


@pytest.mark.parametrize("row", range(6))
@pytest.mark.parametrize("point", [0, 19])
def test_a_damaged_row_of_a_map_is_not_dropped(save, row, point):
    rows = [["", "", *X], *([*at, *y] for at, y in zip(PLACES, MAP, strict=True))]
    rows[row + 1][point + 2] = "overflow"
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read_many(save(lines(rows)))
