"""Renishaw WDF, through renishawWiRE."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...vocabulary.quantities import RAMAN_SHIFT, Quantity
from ..libraries import damaged, guarded, optional
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line

KIND = "Renishaw WDF"
_BLOCK = struct.Struct("<4sIQ")  # name, number and size
_COUNTS = struct.Struct("<60xIQQ4xIII")
_AXES = {
    "RamanShift": Quantity(RAMAN_SHIFT, "cm-1"),
    "Wavenumber": Quantity("Wavenumber", "cm-1"),  # which the library would print as nm
    "Nanometre": Quantity("Wavelength", "nm"),
    "Micron": Quantity("Wavelength", "µm"),
    "ElectronVolt": Quantity("Energy", "eV"),
    "Pixels": Quantity("Pixel"),
}
_COORDINATES = {
    "Spatial_X": "x",
    "Spatial_Y": "y",
    "Spatial_Z": "z",
    "Temperature": "temperature",
    "Pressure": "pressure",
}


def read_wdf(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    library = optional("renishawWiRE", KIND)
    with guarded(KIND):
        file = _open(library.WDFReader, path, *_blocks(path))
        coordinates, units = _coordinates(file)
        metadata = {"format": KIND, "title": file.title, **units}
        if not file.is_completed:
            metadata["incomplete"] = f"stopped after {file.count} of {file.capacity} spectra"
        return [
            Stack(
                file.xdata,
                file.spectra.reshape(file.count, file.point_per_spectrum),
                _AXES.get(file.xlist_unit.name, Quantity()),
                Quantity("Intensity", "counts" if file.spectral_unit.name == "Counts" else ""),
                metadata | laser_line({"laser": f"{file.laser_length:.3f}"}),
                coordinates,
            )
        ]


def _blocks(path: Path) -> tuple[dict[str, tuple[int, int, int]], int]:
    """Each block's number, start and size, and how many spectra the lists of positions allow for.

    The library trusts every size: it reads short without a word, and loops on a zero. A run that
    was interrupted may have short lists or none, and may end in a block that was never finished.
    """
    blocks: dict[str, tuple[int, int, int]] = {}
    position, end = 0, path.stat().st_size
    with path.open("rb") as stream:
        points, capacity, count, y_length, x_length, origins = _COUNTS.unpack(
            stream.read(_COUNTS.size)
        )
        check_size(points, count)
        while position < end:
            stream.seek(position)
            name, number, size = _BLOCK.unpack(stream.read(_BLOCK.size).ljust(_BLOCK.size, b"\0"))
            if not _BLOCK.size <= size <= end - position:
                if count < capacity and "XLST" in blocks:
                    break
                raise damaged(KIND, f"the block at byte {position} does not fit in it")
            blocks.setdefault(name.decode("latin-1"), (number, position, size))
            position += size
    if not 0 < count <= capacity or x_length != points:
        raise damaged(KIND, f"it claims {count} spectra of {points} points on {x_length} x values")
    sizes = {name: size - _BLOCK.size for name, (_, _, size) in blocks.items()}
    needed = {"DATA": 4 * points * count, "XLST": 8 + 4 * x_length, "YLST": 8 + 4 * y_length}
    listed = min(((sizes.get("ORGN", 0) - 4) // max(origins, 1) - 24) // 8, capacity)
    if count == capacity:
        needed["ORGN"] = origins * (24 + 8 * capacity)
    for name, size in needed.items():
        if sizes.get(name, 0) < size:
            raise damaged(KIND, f"its {name} block is missing or too short")
    if listed < count:
        blocks.pop("ORGN", None)
    return blocks, listed


def _open(reader: Any, path: Path, blocks: dict[str, tuple[int, int, int]], listed: int) -> Any:
    class SpectraOnly(reader):
        """Skips the photograph and the map's grid, which are not needed and can raise."""

        capacity: int

        def _parse_img(self) -> None: ...
        def _parse_wmap(self) -> None: ...

        def _WDFReader__locate_all_blocks(self) -> None:
            self.block_info = blocks

        def _parse_orgin_list(self) -> None:
            planned, self.capacity = self.capacity, listed
            super()._parse_orgin_list()
            self.capacity = planned

    file = SpectraOnly.__new__(SpectraOnly)  # made apart, to be closed even if reading fails
    try:
        reader.__init__(file, path)
    finally:
        file.close()
    return file


def _coordinates(file: Any) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Where each spectrum was taken; for a series in one place, when."""
    lists = {row[1].name: row for row in getattr(file, "origin_list_header", [])}
    found = {name: lists[kind] for kind, name in _COORDINATES.items() if kind in lists}
    if file.count > 1 and "Time" in lists and not any(np.ptp(row[4]) for row in found.values()):
        found["time"] = lists["Time"]
    units = {f"{name}_unit": str(row[2]).replace("um", "µm") for name, row in found.items()}
    return {name: row[4] for name, row in found.items()}, units
