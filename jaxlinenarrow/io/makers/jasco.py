"""JASCO JWS, as a compound file or as a header with one channel after it."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import RAMAN_SHIFT, Quantity
from ..libraries import damaged
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from .parsing import Cursor, record

KIND = "JASCO JWS"
STREAMS = ("DataInfo", "X-Data", "Y-Data")
# What both forms say of their data: the axis, its kind, and the kinds of the first three channels.
_AXIS = record(44, points=(0, "<u4"), first=(4, "<f8"), step=(20, "<f8"), kinds=(28, "(4,)<u4"))
_AXIS_IN_INFO, _CHANNELS_IN_INFO, _AXIS_IN_HEADER, _HEADER_BYTES = 20, 12, 132, 1856
_X_KINDS = {
    0x10000100: Quantity("Wavenumber", "cm-1"),
    0x10000101: Quantity(RAMAN_SHIFT, "cm-1"),
    0x10000103: Quantity("Wavelength", "nm"),
}
_Y_KINDS = {
    0: Quantity("Transmittance", "%"),
    2: Quantity("Reflectance", "%"),
    3: Quantity("Absorbance"),
    **dict.fromkeys([8, 9, 10, 14], Quantity("Intensity")),
    0x1001: Quantity("CD", "mdeg"),
    0x2001: Quantity("HT", "V"),
}


def read_flat_jws(path: Path, options: ReadOptions) -> list[Stack]:
    content = path.read_bytes()
    axis = Cursor(content, KIND, _AXIS_IN_HEADER).take(_AXIS)[0]
    if len(content) > _HEADER_BYTES + 4 * int(axis["points"]):
        raise InputError(f"It is {KIND} with more than one channel. Export it as text.")
    return _stacks(axis, 1, content[_HEADER_BYTES:], None, options)


def from_streams(streams: dict[str, bytes], options: ReadOptions) -> list[Stack]:
    info = streams["DataInfo"]
    axis = Cursor(info, KIND, _AXIS_IN_INFO).take(_AXIS)[0]
    channels = int(Cursor(info, KIND, _CHANNELS_IN_INFO).take("<u4")[0])
    return _stacks(axis, channels, streams["Y-Data"], streams.get("X-Data"), options)


def _stacks(
    axis: Any, channels: int, data: bytes, listed_x: bytes | None, options: ReadOptions
) -> list[Stack]:
    """The first channel, or the one chosen. The others go with it, as a detector's voltage does."""
    check_size(points := int(axis["points"]), channels)
    if not channels * points or len(data) != 4 * channels * points:
        raise damaged(KIND, f"it claims {channels * points:,} values, and has {len(data) // 4:,}")
    if listed_x:
        x = Cursor(listed_x, KIND).take("<f4", points)
    elif axis["step"]:
        x = axis["first"] + axis["step"] * np.arange(points)
    else:
        raise damaged(KIND, "its axis has no step")
    x_kind, *y_kinds = axis["kinds"].tolist()
    signals = [_Y_KINDS.get(kind, Quantity()) for kind in y_kinds[:channels]]
    chosen = options.choose_records([signal.label for signal in signals], KIND)[0]
    described = [f"{number} ({signal.label})" for number, signal in enumerate(signals)]
    about = {"format": KIND, "y_column": described.pop(chosen)}
    if described:
        about["columns_not_used"] = ", ".join(described)
    y = np.frombuffer(data, "<f4").reshape(channels, points)[[chosen]]
    return [Stack(x, y, _X_KINDS.get(x_kind, Quantity()), signals[chosen], about)]
