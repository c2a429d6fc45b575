"""Thermo OMNIC: SPA with one spectrum, and SPG with a group. A directory lists their blocks.

spectrochempy-omnic is not used: it cannot be imported without a package that it does not declare,
and its CeCILL-B licence puts duties of credit on whoever passes it on.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ...spectrum import NM_PER_CM
from ...vocabulary.quantities import RAMAN_SHIFT, Quantity
from ..libraries import damaged
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line
from .parsing import Cursor, record, texts

KIND = "OMNIC"
_FILE = record(304, title=(30, "S256"), entries=(294, "<u2"))
_ENTRY = record(16, kind=(0, "u1"), start=(2, "<u4"), size=(6, "<u4"))
_HEADER = record(
    100,
    points=(4, "<u4"),
    x_type=(8, "u1"),
    y_type=(12, "u1"),
    first=(16, "<f4"),
    last=(20, "<f4"),
    scans=(36, "<u4"),
    laser=(96, "<f4"),  # in cm-1
)
_HEADERS, _INTENSITIES, _TITLES = 2, 3, 107  # kinds of block
_X_TYPES = {
    1: Quantity("Wavenumber", "cm-1"),
    2: Quantity("Pixel"),
    3: Quantity("Wavelength", "nm"),
    4: Quantity("Wavelength", "µm"),
    32: Quantity(RAMAN_SHIFT, "cm-1"),
}
_Y_TYPES = {
    11: Quantity("Reflectance", "%"),
    12: Quantity("log(1/R)"),
    15: Quantity("Single channel"),
    16: Quantity("Transmittance", "%"),
    17: Quantity("Absorbance"),
    20: Quantity("Kubelka-Munk"),
    21: Quantity("Reflectance"),
    22: Quantity("Interferogram", "V"),
    26: Quantity("Photoacoustic"),
    31: Quantity("Intensity"),
}


def read_omnic(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"An {KIND} file")
    content = path.read_bytes()
    cursor = Cursor(content, KIND)
    file = cursor.take(_FILE)[0]
    entries = cursor.take(_ENTRY, file["entries"])
    headers, data, titles = (
        entries[entries["kind"] == kind] for kind in (_HEADERS, _INTENSITIES, _TITLES)
    )
    if not len(headers) or len(headers) != len(data):
        raise damaged(KIND, f"it lists {len(headers)} headers and {len(data)} spectra")
    if data["size"].sum(dtype=float) > len(content):
        raise damaged(KIND, "its spectra claim more bytes than it has")
    names = [file["title"]] * len(data)
    if len(titles) == len(data):
        names = [Cursor(content, KIND, start).take("S256")[0] for start in titles["start"]]
    return [_stack(content, *parts) for parts in zip(headers, data, names, strict=True)]


def _stack(content: bytes, header_entry: Any, data_entry: Any, name: bytes) -> Stack:
    header = Cursor(content, KIND, header_entry["start"]).take(_HEADER)[0]
    check_size(points := int(header["points"]))
    if data_entry["size"] != 4 * points:
        raise damaged(KIND, f"it claims {points:,} points in {data_entry['size']:,} bytes")
    y = Cursor(content, KIND, data_entry["start"]).take("<f4", points)
    x = np.linspace(float(header["first"]), float(header["last"]), points)
    along = _X_TYPES.get(header["x_type"], Quantity())
    metadata = {"format": KIND, "name": texts(name)[0].strip(), "scans": str(header["scans"])}
    if along.label == RAMAN_SHIFT and header["laser"] > 0:
        metadata |= laser_line({"laser": f"{NM_PER_CM / float(header['laser']):.3f}"})
    return Stack(x, y[None], along, _Y_TYPES.get(header["y_type"], Quantity()), metadata)
