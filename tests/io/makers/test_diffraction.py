"""XRDML, BRML, RAS and RASX."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxlinenarrow import InputError, read, read_many

X = 100 + 2.5 * np.arange(20)
MAP = np.random.default_rng(0).integers(-99, 999, (4, 20)) / 4


FACTORS = np.where(np.arange(20) % 10 < 2, 8.0, 1.0)
SLIT = np.linspace(1, 0.2, 20)
COUNTS = np.random.default_rng(0).poisson(50, 20)


def listed(values):
    return " ".join(map(str, values))


def xrdml(*scans, moving="2Theta"):
    ends = f"<startPosition>{X[0]}</startPosition><endPosition>{X[-1]}</endPosition>"
    measurements = (
        "<xrdMeasurement><usedWavelength><kAlpha1>1.54</kAlpha1></usedWavelength><scan><dataPoints>"
        f'<positions axis="Phi" unit="deg"><commonPosition>{90 * n}</commonPosition></positions>'
        f'<positions axis="{moving}" unit="deg">{ends}</positions>{scan}</dataPoints></scan>'
        "</xrdMeasurement>"
        for n, scan in enumerate(scans)
    )
    opening = '<?xml version="1.0"?><xrdMeasurements xmlns="urn:xrdml">'
    return f"{opening}{''.join(measurements)}</xrdMeasurements>"


ATTENUATED = f"<beamAttenuationFactors>{listed(FACTORS)}</beamAttenuationFactors>"
DIVERGENCE = f"<divergenceCorrections>{listed(SLIT)}</divergenceCorrections>"
SCANS = [
    f'{ATTENUATED}<intensities unit="counts">{listed(MAP[0])}</intensities>',
    f'{ATTENUATED}<counts unit="counts">{listed(MAP[1] / FACTORS)}</counts>',
    f"<countingTimes>{listed(FACTORS)}</countingTimes><counts>{listed(MAP[2] * FACTORS)}</counts>",
]


def brml(zipped, rows=MAP, setting="MeasuredTime", values=(1,) * 20):
    views = (
        f'<RawDataView Start="0" Length="1" LogicName="{setting}"/>'
        '<RawDataView Start="1" Length="2"><Varying>'
        '<FieldDefinitions FieldName="Theta"/><FieldDefinitions FieldName="TwoTheta">'
        '<Restriction Unit="°"/></FieldDefinitions></Varying></RawDataView>'
        '<RawDataView Start="3" Length="1"><Recording/></RawDataView>'
    )
    members = {"experimentCollection.xml": "<a/>"}
    for number, y in zip((2, 9, 10, 11), rows, strict=False):
        steps = "".join(
            f"<Datum>{value},{x / 2},{x},{count}</Datum>"
            for value, x, count in zip(values, X, y, strict=True)
        )
        members[f"Experiment0/RawData{number}.xml"] = (
            f"<RawData><DataRoutes><DataRoute>{steps}<DataViews>{views}</DataViews></DataRoute>"
            "</DataRoutes></RawData>"
        )
    return zipped(dict(sorted(members.items())))


def profile(y):
    return "".join(f"{a}\t{b}\t{c}\n" for a, b, c in zip(X, y / FACTORS, FACTORS, strict=True))


RAS = "*RAS_DATA_START\n" + "".join(
    '*RAS_HEADER_START\n*MEAS_SCAN_AXIS_X "Theta/2-Theta"\n*MEAS_SCAN_UNIT_X "deg"\n'
    f'*MEAS_COND_AXIS_NAME_INTERNAL-0 "Phi"\n*MEAS_COND_AXIS_POSITION-0 "{90 * n}"\n'
    f"*RAS_HEADER_END\n*RAS_INT_START\n{profile(y)}*RAS_INT_END\n"
    for n, y in enumerate(MAP[:3])
)


def rasx(zipped, axis="TwoThetaTheta"):
    members = {}
    for n, y in enumerate(MAP[:3]):
        members[f"Data{n}/Profile{n}.txt"] = "\ufeff" + profile(y)
        members[f"Data{n}/MesurementConditions{n}.xml"] = (
            f"<C><ScanInformation><AxisName>{axis}</AxisName><PositionUnit>deg</PositionUnit>"
            f'</ScanInformation><Axes><Axis Name="Phi" Position="{90 * n}"/>'
            '<Axis Name="Slit" Position="1/2deg"/></Axes></C>'
        )
    return zipped(members)


@pytest.fixture
def files(zipped):
    return {"XRDML": xrdml(*SCANS), "BRML": brml(zipped, MAP[:3]), "RAS": RAS, "RASX": rasx(zipped)}


@pytest.mark.parametrize("kind", ["XRDML", "BRML", "RAS", "RASX"])
def test_every_format_gives_the_same_scans(save, files, kind):
    spectra = read_many(save(files[kind]))
    assert_array_equal([spectra[0].x, *(spectrum.y for spectrum in spectra)], [X, *MAP[:3]])
    assert (spectra[2].labels.x, spectra[2].units.x) == ("2θ", "deg")
    assert spectra[2].coordinates == ({} if kind == "BRML" else {"phi": 180})


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_xrdml_saved_again_in_another_encoding(save, encoding):
    text = xrdml(SCANS[0]).replace('"?>', '" encoding="UTF-8"?><!-- 1/4° -->')
    assert_array_equal(read(save(text.encode(encoding))).y, MAP[0])


def test_a_rocking_curve_is_not_called_two_theta(save, zipped):
    assert read(save(xrdml(SCANS[0], moving="Omega"))).labels.x == "Omega"
    assert read_many(save(rasx(zipped, "Omega")))[0].labels.x == "Omega"


def ras(values, factors=1.0, **header):
    header = {"SCAN_AXIS_X": "Theta/2-Theta", "SCAN_UNIT_Y": "counts"} | header
    stated = "".join(f'*MEAS_{key} "{text}"\n' for key, text in header.items())
    columns = np.broadcast_arrays(np.arange(len(values)) / 100 + 30, values, factors)
    rows = "".join(f"{a:.4f} {b:.4f} {c:.4f}\n" for a, b, c in zip(*columns, strict=True))
    return f"*RAS_DATA_START\n{stated}*RAS_INT_START\n{rows}*RAS_INT_END\n"


@pytest.mark.parametrize(
    ("axis", "label", "first"),
    [
        ("Omega/2-Theta", "2θ", 60),
        ("OmegaTwoTheta", "2θ", 60),
        ("ω/2θ", "2θ", 60),
        ("TwoThetaOmega", "2θ", 30),
        ("2θ/ω", "2θ", 30),
        ("Theta/2-Theta", "2θ", 30),
        ("PhiTwoThetaChi", "PhiTwoThetaChi", 30),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "shift_jis"])
def test_a_coupled_scan_lists_the_first_axis_in_its_name(save, axis, label, first, encoding):
    spectrum = read(save(ras(COUNTS, SCAN_AXIS_X=axis).encode(encoding)))
    assert (spectrum.labels.x, spectrum.x[0]) == (label, first)


@pytest.mark.parametrize(("omega", "label", "first"), [(30, "2θ", 60), (12.5, "Omega", 30)])
def test_omega_is_not_doubled_for_an_asymmetric_reflection(save, omega, label, first):
    header = {"SCAN_AXIS_X": "OmegaTwoTheta"}
    for number, (name, position) in enumerate({"TwoTheta": 60, "Omega": omega}.items()):
        header[f"COND_AXIS_NAME_INTERNAL-{number}"] = name
        header[f"COND_AXIS_POSITION-{number}"] = position
    spectrum = read(save(ras(COUNTS, **header)))
    assert (spectrum.labels.x, spectrum.x[0]) == (label, first)


def test_raw_counts_have_no_errors_of_their_own(save, zipped):
    scan = f"<commonCountingTime>0.5</commonCountingTime><counts>{listed(COUNTS)}</counts>"
    for content in (ras(COUNTS), xrdml(scan), brml(zipped, [COUNTS])):
        spectrum = read(save(content))
        assert (spectrum.noise_sd, spectrum.units.y) == (None, "counts")


@pytest.mark.parametrize(
    ("seconds", "header"),
    [
        (2.4, {"SCAN_STEP": 0.01, "SCAN_SPEED": 0.25, "SCAN_SPEED_UNIT": "deg/min"}),
        (3.0, {"SCAN_SPEED": 3, "SCAN_SPEED_UNIT": "sec."}),
        (0.12, {}),
        (0.3, {"SCAN_SPEED": 0.6, "SCAN_SPEED_UNIT": "sec."}),
    ],
    ids=["continuous", "stepped", "not stated", "stated wrongly"],
)
def test_the_error_of_a_rate_is_that_of_its_counts(save, seconds, header):
    spectrum = read(save(ras(COUNTS / seconds, FACTORS, SCAN_UNIT_Y="cps", **header)))
    assert spectrum.units.y == "counts/s"
    assert_allclose(spectrum.noise_sd, np.sqrt(COUNTS) * FACTORS / seconds, rtol=1e-4)


@pytest.mark.parametrize("rates", [COUNTS, COUNTS / 7.3, np.rint(COUNTS / 0.12)])
def test_a_time_that_the_rates_do_not_bear_out_gives_no_errors(save, rates):
    assert read(save(ras(rates, SCAN_UNIT_Y="cps", SCAN_SPEED=2))).noise_sd is None


@pytest.mark.parametrize(
    ("settings", "tag", "one_count", "unit"),
    [
        (ATTENUATED, "counts", FACTORS, "counts"),
        (ATTENUATED, "intensities", FACTORS, "counts"),
        (f"{ATTENUATED}{DIVERGENCE}", "counts", FACTORS * SLIT, "counts"),
        ("<commonDivergenceCorrection>0.5</commonDivergenceCorrection>", "counts", 0.5, "counts"),
        ("<commonBeamAttenuationFactor>9</commonBeamAttenuationFactor>", "counts", 9, "counts"),
        (f"<countingTimes>{listed(SLIT)}</countingTimes>", "counts", 1 / SLIT, "counts/s"),
    ],
    ids=["attenuator", "version 1", "both", "common slit", "common attenuator", "times"],
)
def test_xrdml_scales_the_counts_and_their_errors_alike(save, settings, tag, one_count, unit):
    stored = COUNTS if tag == "counts" else COUNTS * one_count
    spectrum = read(save(xrdml(f"{settings}<{tag}>{listed(stored)}</{tag}>")))
    assert_allclose([spectrum.y, spectrum.noise_sd], [COUNTS * one_count, COUNTS**0.5 * one_count])
    assert spectrum.units.y == unit


@pytest.mark.parametrize(
    ("view", "stored", "one_count", "unit"),
    [
        ("AbsorptionFactor", COUNTS * FACTORS, FACTORS, "counts"),
        ("MeasuredTime", COUNTS, 1 / FACTORS, "counts/s"),
    ],
)
def test_brml_scales_the_counts_and_their_errors_alike(save, zipped, view, stored, one_count, unit):
    spectrum = read(save(brml(zipped, [stored], view, FACTORS)))
    assert_allclose([spectrum.y, spectrum.noise_sd], [COUNTS * one_count, COUNTS**0.5 * one_count])
    assert spectrum.units.y == unit


def test_xrdml_needs_no_declaration(save):
    text = xrdml(SCANS[0]).removeprefix('<?xml version="1.0"?>')
    assert_array_equal(read(save(text)).y, MAP[0])


def test_a_strip_detector_that_stands_still(save, zipped):
    scan = (
        "<RawData><DataRoutes><DataRoute><ScanInformation><ScaleAxes>"
        '<ScaleAxisInfo AxisName="TwoTheta">'
        "<Reference>110</Reference><Start>-10</Start><Stop>37.5</Stop></ScaleAxisInfo></ScaleAxes>"
        f"</ScanInformation><Datum>1,{listed(MAP[0]).replace(' ', ',')}</Datum><DataViews>"
        '<RawDataView Start="1" Length="20"><Recording/></RawDataView></DataViews></DataRoute>'
        "</DataRoutes></RawData>"
    )
    spectrum = read(save(zipped({"Experiment0/RawData0.xml": scan})))
    assert_array_equal([spectrum.x, spectrum.y], [X, MAP[0]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xrdml(SCANS[0].replace("8.0 ", "", 1)), "differ in length"),
        (xrdml(SCANS[0].replace("</int", " 1O</int")), "1O.* is not a number"),
        (RAS.replace("\t8.0\n", "\n", 1), "rows of a scan"),
        (ras(COUNTS, 0), "factor in it is not positive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_or_unsupported_header_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_many(save(content))


@pytest.mark.parametrize("kind", ["XRDML", "BRML", "RAS", "RASX"])
def test_damage_gives_input_error(files, kind, refuses_cuts, fuzz):
    refuses_cuts(files[kind])
    fuzz(files[kind])
