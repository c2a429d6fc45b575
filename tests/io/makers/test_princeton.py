"""Princeton Instruments SPE files, built here byte by byte."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxlinenarrow import InputError, read_many

COUNTS = np.arange(80, dtype="<u2").reshape(4, 20) * 7 % 101


def header(**fields):
    places = {
        "width": (42, "H", 20), "pixel_type": (108, "H", 3), "height": (656, "H", 2),
        "footer": (678, "Q", 0), "frames": (1446, "I", 2), "version": (1992, "f", 2.5),
        "mark": (2996, "I", 0x01234567), "unit": (3100, "B", 4), "order": (3101, "B", 2),
        "constant": (3263, "d", 500), "slope": (3271, "d", 0.5), "curve": (3279, "d", 0.25),
        "valid": (3098, "B", 1),
    }  # fmt: skip
    content = bytearray(4100)
    for name, (offset, form, value) in places.items():
        struct.pack_into(f"<{form}", content, offset, fields.get(name, value))
    return bytes(content)


def lightfield(wavelengths=None, calibrated="Normal", recorded="Normal"):
    """Two frames, each of a binned region, a narrow one and a time stamp."""
    listed = ",".join(map(str, 500 + np.arange(60) if wavelengths is None else wavelengths))
    frames = b"".join(y.tobytes() + y[:5].tobytes() + bytes(8) for y in COUNTS[:2])
    footer = f"""<SpeFormat xmlns="urn:spe"><DataFormat>
    <DataBlock count="2" pixelFormat="MonochromeUnsigned16" stride="58" calibrations="1,4">
    <DataBlock calibrations="2" width="20" height="1" stride="40"/>
    <DataBlock calibrations="3" width="5" height="1" stride="10"/></DataBlock></DataFormat>
    <Calibrations><SensorInformation id="4" orientation="{recorded}"/>
    <WavelengthMapping id="1" laserLine="488" orientation="{calibrated}">
    <Wavelength>{listed}</Wavelength>
    </WavelengthMapping><SensorMapping id="2" x="10" width="40" xBinning="2"/>
    <SensorMapping id="3" x="55" width="5" xBinning="1"/></Calibrations></SpeFormat>"""
    return header(version=3, footer=4100 + len(frames)) + frames + footer.encode()


def test_winspec_counts_its_pixels_from_one(save):
    spectra = read_many(save(header() + COUNTS.tobytes()))
    assert_array_equal([spectrum.y for spectrum in spectra], COUNTS)
    assert_array_equal(spectra[0].x[[0, 1, -1]], [500.75, 502, 610])
    assert (spectra[2].units.x, spectra[2].coordinates) == ("nm", {"frame": 1, "row": 0})


def test_without_a_calibration_the_axis_is_in_pixels(save):
    content = header(constant=0, slope=1, curve=0) + COUNTS.tobytes()
    assert read_many(save(content))[0].labels.x == "Pixel"


def test_lightfield_regions_take_their_part_of_the_chip(save):
    _, binned, _, narrow = read_many(save(lightfield()))
    assert_array_equal([binned.x, binned.y], [510.5 + 2 * np.arange(20), COUNTS[1]])
    assert_array_equal([narrow.x, narrow.y], [555 + np.arange(5), COUNTS[1, :5]])
    assert narrow.metadata["laser_nm"] == "488"


@pytest.mark.parametrize(
    "orientations",
    [("Normal", "FlippedVertically"), ("FlippedHorizontally", "FlippedHorizontally")],
)
def test_a_flip_that_leaves_the_calibration_as_it_was(save, orientations):
    spectrum = read_many(save(lightfield(None, *orientations)))[-1]
    assert_array_equal(spectrum.x, 555 + np.arange(5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (header(frames=2**31) + COUNTS.tobytes(), "limit"),
        (header(frames=3) + COUNTS.tobytes(), "cut short"),
        (lightfield(range(30)), "30 wavelengths"),
        (lightfield(calibrated="FlippedHorizontally"), "may run either way"),
        (lightfield(recorded="RotatedClockwise"), "may run either way"),
        (lightfield()[:-9], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_false_or_unsupported_header_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_many(save(content))


def test_damage_gives_input_error(fuzz):
    fuzz(header() + COUNTS.tobytes())
    fuzz(lightfield())
