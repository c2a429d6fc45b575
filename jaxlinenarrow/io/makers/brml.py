"""Bruker BRML: a zip archive with an XML document for each scan, and a line in it for each step."""

import re
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity
from ..libraries import damaged, guarded
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from .diffraction import axis_quantity, counted_signal, place_scans, scanned_axis
from .parsing import numbers

KIND = "Bruker BRML"
_NOT_MEASURED = -9999
_SETTINGS = (
    "WaveLengthAlpha1",
    "WaveLengthAlpha2",
    "WaveLengthRatio",
    "TubeMaterial",
    "TimePerStep",
)


def read_brml(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    stacks, places = [], []
    with guarded(KIND), zipfile.ZipFile(path) as archive:
        scans = (re.fullmatch(r"Experiment(\d+)/RawData(\d+)\.xml", n) for n in archive.namelist())
        for scan in sorted(filter(None, scans), key=lambda scan: (int(scan[1]), int(scan[2]))):
            with archive.open(scan[0]) as stream:
                root = parse_xml(stream)
            routes = root.findall("DataRoutes/DataRoute[Datum]")
            for route in [r for r in routes if r.get("RouteFlag") == "Measured"] or routes:
                stacks.append(_stack(route, _settings(root)))
                places.append(_drives(root))
    if not stacks:
        raise damaged(KIND, "it has no scan with data")
    return place_scans(stacks, places)


def _settings(root: Element) -> dict[str, str]:
    found = (root.find(f".//{name}") for name in _SETTINGS)
    stated = {one.tag: one.get("Value") or one.text or "" for one in found if one is not None}
    return stated | {"format": KIND}


def _drives(root: Element) -> dict[str, float]:
    return {
        drive.get("LogicName", ""): float(position.get("Value", "nan"))
        for drive in root.findall("FixedInformation/Drives/InfoData")
        for position in drive.findall("Position[@Value]")
    }


def _stack(route: Element, metadata: dict[str, str]) -> Stack:
    rows = [numbers(step.text or "", KIND) for step in route.findall("Datum")]
    if len({len(row) for row in rows}) > 1:
        raise damaged(KIND, "the steps of a scan differ in length")
    columns = np.where(np.equal(rows, _NOT_MEASURED), np.nan, rows).T
    counter = route.find("DataViews/RawDataView[Recording]")
    if counter is None:
        raise damaged(KIND, "a scan does not say which of its values are counts")
    start, length = int(counter.attrib["Start"]), int(counter.get("Length", 1))
    if length == 1:
        (x, along), y = _stepped_axis(route, columns), columns[start][None]
    else:
        (x, along), y = _detector_axis(route, length), columns[start : start + length].T
    if len(x) != y.shape[1]:
        raise damaged(KIND, f"a scan has {len(x)} positions and {y.shape[1]} intensities")
    steps = {"series": np.arange(len(y))} if len(y) > 1 else {}
    factors = _fixed_view(route, columns, "AbsorptionFactor")
    seconds = _fixed_view(route, columns, "MeasuredTime")
    if length > 1:  # a step is then a whole pattern
        factors = factors[:, None]
        seconds = seconds[:, None]
    y, signal, noise_sd = counted_signal(y, "counts", factors, seconds)
    return Stack(x, y, along, signal, metadata, steps, noise_sd=noise_sd)


def _fixed_view(route: Element, columns: np.ndarray, name: str) -> np.ndarray:
    """A setting's value at each step, or 1 if the scan does not record it."""
    view = route.find(f"DataViews/RawDataView[@LogicName='{name}']")
    return np.ones(1) if view is None else columns[int(view.attrib["Start"])]


def _stepped_axis(route: Element, columns: np.ndarray) -> tuple[np.ndarray, Quantity]:
    positions, units = {}, {}
    for view in route.findall("DataViews/RawDataView[Varying]"):
        for index, field in enumerate(view.iter("FieldDefinitions"), int(view.attrib["Start"])):
            name = field.findtext("VisibleName") or field.get("FieldName", "")
            name = "2θ" if field.get("FieldName") == "TwoTheta" else name
            positions[name] = columns[index]
            units[name] = next((one.get("Unit", "") for one in field.findall("Restriction")), "")
    name = scanned_axis({name: at[np.isfinite(at)] for name, at in positions.items()})
    return positions[name], axis_quantity(name, units[name])


def _detector_axis(route: Element, channels: int) -> tuple[np.ndarray, Quantity]:
    """A strip detector that stands still records a whole pattern at each step."""
    scales = route.findall("ScanInformation/ScaleAxes/ScaleAxisInfo")
    if len(scales) != 1:
        raise InputError("It holds a detector's images. Integrate them, and export that as xy.")
    start, stop, reference = (
        float(scales[0].findtext(name) or 0) for name in ("Start", "Stop", "Reference")
    )
    along = axis_quantity(scales[0].get("AxisName", ""), scales[0].get("Unit", ""))
    return reference + np.linspace(start, stop, channels), along
