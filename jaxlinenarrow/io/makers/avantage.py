"""Thermo Avantage: a data space, as a compound file (VGD) or dumped as text (AVG).

Its first axis is kinetic energy. Any others place the spectra, as on a map or in a depth profile.
"""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity
from ..libraries import damaged
from ..limits import check_size, check_values
from ..options import ReadOptions
from ..stack import Stack
from ..text.decoding import TextFile
from .parsing import Cursor, numbers, record
from .photoelectrons import BINDING, KINETIC, on_energy_scale, photon_energy

KIND = "Thermo Avantage"
_PROPERTIES = "\x05Q5nw4m3lIjudbfwyAayojlptCa"
STREAMS = ("VGData", "VGSpaceAxes", _PROPERTIES)
# Each setting's number in a VGD file, and its name in a dump.
_SETTINGS = {
    "source energy": (105, "DS_SOPROPID_ENERGY"),
    "pass energy": (404, "DS_ANPROPID_PASS"),
    "dwell time": (305, "DS_ACPROPID_ACQ_TIME"),
    "scans": (306, "DS_ACPROPID_PERIODS"),
}
_PROPERTY_TYPES = {2: "<i2", 3: "<i4", 4: "<f4", 5: "<f8"}
_AXIS_KINDS = {1: "ENERGY", 3: "X", 4: "Y", 6: "ETCHLEVEL", 8: "ETCHTIME"}
_COORDINATES = {"X": "x", "Y": "y", "ETCHLEVEL": "etch_level", "ETCHTIME": "etch_time"}
_AXIS = record(
    25, points=(0, "<u4"), start=(4, "<f8"), step=(12, "<f8"), is_even=(20, "u1"), kind=(21, "<u4")
)
_DUMPED_AXIS = re.compile(r"\d+=([^,]+,[^,]+), *(\d{1,12}), *(\w+), *([\w-]+),.*")


class _Axis(NamedTuple):
    start: float
    step: float
    points: int
    kind: str
    is_even: bool


def from_streams(streams: dict[str, bytes], options: ReadOptions) -> list[Stack]:
    stored = _properties(streams[_PROPERTIES]) if _PROPERTIES in streams else {}
    settings = {name: stored[key] for name, (key, _) in _SETTINGS.items() if key in stored}
    values = np.frombuffer(streams["VGData"], "<f8")
    return [_stack(list(_axes(streams["VGSpaceAxes"])), values, settings, options)]


def _axes(content: bytes) -> Iterator[_Axis]:
    """Up to the first uneven one, after which the layout is not known."""
    cursor = Cursor(content, KIND, 4)
    for _ in range(cursor.take("<u4")[0]):
        for _text in ("label", "symbol", "unit"):
            cursor.take("u1", cursor.take("<u4")[0])
        points, start, step, is_even, kind = cursor.take(_AXIS)[0].tolist()
        yield _Axis(start, step, points, _AXIS_KINDS.get(kind, ""), bool(is_even))
        if not is_even:
            return


def _properties(content: bytes) -> dict[int, str]:
    """The numbers in a property set (MS-OLEPS), by their keys. olefile skips those with a point."""
    section = int(Cursor(content, KIND, 44).take("<u4")[0])
    cursor, found = Cursor(content, KIND, section + 4), {}
    for key, offset in cursor.take("(2,)<u4", cursor.take("<u4")[0]).tolist():
        value = Cursor(content, KIND, section + offset)
        if form := _PROPERTY_TYPES.get(int(value.take("<u4")[0])):
            found[key] = str(value.take(form)[0])
    return found


def read_dump(file: TextFile, options: ReadOptions) -> list[Stack]:
    names = {dumped: name for name, (_, dumped) in _SETTINGS.items()}
    axes, rows, settings, total = [], [], {}, 0
    for line in map(str.strip, chain.from_iterable(file.batches())):
        if line.startswith("LIST@"):
            rows.append(numbers(line.partition("=")[2].replace("#empty#", "nan"), KIND))
            check_values(total := total + len(rows[-1]))
        elif (axis := _DUMPED_AXIS.fullmatch(line)) and len(ends := numbers(axis[1], KIND)) == 2:
            axes.append(_Axis(ends[0], ends[1], int(axis[2]), axis[3], axis[4] == "LINEAR"))
        elif name := names.get(line.partition(":")[0].strip()):
            settings[name] = line.rpartition("=")[2].strip()
    return [_stack(axes, np.concatenate([[], *rows]), settings, options)]


def _stack(
    axes: list[_Axis], y: np.ndarray, settings: dict[str, str], options: ReadOptions
) -> Stack:
    """On the scale of binding energy, as Avantage shows it, if the photon energy is recorded."""
    if options.y_column is not None:
        raise InputError(f"A {KIND} file holds one region. Leave out y_column.")
    if not axes or axes[0].kind != "ENERGY" or not axes[0].is_even:
        raise InputError(
            f"It is a {KIND} dump or file that holds no spectrum, such as a table of peaks or an "
            "image. Export the spectrum itself."
        )
    energy, *others = axes
    check_size(energy.points)
    spectra, spare = divmod(len(y), max(energy.points, 1))
    is_grid = math.prod(axis.points for axis in others) == spectra
    # Axes may also run together, as etch time and etch level do.
    if spare or not spectra or not (is_grid or _divides(others, spectra)):
        raise damaged(KIND, f"its {len(y):,} values do not fill its axes")
    x = energy.start + energy.step * np.arange(energy.points)
    stack = Stack(
        x,
        y.reshape(spectra, -1),
        Quantity(KINETIC, "eV"),
        Quantity("Intensity", "counts"),
        settings | {"format": KIND},
        _coordinates(others, spectra, is_grid),
    )
    usual = BINDING if photon_energy(settings) else None
    return on_energy_scale(stack, usual if options.x_column is None else options.x_column, KIND)


def _divides(axes: list[_Axis], spectra: int) -> bool:
    return bool(axes) and all(axis.points and not spectra % axis.points for axis in axes)


def _coordinates(axes: list[_Axis], spectra: int, is_grid: bool) -> dict[str, np.ndarray]:
    """The earlier an axis, the faster it runs. Spectra that are on no even grid are numbered."""
    moving = [axis for axis in axes if axis.points > 1]
    if not is_grid or not all(axis.is_even and axis.kind in _COORDINATES for axis in moving):
        return {"series": np.arange(spectra)}
    steps = np.unravel_index(np.arange(spectra), [a.points for a in moving] or [1], order="F")
    return {_COORDINATES[a.kind]: a.start + a.step * n for a, n in zip(moving, steps, strict=False)}
