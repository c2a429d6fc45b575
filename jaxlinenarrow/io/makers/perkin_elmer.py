"""PerkinElmer SP: blocks, each with a key and a length, of which one holds the spectrum's own.

specio-py310 is not used: it takes 11 MB, reads no units, and fails on a file with fewer settings.
"""

import struct
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import NAMED_BY_UNIT, Quantity, known_unit, quantity
from ..libraries import damaged
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from .parsing import Cursor, texts

KIND = "PerkinElmer SP"
_TITLE_BYTES = 44
_DATA_SET = 120
_RANGE, _POINTS, _X_UNIT, _Y_UNIT, _DATA, _NAME = 35698, 35701, 35703, 35704, 35708, 35713
_TYPE_BYTES = 2  # each value opens with its type


def read_sp(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    data_set = _blocks(path.read_bytes()[_TITLE_BYTES:]).get(_DATA_SET, b"")
    if _DATA not in (blocks := _blocks(data_set)):
        raise InputError(
            "It is a PerkinElmer file with no single spectrum, such as an image. Export the "
            "spectra as CSV or JCAMP-DX."
        )
    values = {key: Cursor(blocks.get(key, b""), KIND, _TYPE_BYTES) for key in (_RANGE, _POINTS)}
    check_size(points := int(values[_POINTS].take("<u4")[0]))
    data = Cursor(blocks[_DATA], KIND, _TYPE_BYTES)
    if (size := int(data.take("<u4")[0])) != 8 * points:
        raise damaged(KIND, f"it claims {points:,} points, and has {size // 8:,}")
    y = data.take("<f8", points)
    first, last = values[_RANGE].take("<f8", 2)
    x_unit, y_unit, name = (texts(blocks.get(k, b"")[4:])[0] for k in (_X_UNIT, _Y_UNIT, _NAME))
    unit = known_unit(x_unit) or x_unit
    signal = Quantity("Absorbance") if y_unit == "A" else quantity(y_unit)
    along, about = Quantity(NAMED_BY_UNIT.get(unit, ""), unit), {"format": KIND, "name": name}
    return [Stack(np.linspace(first, last, points), y[None], along, signal, about)]


def _blocks(content: bytes) -> dict[int, bytes]:
    cursor, found = Cursor(content, KIND), {}
    while cursor.position < len(content):
        key, size = struct.unpack("<HI", cursor.take("u1", 6).tobytes())
        found[key] = cursor.take("u1", size).tobytes()
    return found
