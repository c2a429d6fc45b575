"""WITec projects (WIP) and data files (WID), through witio."""

import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import NAMED_BY_UNIT, Quantity, quantity
from ..libraries import damaged, guarded, optional
from ..limits import MAX_DEPTH, check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line

KIND = "WITec"
_MAGIC_BYTES = 8
_TAG = struct.Struct("<IQQ")  # after its name: type, start and end
_TREE = 0
_PLACE_DECIMALS = 6  # of a micrometre; a quarter turn of the scan leaves rounding errors below it
_SPECTRAL_CLASSES = ("TDSpectralTransformation", "TDSpectralInterpretation")


def read_witec(path: Path, options: ReadOptions) -> list[Stack]:
    library = optional("witio", KIND)
    with guarded(KIND):
        with path.open("rb") as stream:
            stream.seek(_MAGIC_BYTES)
            _check_tag(stream, path.stat().st_size, MAX_DEPTH)
        graphs = [graph for graph in library.read(path).find("TDGraph") if _is_spectral(graph)]
        if not graphs:
            raise InputError(f"This {KIND} file holds no spectra, only images, traces or notes.")
        names = [graph.caption or "" for graph in graphs]
        return [_stack(graphs[n], n, names[n]) for n in options.choose_records(names, KIND)]


def _check_tag(stream: BinaryIO, limit: int, depth: int) -> None:
    """The library passes over a tree that is cut short, and loops on a tag that points back."""
    position = stream.tell()
    stream.seek(position + 4 + int.from_bytes(stream.read(4), "little"))
    kind, start, end = _TAG.unpack(stream.read(_TAG.size))
    if not stream.tell() == start <= end <= limit or not depth:
        raise damaged(KIND, f"the tag at byte {position} does not fit in it")
    while kind == _TREE and stream.tell() < end:
        _check_tag(stream, end, depth - 1)
    stream.seek(end)


def _linked(graph: Any, name: str) -> Any:
    tag = graph.payload.find(name)
    return None if tag is None else graph.project.find_by_id(tag.scalar())


def _is_spectral(graph: Any) -> bool:
    """Graphs also hold histograms, cross-sections and time traces."""
    links = (_linked(graph, name) for name in ("XTransformationID", "XInterpretationID"))
    return any(link and link.class_name in _SPECTRAL_CLASSES for link in links)


def _stack(graph: Any, number: int, name: str) -> Stack:
    across, down, points = (graph.payload[f"Size{n}"].scalar() for n in ("X", "Y", "Graph"))
    check_size(points, across * down)
    y = graph.array().transpose(1, 0, 2).reshape(-1, points)  # a line of the map at a time
    x, unit = graph.x_axis()
    metadata = {"format": KIND, "name": name, "y_column": f"{number} ({name})"}
    reading = _linked(graph, "XInterpretationID")
    if reading and reading.class_name in _SPECTRAL_CLASSES:
        metadata |= laser_line({"laser": f"{reading.payload['ExcitationWaveLength'].scalar():.3f}"})
    row, column = np.divmod(np.arange(len(y)), across)
    places = {"x": column, "y": row}
    if space := _linked(graph, "SpaceTransformationID"):
        # The library's own grid leaves out z, along which the rows of a depth scan lie.
        stage, _ = space.apply_space_transform(np.c_[column, row, np.zeros(len(y))])
        places = dict(zip("xyz", stage.round(_PLACE_DECIMALS).T, strict=True))
        metadata |= {f"{axis}_unit": "µm" for axis in places}
    if len(y) > 1 and not any(map(np.ptp, places.values())):
        places["series"] = np.arange(len(y))
    if not (scanned := ~np.isnan(y).all(axis=1)).all() and scanned.any():
        metadata["incomplete"] = f"stopped after {scanned.sum()} of {len(y)} spectra"
        y, places = y[scanned], {axis: values[scanned] for axis, values in places.items()}
    label, unit = quantity("", unit)
    along = Quantity(label or NAMED_BY_UNIT.get(unit, "Energy" * unit.endswith("eV")), unit)
    return Stack(x, y, along, Quantity("Intensity"), metadata, places)
