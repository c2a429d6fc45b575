"""Rigaku's RAS text, and RASX, which holds the same in a zip archive.

Each row of a scan is a position, a count, and the factor by which an attenuator lowered it.
"""

import re
import zipfile
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_unit
from ..libraries import damaged, guarded
from ..limits import check_size
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from ..text.decoding import TextFile
from .diffraction import axis_quantity, place_scans
from .parsing import numbers

RAS, RASX = "Rigaku RAS", "Rigaku RASX"
_LONGEST_ROW = 100  # bytes, for three numbers


def read_ras(file: TextFile, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {RAS} file")
    stacks, places = [], []
    stated: dict[str, str] = {}
    rows: list[str] | None = None
    for line in chain.from_iterable(file.batches()):
        name, _, value = line.strip().partition(" ")
        if name == "*RAS_INT_START" and rows is None:
            rows = []
        elif name == "*RAS_INT_END" and rows is not None:
            names = ("AXIS_X", "UNIT_X", "UNIT_Y")
            axes = [stated.get(f"MEAS_SCAN_{name}", "") for name in names]
            stacks.append(_stack(rows, axes, stated, RAS))
            places.append(_motors(stated))
            stated, rows = {}, None
        elif rows is not None:
            rows.append(line)
        elif value:
            stated[name.lstrip("*")] = value.strip('" ')
    if rows is not None or not stacks:
        raise damaged(RAS, "a scan has no *RAS_INT_END")
    return place_scans(stacks, places)


def _motors(stated: dict[str, str]) -> dict[str, float]:
    found = {}
    for key, name in stated.items():
        if key.startswith("MEAS_COND_AXIS_NAME_INTERNAL-"):
            with suppress(ValueError):  # slits and filters are listed too, by name
                found[name] = float(stated.get(key.replace("NAME_INTERNAL", "POSITION"), ""))
    return found


def read_rasx(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {RASX} file")
    stacks = []
    places: list[dict[str, float]] = []
    with guarded(RASX), zipfile.ZipFile(path) as archive:
        scans = (re.fullmatch(r"Data(\d+)/Profile(\d+)\.txt", name) for name in archive.namelist())
        for scan in sorted(filter(None, scans), key=lambda scan: (int(scan[1]), int(scan[2]))):
            with archive.open(f"Data{scan[1]}/MesurementConditions{scan[2]}.xml") as stream:
                root = parse_xml(stream)
            groups = ("GeneralInformation", "ScanInformation", "HWConfigurations/XrayGenerator")
            stated = {one.tag: one.text or "" for tag in groups for one in root.findall(f"{tag}/*")}
            axes = [stated.get(name, "") for name in ("AxisName", "PositionUnit", "IntensityUnit")]
            size = archive.getinfo(scan[0]).file_size
            check_size(size // _LONGEST_ROW)
            with archive.open(scan[0]) as stream:
                rows = stream.read(size).decode("utf-8-sig").splitlines()
            stacks.append(_stack(rows, axes, stated, RASX))
            places.append(place := {})
            for motor in root.findall("Axes/Axis"):
                with suppress(ValueError):
                    place[motor.get("Name", "")] = float(motor.get("Position", ""))
    if not stacks:
        raise InputError("It holds a detector's images. Integrate them, and export that as RAS.")
    return place_scans(stacks, places)


def _stack(rows: list[str], axes: list[str], stated: dict[str, str], kind: str) -> Stack:
    widths = {len(row.split()) for row in rows} - {0}
    values = numbers("\n".join(rows).replace(",", "."), kind)
    if widths not in ({2}, {3}):
        raise damaged(kind, "the rows of a scan are not each a position, a count and a factor")
    x, y, *factors = values.reshape(-1, *widths).T
    name, x_unit, y_unit = axes
    metadata = stated | {"format": kind}
    if factors and np.any(factors[0] != 1):
        y, metadata["attenuator"] = y * factors[0], "allowed for"
    signal = Quantity("Intensity", known_unit(y_unit))
    return Stack(x, y[None], axis_quantity(name, x_unit), signal, metadata)
