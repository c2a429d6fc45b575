"""Galactic SPC, in its current little-endian form and in its old one.

A header is followed by x, unless that is evenly spaced; by a subfile for each spectrum; and by a
log. spc-io is not used: it scales a lone spectrum by the wrong one of two exponents, raises on a
log line with two equals signs, and takes quadratic time over a map.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import RAMAN_SHIFT, Quantity, quantity
from ..libraries import damaged
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line
from .parsing import Cursor, record, texts

KIND = "Galactic SPC"
_BIG_ENDIAN, _OLD = b"LM"  # K is the current form
_SHORT_Y, _MANY, _ANY_Z, _UNEVEN_Z, _OWN_LABELS, _OWN_X, _LISTED_X = 1, 4, 8, 16, 32, 64, 128
_FLOAT_EXPONENT = -128


_HEADER = record(
    512,
    flags=(0, "u1"),
    exponent=(3, "i1"),
    points=(4, "<u4"),
    first=(8, "<f8"),
    last=(16, "<f8"),
    count=(24, "<u4"),
    x_type=(28, "u1"),
    y_type=(29, "u1"),
    z_type=(30, "u1"),
    comment=(88, "S130"),
    labels=(218, "S30"),
    log=(248, "<u4"),
    z_step=(312, "<f4"),
    planes=(316, "<u4"),
    w_step=(320, "<f4"),
    w_type=(324, "u1"),
)
_OLD_HEADER = record(
    224,
    flags=(0, "u1"),
    exponent=(2, "<i2"),
    points=(4, "<f4"),
    first=(8, "<f4"),
    last=(12, "<f4"),
    x_type=(16, "u1"),
    y_type=(17, "u1"),
    comment=(64, "S130"),
    labels=(194, "S30"),
)
_SUBHEADER = record(
    32, exponent=(1, "i1"), z=(4, "<f4"), next_z=(8, "<f4"), points=(16, "<u4"), w=(24, "<f4")
)
_ENTRY = record(12, start=(0, "<u4"), size=(4, "<u4"))  # of the directory
_X_TYPES = {
    1: Quantity("Wavenumber", "cm-1"),
    2: Quantity("Wavelength", "µm"),
    3: Quantity("Wavelength", "nm"),
    4: Quantity("Time", "s"),
    5: Quantity("Time", "min"),
    6: Quantity("Frequency", "Hz"),
    9: Quantity("m/z"),
    10: Quantity("Chemical shift", "ppm"),
    13: Quantity(RAMAN_SHIFT, "cm-1"),
    14: Quantity("Energy", "eV"),
    16: Quantity("Pixel"),
    18: Quantity("Angle", "deg"),
}
_Y_TYPES = {
    1: Quantity("Interferogram"),
    2: Quantity("Absorbance"),
    3: Quantity("Kubelka-Munk"),
    4: Quantity("Intensity", "counts"),
    10: Quantity("log(1/R)"),
    11: Quantity("", "%"),
    12: Quantity("Intensity"),
    13: Quantity("Intensity"),
    128: Quantity("Transmittance"),
    129: Quantity("Reflectance"),
}


def read_spc(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    cursor = Cursor(path.read_bytes(), KIND)
    if cursor.content[1] == _BIG_ENDIAN:
        raise InputError("It seems to be big-endian SPC. Save it again as SPC or as text.")
    is_old = cursor.content[1] == _OLD
    header = _old_header(cursor) if is_old else cursor.take(_HEADER)[0]
    subheaders, runs = _subfiles(cursor, header, is_old)
    coordinates, units = _coordinates(header, subheaders)
    log = _log(cursor.content, int(header["log"]))
    metadata = log | laser_line(log) | units | {"format": KIND}
    if comment := texts(header["comment"])[0].strip():
        metadata["comment"] = comment
    stacks, start = [], 0
    for x, y in runs:
        places = {name: values[start : start + len(y)] for name, values in coordinates.items()}
        stacks.append(Stack(x, y, *_quantities(header), dict(metadata), places))
        start += len(y)
    return stacks


def _old_header(cursor: Cursor) -> Any:
    """The old header in the current form. The file's size gives its count of subfiles."""
    old, header = cursor.take(_OLD_HEADER)[0], np.zeros(1, _HEADER)[0]
    points, room = float(old["points"]), len(cursor.content) - cursor.position
    size = _SUBHEADER.itemsize + points * (2 if old["flags"] & _SHORT_Y else 4)
    is_whole = points >= 1 and points.is_integer() and size <= room and not room % size
    if not is_whole or old["flags"] & (_OWN_X | _LISTED_X) or not -128 <= old["exponent"] < 128:
        raise damaged(KIND, "its size is not what its header says")
    for name in old.dtype.names:
        header[name] = old[name]
    header["count"] = room // size
    return header


def _subfiles(
    cursor: Cursor, header: Any, is_old: bool
) -> tuple[np.ndarray, list[tuple[np.ndarray, ...]]]:
    """The subheaders, and each axis with the spectra on it."""
    flags, points = int(header["flags"]), int(header["points"])
    count = max(int(header["count"]), 1) if flags & _MANY else 1
    if header["count"] > count:
        raise damaged(KIND, f"it claims both one spectrum and {header['count']}")
    check_size(1 if flags & _OWN_X else points, count)
    if flags & _LISTED_X and not flags & _OWN_X:
        x = cursor.take("<f4", points)
    subheaders, axes, rows = [], [], []
    starts = _directory(cursor, points, count) if flags & _OWN_X else []
    values = 0
    for index in range(count):
        cursor.position = starts[index] if starts else cursor.position
        subheaders.append(subheader := cursor.take(_SUBHEADER)[0])
        if flags & _OWN_X:
            check_size(points := int(subheader["points"]))
            if 4 * (values := values + points) > len(cursor.content):
                raise damaged(KIND, "its subfiles claim more points than it has room for")
            axes.append(cursor.take("<f4", points))
        exponent = int((subheader if flags & _MANY else header)["exponent"])
        if _FLOAT_EXPONENT in (exponent, header["exponent"]):
            rows.append(cursor.take("<f4", points))
        else:
            bits = 16 if flags & _SHORT_Y else 32
            whole = cursor.take(f"<i{bits // 8}", points)
            if is_old and bits == 32:  # the high half of each comes first
                whole = whole.view("<u2").reshape(-1, 2)[:, ::-1].copy().view("<i4")[:, 0]
            rows.append(whole * 2.0 ** (exponent - bits))
    if flags & _OWN_X:
        return np.array(subheaders), [(x, y[None]) for x, y in zip(axes, rows, strict=True)]
    if not flags & _LISTED_X:
        x = np.linspace(header["first"], header["last"], points)
    return np.array(subheaders), [(x, np.array(rows))]


def _directory(cursor: Cursor, start: int, count: int) -> list[int]:
    """Where each subfile starts, if the file says. One that grew was moved, and left a stale copy.

    The directory's place is kept where other files keep their number of points, and some writers
    put that number there all the same.
    """
    first = Cursor(cursor.content, KIND, cursor.position).take(_SUBHEADER)[0]
    if start < _HEADER.itemsize or start == first["points"]:
        return []
    starts = Cursor(cursor.content, KIND, start).take(_ENTRY, count)["start"]
    if starts.min() < _HEADER.itemsize or len(np.unique(starts)) < count:
        raise damaged(KIND, "its directory of subfiles does not point to them")
    return starts.tolist()


def _coordinates(header: Any, subs: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """SPC places spectra along z, and in planes along w."""
    if len(subs) == 1:
        return {}, {}
    plane, place = np.divmod(
        np.arange(len(subs)), max(len(subs) // max(int(header["planes"]), 1), 1)
    )
    found = {"z": subs["z"]}
    if not header["flags"] & (_ANY_Z | _UNEVEN_Z):
        step = header["z_step"] or subs["next_z"][0] - subs["z"][0] or 1
        found["z"] = subs["z"][0] + place * step
    if header["planes"]:
        found["w"] = subs["w"][0] + plane * header["w_step"] if header["w_step"] else subs["w"]
    units = {
        f"{name}_unit": _X_TYPES.get(header[f"{name}_type"], Quantity()).unit for name in found
    }
    return found, {name: unit for name, unit in units.items() if unit}


def _quantities(header: Any) -> tuple[Quantity, Quantity]:
    x = _X_TYPES.get(header["x_type"], Quantity())
    y = _Y_TYPES.get(header["y_type"], Quantity())
    if not header["flags"] & _OWN_LABELS:
        return x, y
    x_label, y_label, *_ = [*texts(header["labels"]), ""]
    return quantity(x_label) if x_label else x, quantity(y_label) if y_label else y


def _log(content: bytes, start: int) -> dict[str, str]:
    if not start:
        return {}
    if start + 12 > len(content):
        raise damaged(KIND, "its log is missing")
    size, _, text_start = struct.unpack_from("<III", content, start)
    lines = texts(content[start + text_start : start + size])[0].splitlines()
    pairs = (line.split("=", 1) for line in lines if "=" in line)
    return {name.strip(): value.strip() for name, value in pairs}
