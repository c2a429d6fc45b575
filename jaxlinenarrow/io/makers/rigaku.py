"""Rigaku's RAS text, and RASX, which holds the same in a zip archive.

Each row of a scan is a position, a count or a rate, and the factor by which an attenuator
lowered it.
"""

import re
import zipfile
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_unit
from ..libraries import damaged, guarded
from ..limits import check_size
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from ..text.decoding import TextFile
from .counting import counting_time
from .diffraction import axis_quantity, counted_signal, is_omega_two_theta, place_scans
from .parsing import numbers

RAS, RASX = "Rigaku RAS", "Rigaku RASX"
_LONGEST_ROW = 100  # bytes, for three numbers
_SYMMETRIC_WITHIN_DEG = 0.001  # of 2θ from twice ω; the header rounds both


class _Scan(NamedTuple):
    """What a header says of its scan, as text."""

    axis: str
    x_unit: str
    y_unit: str
    step: str
    speed: str
    speed_unit: str


_RAS_KEYS = _Scan("AXIS_X", "UNIT_X", "UNIT_Y", "STEP", "SPEED", "SPEED_UNIT")
_RASX_KEYS = _Scan("AxisName", "PositionUnit", "IntensityUnit", "Step", "Speed", "SpeedUnit")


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
            scan = _Scan(*(stated.get(f"MEAS_SCAN_{key}", "") for key in _RAS_KEYS))
            places.append(_motors(stated))
            stacks.append(_stack(rows, scan, places[-1], stated, RAS))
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
            size = archive.getinfo(scan[0]).file_size
            check_size(size // _LONGEST_ROW)
            with archive.open(scan[0]) as stream:
                rows = stream.read(size).decode("utf-8-sig").splitlines()
            places.append(place := {})
            for motor in root.findall("Axes/Axis"):
                with suppress(ValueError):
                    place[motor.get("Name", "")] = float(motor.get("Position", ""))
            described = _Scan(*(stated.get(key, "") for key in _RASX_KEYS))
            stacks.append(_stack(rows, described, place, stated, RASX))
    if not stacks:
        raise InputError("It holds a detector's images. Integrate them, and export that as RAS.")
    return place_scans(stacks, places)


def _stack(
    rows: list[str], scan: _Scan, motors: dict[str, float], stated: dict[str, str], kind: str
) -> Stack:
    widths = {len(row.split()) for row in rows} - {0}
    values = numbers("\n".join(rows).replace(",", "."), kind)
    if widths not in ({2}, {3}):
        raise damaged(kind, "the rows of a scan are not each a position, a count and a factor")
    positions, recorded, *rest = values.reshape(-1, *widths).T
    factors = rest[0] if rest else np.ones(1)
    metadata = stated | {"format": kind}
    if np.any(factors != 1):
        metadata["attenuator"] = "allowed for"
    unit = known_unit(scan.y_unit)
    time = counting_time(recorded, _stated_seconds(scan)) if unit == "counts/s" else None
    seconds = np.array([time] if time else [])
    y, signal, noise_sd = counted_signal((recorded * factors)[None], unit, factors, seconds)
    x, along = _axis(positions, scan, motors)
    return Stack(x, y, along, signal, metadata, noise_sd=noise_sd)


def _stated_seconds(scan: _Scan) -> float:
    """The time at each step, or NaN. The speed is in seconds a step, or in degrees a minute."""
    try:
        speed = float(scan.speed.replace(",", "."))
        if scan.speed_unit.lower().endswith("/min"):
            return 60 * abs(float(scan.step.replace(",", "."))) / speed
    except (ValueError, ZeroDivisionError):
        return np.nan
    return speed


def _axis(
    positions: np.ndarray, scan: _Scan, motors: dict[str, float]
) -> tuple[np.ndarray, Quantity]:
    """An ω/2θ scan lists ω. Twice that is 2θ, unless the motors show an offset between the two."""
    if not is_omega_two_theta(scan.axis):
        return positions, axis_quantity(scan.axis, scan.x_unit)
    offset = motors.get("TwoTheta", np.nan) - 2 * motors.get("Omega", np.nan)
    if abs(offset) > _SYMMETRIC_WITHIN_DEG:
        return positions, axis_quantity("Omega", scan.x_unit)
    return 2 * positions, axis_quantity("2θ", scan.x_unit)
