"""Princeton Instruments SPE: frames of regions, each row of which is a spectrum.

WinSpec (version 2) describes them in a binary header, and LightField (version 3) in XML at the end.
spexread is not used: it puts the axis of version 2 one pixel away from the header's own
calibration points, and parses the XML without limits.
"""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity
from ..libraries import damaged, guarded
from ..limits import check_size
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from ..text.stated import laser_line
from .parsing import Cursor, numbers, record

KIND = "Princeton SPE"
_HEADER = record(
    4100,
    width=(42, "<u2"),
    pixel_type=(108, "<u2"),
    height=(656, "<u2"),
    footer=(678, "<u8"),
    frames=(1446, "<u4"),
    first_pixel=(1512, "<u2"),
    binning=(1516, "<u2"),
    version=(1992, "<f4"),
    is_calibrated=(3098, "u1"),
    unit=(3100, "u1"),
    order=(3101, "u1"),
    calibrated_pixels=(3103, "(10,)<f8"),
    polynomial=(3263, "(6,)<f8"),
    laser=(3311, "<f8"),
)
_PIXEL_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {"Unsigned16": "<u2", "Unsigned32": "<u4", "Floating32": "<f4"}
_NANOMETRES = 4  # the header's code for the unit
_WAVELENGTH, _PIXEL = Quantity("Wavelength", "nm"), Quantity("Pixel")


class _Region(NamedTuple):
    """Where one region's pixels lie: from `offset` in each of `frames` of `stride` bytes."""

    x: np.ndarray
    along: Quantity
    height: int
    dtype: str
    frames: int
    stride: int
    offset: int
    laser: str


def read_spe(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    content = path.read_bytes()
    header = Cursor(content, KIND).take(_HEADER)[0]
    if header["version"] >= 3 and header["footer"]:
        with guarded(KIND):
            footer = parse_xml(BytesIO(content[int(header["footer"]) :].rstrip(b"\0")))
            regions = list(_footer_regions(footer))
        content = content[: int(header["footer"])]
    else:
        regions = [_header_region(header)]
    if not regions:
        raise damaged(KIND, "it describes no region")
    return [_stack(content, region) for region in regions]


def _stack(content: bytes, region: _Region) -> Stack:
    width, frames, height = len(region.x), region.frames, region.height
    end = region.offset + width * height * np.dtype(region.dtype).itemsize
    if min(width, frames, height) < 1 or not 0 <= region.offset < end <= region.stride:
        raise damaged(KIND, f"it claims {frames} frames of {width} by {height} that do not fit")
    check_size(width, frames * height)
    raw = Cursor(content, KIND, _HEADER.itemsize).take("u1", frames * region.stride)
    y = raw.reshape(frames, -1)[:, region.offset : end].copy().view(region.dtype).reshape(-1, width)
    places = zip(("frame", "row"), np.divmod(np.arange(len(y)), height), strict=True)
    coordinates = {name: values for name, values in places if values.any()}
    metadata = {"format": KIND} | laser_line({"laser": region.laser})
    return Stack(region.x, y, region.along, Quantity("Intensity", "counts"), metadata, coordinates)


def _header_region(header: Any) -> _Region:
    width, height = int(header["width"]), int(header["height"])
    if (dtype := _PIXEL_TYPES.get(header["pixel_type"])) is None:
        raise damaged(KIND, f"its pixels are of the unknown type {header['pixel_type']}")
    x, along = np.arange(1.0, width + 1), _PIXEL
    polynomial = header["polynomial"][: int(header["order"]) + 1]
    is_identity = np.trim_zeros(polynomial, "b").tolist() == [0, 1]
    if header["is_calibrated"] and polynomial[1:].any() and not is_identity:
        if header["calibrated_pixels"].max() > width and header["binning"]:  # those of the chip
            x = header["first_pixel"] - 0.5 + header["binning"] * (x - 0.5)
        x = np.polynomial.polynomial.polyval(x, polynomial)
        along = _WAVELENGTH if header["unit"] == _NANOMETRES else Quantity()
    stride = width * height * np.dtype(dtype).itemsize
    return _Region(x, along, height, dtype, int(header["frames"]), stride, 0, str(header["laser"]))


def _footer_regions(root: Element) -> Iterator[_Region]:
    calibrations = {one.get("id"): one for one in root.findall("Calibrations/*")}
    for frame in root.findall("DataFormat/DataBlock")[:1]:
        dtype = _PIXEL_FORMATS[frame.attrib["pixelFormat"].removeprefix("Monochrome")]
        frames, stride, offset = int(frame.attrib["count"]), int(frame.attrib["stride"]), 0
        for block in frame.findall("DataBlock"):
            ids = f"{frame.get('calibrations')},{block.get('calibrations')}".split(",")
            own = {calibrations[n].tag: calibrations[n] for n in ids if n in calibrations}
            width, height = int(block.attrib["width"]), int(block.attrib["height"])
            check_size(width)
            x, along, laser = np.arange(1.0, width + 1), _PIXEL, ""
            if (mapping := own.get("WavelengthMapping")) is not None:
                _check_orientation(mapping, own.get("SensorInformation"))
                x, along = _wavelengths(mapping, own.get("SensorMapping"), width), _WAVELENGTH
                laser = mapping.get("laserLine", "")
            yield _Region(x, along, height, dtype, frames, stride, offset, laser)
            offset += int(block.attrib["stride"])


def _check_orientation(mapping: Element, sensor: Element | None) -> None:
    """Refuse a frame that was turned, or flipped along its spectrum, since it was calibrated.

    Other readers disagree on whether the wavelengths must then be reversed.
    """
    if sensor is None:
        return
    then = mapping.get("orientation", "Normal")
    now = sensor.get("orientation", "Normal")
    changes = {word for word in ("Horiz", "Vert", "Rot") if (word in then) != (word in now)}
    if "Rot" not in now:
        changes.discard("Vert")  # which only reverses the order of the rows
    if changes:
        raise InputError(
            f"Its wavelengths were calibrated with the sensor {then[:60]!r}, and it was recorded "
            f"with the sensor {now[:60]!r}, so they may run either way. Export it from LightField "
            "as CSV or SPC."
        )


def _wavelengths(mapping: Element, sensor: Element | None, width: int) -> np.ndarray:
    """They are listed for the whole chip, of which a region takes a part, in bins."""
    listed = numbers(mapping.findtext("Wavelength") or "", KIND)
    if not listed.size:
        listed = numbers(mapping.findtext("WavelengthError") or "", KIND)[::2]
    if len(listed) == width:
        return listed
    if sensor is not None:
        start, binning = int(sensor.attrib["x"]), int(sensor.get("xBinning", 1))
        if len(part := listed[start : start + width * binning]) == width * binning:
            return part.reshape(width, binning).mean(axis=1)
    raise damaged(KIND, f"it has {len(listed):,} wavelengths for {width:,} pixels")
