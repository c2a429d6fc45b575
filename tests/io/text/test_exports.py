"""What else stands in a table or around it: errors, settings, peak tables and other regions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

CHANCE = np.random.default_rng(0)
X = 20 + 0.25 * np.arange(80)
CURVE = 200 + 3000 / (1 + (X - 31) ** 2)
Y, OTHER = CHANCE.poisson(CURVE, (2, 80)).astype(float)
ERRORS = np.sqrt(Y).round(1)
ONES = np.ones(80)


def columns(*values, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*values, strict=True))


def folded(values, per_line, delimiter=" "):
    rows = (values[n : n + per_line] for n in range(0, len(values), per_line))
    return "".join(delimiter.join(f"{value:g}" for value in row) + "\n" for row in rows)


def peaks(headings, delimiter="\t", count=20):
    """Peaks at uneven places, with a flag that is often left out."""
    places = np.sort(np.random.default_rng(1).uniform(1, 40, count)).round(2)
    rows = ([n + 1, at, 90 + n % 7, 0.25, "V" * (n % 3 == 0)] for n, at in enumerate(places))
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [headings, *rows])


PAIRS, COMMAS = columns(X, Y), columns(X, Y, delimiter=",")
REPORT = ["Peak#", "R.Time", "Area", "Width", "Mark"]
SAME = {
    "attenuator": columns(X, Y, np.where(abs(X - 31) < 1, 10.0, 1.0)),
    "step counter last": columns(X, Y, range(1, 81)),
    "dwell time first": columns(X, ONES / 10, Y),
    "scaling": "# ColumnLabels: energy counts/s scaling\n#\n"
    + columns(X, Y, OTHER, delimiter="  "),
    "Jaz without a reference": "W\tD\tS\tP\n" + columns(X, OTHER, OTHER + 1, Y),
    "Jaz, reversed": "P\tS\tD\tW\tnote\n" + columns(Y, OTHER, OTHER + 1, X, CURVE),
    "time last": "Value (mAU)\tStep (s)\tTime (min)\n" + columns(Y, 15 * ONES, X),
    "Jaz with calibration": f"W\tP\n{PAIRS}>>>>>End<<<<<\n[uJ/count]\n".replace(".", ",")
    + "7,5e-04\n" * 90,
    "Avantes, dark first": "Wave ;Dark ;Ref ;Sample ;Scope\n[nm] ;[counts] ;[counts] ;[counts]\n"
    + columns(X, OTHER, OTHER + 1, Y, delimiter=";"),
    "padding with leftovers": "AL1" + "- \nName: 1\0\0\x03" + "\0" * 50 + "\n" + PAIRS,
    "CasaXPS with its fit": "Name\t\tC1\nPosition\t\t285.1\nFWHM\t\t1.2\n"
    "K.E.\tCounts\tC1\tEnvelope\t\tB.E.\tCPS\tC1\tBackground CPS\tEnvelope CPS\n"
    + columns(900 - X, 2 * Y, CURVE, CURVE, [""] * 80, X, Y, CURVE, ONES, CURVE),
    "notes beside": "x,y,,Sample,A\n"
    + COMMAS.replace("\n", ",,Gain,2\n", 4).replace(".0\n", ".0,,,\n"),
    "single numbers right above": "1\n2\n3\n80\n" + PAIRS,
    "numbers in threes above": "5 1 0\n0 0 7\n3 3 3\n1 0 2\n" + PAIRS.replace("\t", " "),
    "calibration above": "Pixel\tnm\n12\t404.7\n310\t435.8\n1402\t546.1\nData\n" + PAIRS,
    "two pairs to a line": folded(np.c_[X, Y].ravel(), 4),
    "three pairs, short end": folded(np.c_[X, Y].ravel(), 6),
    "three pairs, commas": "x,y,x,y,x,y\n" + folded(np.c_[X, Y].ravel(), 6, ","),
    "peaks above": peaks(REPORT) + "\n[Chromatogram]\n" + PAIRS,
    "peaks right above": peaks(REPORT, ",") + COMMAS,
    "many peaks above": peaks(REPORT, count=3000) + "\nTime\tSignal\n" + PAIRS,
    "peaks below": PAIRS + "\n" + peaks(REPORT, "  ") + "Totals : 1e3 4\n",
    "two columns of peaks above": "Peak\tHeight\n3.5\t9\n8.1\t4\n9.9\t7\n\nx\ty\n" + PAIRS,
    "a sentence about peaks": "# peak area and height, width as found\n" + PAIRS,
    "a curve headed like peaks": "Position\tHeight\n" + PAIRS,
    "limits and x too": "FIRSTX\t20\nLASTX\t39.75\nNPOINTS\t80\nXYDATA\n" + PAIRS,
    "TopSpin, complex": "# LEFT = 20.0 ppm. RIGHT = 39.75 ppm.\n#\n# SIZE = 80 ( = number)\n"
    + "".join(f"{y}-3.5E2i\n" for y in Y),
    "y with a start and a step": "Start = 20\nStep = 0.25\n" + folded(Y, 1),
    "y with decimal commas": "XStart;20,0\nXEnd;39,75\n" + columns(Y).replace(".", ","),
    "y under a time": "Start: 20\nEnd: 39.75\nEnd time: 10:30\nStep time: 2\n" + folded(Y, 1),
    "UXD": "_STEPTIME=2\n_STEPSIZE=0.25\n_START=20\n_COUNTS\n" + folded(Y, 8),
    "UDF": "SampleIdent,a,/\nDataAngleRange, 20.0, 39.75,/\nScanStepSize, 0.25,/\nRawScan\n"
    + folded(Y, 8, ", ").rstrip()
    + ",/\n",
    "Rigaku ASC": "*BEGIN\n*START = 20\n*STOP = 39.75\n*STEP = 0.25\n*COUNT = 80\n"
    + folded(Y, 3, ", ")
    + "*END\n",
    "start, step and end": "20.0 0.25 39.75 quartz\n" + folded(Y, 10),
    "external channel": f"# Region: a\n{PAIRS}# External Channel Data Cycle: 0, T [K]\n"
    + columns(X, OTHER),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_numbers(save, form):
    spectrum = read(save(SAME[form]))
    assert_array_equal([spectrum.x, spectrum.y], [X, Y])
    assert spectrum.noise_sd is None


@pytest.mark.parametrize("form", SAME)
def test_damage_gives_input_error(fuzz, form):
    if len(SAME[form]) < 5000:
        fuzz(SAME[form], share=0.1)


@pytest.mark.parametrize(
    "headings", ["", "x\ty\te\n", "2theta\tI\tesd\n", "Q\tI\tdI\n", "eV\tCounts\tError (counts)\n"]
)
def test_an_error_column_is_the_noise(save, headings):
    spectrum = read(save(headings + columns(X, Y, ERRORS)))
    assert_array_equal([spectrum.y, spectrum.noise_sd], [Y, ERRORS])


@pytest.mark.parametrize(
    "errors", [ERRORS / 3, np.sqrt(CURVE), 22 * ONES], ids=["merged", "smooth", "level"]
)
def test_errors_are_known_by_their_values(save, errors):
    assert_array_equal(read(save(columns(X, Y, errors))).noise_sd, errors)


def test_each_spectrum_has_its_own_errors(save):
    wide = "x\ta\terror\tb\terror\n" + columns(X, Y, ERRORS, OTHER, 2 * ERRORS)
    long = "x\ty\tsigma\n" + columns(X, Y, ERRORS) + columns(X, OTHER, 2 * ERRORS)
    for text in (wide, long):
        assert_array_equal([s.noise_sd for s in read_many(save(text))], [ERRORS, 2 * ERRORS])


@pytest.mark.parametrize("headings", ["x\tmean\tstd\n", "q\tI\tdq\n", "x\ty\tbackground\n"])
def test_other_spreads_are_not_the_noise(save, headings):
    assert read(save(headings + columns(X, Y, ERRORS))).noise_sd is None


@pytest.mark.parametrize("scale", [1, 0.2, 0.07, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_a_weaker_spectrum_is_not_taken_for_errors(save, scale, seed):
    weaker = np.random.default_rng(seed).poisson(scale * CURVE)
    assert_array_equal([s.y for s in read_many(save(columns(X, Y, weaker)))], [Y, weaker])


def test_pairs_that_only_fall(save):
    assert_array_equal([s.y for s in read_many(save(columns(X, 1 / X, X, 2 / X)))], [1 / X, 2 / X])


def test_pairs_on_nearly_the_same_axis_are_two_spectra(save):
    assert_array_equal([s.y for s in read_many(save(columns(X, Y, X + 0.02, OTHER)))], [Y, OTHER])


HALVES = columns(X[:40], Y[:40]), columns(X[40:], Y[40:])
REGIONS = {
    "titled": ("{}# Region 2\n{}".format(*HALVES), [40, 40]),
    "another setting": ("Gain: 1\n{}Gain: 2\n{}".format(*HALVES), [40, 40]),
    "a new page": ("Page 1\n{}# Page 2\n{}".format(*HALVES), [80]),
    "a blank line": ("{}\n{}".format(*HALVES), [80]),
    "a blank line and a leap": (f"{PAIRS}\n{columns(X + 100, Y)}", [80, 80]),
    "a leap alone": (PAIRS + columns(X + 100, Y), [160]),
    "three, each downwards": ("".join(columns(at - X, Y) for at in (300, 420, 560)), [80] * 3),
    "a part repeated": (PAIRS + columns(X[50:70], Y[50:70]), [80, 20]),
    "side by side": (
        columns(X[:50], Y[:50], X[:50] + 90, Y[:50]) + columns(X[50:], Y[50:]).rstrip(),
        [80, 50],
    ),
}


@pytest.mark.parametrize("form", REGIONS)
def test_where_one_spectrum_ends(save, form):
    text, lengths = REGIONS[form]
    assert [len(spectrum.x) for spectrum in read_many(save(text))] == lengths


@pytest.mark.parametrize("count", [4, 40])
@pytest.mark.parametrize("delimiter", ["\t", ",", ";", "   "])
@pytest.mark.parametrize(
    "headings",
    [
        REPORT,
        ["No.", "Pos. [°2Th.]", "Height [cts]", "FWHM [°2Th.]", "Flag"],
        ["#", "2-theta", "d (A)", "Rel. Int.", "hkl"],
        ["", "location", "height", "fwhm", "shape"],
    ],
    ids=lambda headings: headings[1],
)
def test_a_table_of_peaks_is_refused(save, headings, delimiter, count):
    with pytest.raises(InputError, match="table of peaks"):
        read_many(save("Report of 3 May\nGain 2\n" + peaks(headings, delimiter, count)))


@pytest.mark.parametrize("count", [12, 40, 150])
def test_peaks_without_headings_are_known_by_their_scatter(save, count):
    places, heights = np.random.default_rng(0).uniform(100, 900, (2, count)).round(2)
    text = columns(np.sort(places), heights)
    with pytest.raises(InputError, match="table of peaks"):
        read(save(text))
    assert_array_equal(read(save(text), x_column=0, y_column=1).y, heights)
    assert_array_equal(read(save(f"{PAIRS}Found\n{text}")).y, Y)


def test_a_curve_at_random_places_and_noise_on_a_rounded_axis_are_spectra(save):
    kept = np.sort(np.random.default_rng(0).choice(80, 40, replace=False))
    assert len(read(save(columns(X[kept], Y[kept]))).x) == 40
    noise = np.random.default_rng(0).normal(size=40)
    assert len(read(save(columns((0.015 * np.arange(40)).round(2), noise))).x) == 40


def test_avantes_heads_a_series_once(save):
    text = "Wave;Dark;Reference;Samples\n[nm]\n" + columns(X, OTHER, CURVE, Y, Y + 1, delimiter=";")
    assert_array_equal([spectrum.y for spectrum in read_many(save(text))], [Y, Y + 1])


def test_names_may_follow_long_rows(save):
    text = folded(X, 80, ",").replace("\n", ",name\n") + columns(
        *np.c_[Y, OTHER], "ab", delimiter=","
    )
    assert [spectrum.metadata["name"] for spectrum in read_many(save(text))] == ["a", "b"]


def test_a_table_of_peaks_can_be_asked_for(save):
    assert read(save(peaks(REPORT)), x_column="R.Time", y_column="Area").y[1] == 91


def test_shimadzu_channels_are_named_and_scaled(save):
    text = "".join(
        f"[{section}]\n# of Points\t80\nIntensity Units\tmV\nIntensity Multiplier\t{factor}\n"
        f"R.Time (min)\tIntensity\n{PAIRS}\n"
        for section, factor in [
            ("LC Chromatogram(Detector A-Ch1)", 0.001),
            ("LC Status Trace(Pump A Pressure)", 1),
            ("LC Chromatogram(Detector B-Ch1)", 0.01),
        ]
    )
    first, second = read_many(save(peaks(REPORT) + "\n" + text))
    assert_allclose([first.y, second.y], [Y / 1000, Y / 100])
    assert second.units == ("min", "mV")
    assert second.metadata["name"] == "LC Chromatogram(Detector B-Ch1)"


def test_scienta_slices_have_their_angles(save):
    text = "".join(
        f"[Region {n}]\nRegion Name={name}\nDimension 1 name=Kinetic Energy [eV]\n"
        f"Dimension 1 size=80\nDimension 1 scale={folded(X + 20 * n, 80)}"
        "Dimension 2 name=Y-Scale [deg]\nDimension 2 scale=-1.5 1.5\n\n"
        f"[Data {n}]\n{columns(X + 20 * n, Y, OTHER, delimiter='  ')}\n"
        for n, name in enumerate(["Ag3d", "VB"])
    )
    last = (spectra := read_many(save(text)))[-1]
    assert_array_equal([spectrum.y for spectrum in spectra], [Y, OTHER] * 2)
    assert (last.coordinates, last.metadata["name"]) == ({"y-scale": 1.5}, "VB")
    assert last.labels.x == "Kinetic energy"


@pytest.mark.parametrize("points", [3, 6, 15])
@pytest.mark.parametrize("corner", ["\t\t", "x\ty\t"])
@pytest.mark.parametrize("down", [1, 5])
def test_a_map_of_few_points(save, points, corner, down):
    values = np.random.default_rng(points).integers(100, 999, (20, points))
    rows = columns(*np.divmod(np.arange(20), down), *values.T)
    spectra = read_many(save(corner + folded(X[:points], points, "\t") + rows))
    assert_array_equal([spectrum.y for spectrum in spectra], values)


@pytest.mark.parametrize("count", [12, 40])
def test_a_series_of_few_points_is_asked_about(save, count):
    values = np.random.default_rng(0).poisson(CURVE[32:56:4], (count, 6))
    text = "\t" + folded(X[:6], 6, "\t") + columns(0.5 * np.arange(count), *values.T)
    with pytest.raises(InputError, match="Give layout"):
        read_many(save(text))


def test_coordinates_may_follow_the_spectra(save):
    rows = columns(*np.c_[Y, OTHER], [1, 2], [5, 5])
    text = folded(X, 80, "\t").replace("\n", "\tmap_x\tmap_y\n") + "c\t" * 81 + "c\n" + rows
    assert [s.coordinates for s in read_many(save(text))][1] == {"map_x": 2, "map_y": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAME["Rigaku ASC"].replace(f"{Y[0]:g}, ", "", 1), "promises 80"),
        (SAME["y with a start and a step"].replace(f"\n{Y[44]:g}\n", "\noverflow\n"), "overflow"),
        (columns(X, [""] * 80, Y, [""] * 80, [*OTHER[:-9], "overflow", *OTHER[-8:]]), "line 72"),
        (PAIRS.replace(f"{Y[30]}\n{X[31]}\t", "1" + "\0" * 9, 1), "line 31"),
        (SAME["three pairs, short end"] + "50 1 50.25 2 50.5 3\n", "Line 27"),
    ],
    ids=lambda value: value[:12],
)
def test_a_lost_value_is_not_passed_over(save, text, message):
    with pytest.raises(InputError, match=message):
        read_many(save(text))


@pytest.mark.parametrize("marker", ["-1.17549E-038", "-1.23e+34"])
def test_a_marker_for_no_value_becomes_nan(save, marker):
    spectrum = read(save(columns(X, [marker, 0, 1e-38, *Y[3:]])))
    assert_array_equal(spectrum.y, [np.nan, 0, 1e-38, *Y[3:]])


@pytest.mark.parametrize(
    "text",
    [
        "_STEPTIME=2\n_STEPSIZE=0.25\n_START=20\n_CPS\n" + folded(Y / 2, 8),
        "_STEPTIME=2\n_2THETACPS\n" + columns(X, Y / 2),
        '*FILE_SAMPLE "a"\n*MEAS_SCAN_UNIT_Y "cps"\n' + columns(X, Y / 2, delimiter=" "),
    ],
    ids=["UXD", "UXD with angles", "Rigaku"],
)
def test_a_header_says_that_the_values_are_rates(save, text):
    spectrum = read(save(text))
    assert_array_equal([spectrum.x, spectrum.y], [X, Y / 2])
    assert spectrum.units.y == "counts/s"
