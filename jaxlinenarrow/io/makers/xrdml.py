"""Malvern Panalytical XRDML: measurements that hold scans."""

import re
from io import BytesIO
from itertools import chain
from xml.etree.ElementTree import Element
from xml.parsers.expat import ExpatError

import numpy as np

from ...vocabulary.quantities import Quantity, known_unit
from ..libraries import damaged, guarded
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from ..text.decoding import TextFile
from .diffraction import axis_quantity, counted_signal, place_scans, scanned_axis
from .parsing import numbers

KIND = "XRDML"
MAX_RECODED_BYTES = 2**22  # that takes a copy in memory, and nobody edits a larger file
_SETTINGS = ("kAlpha1", "kAlpha2", "ratioKAlpha2KAlpha1", "anodeMaterial", "tension", "current")


def read_xrdml(file: TextFile, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"An {KIND} file")
    with guarded(KIND):
        root = _parse(file)
    stacks, places = [], []
    for measurement in root.findall("xrdMeasurement"):
        stated = {name: measurement.findtext(f".//{name}") for name in _SETTINGS}
        stated["sample"] = root.findtext("sample/id") or root.findtext("sample/name")
        metadata = {name: text for name, text in stated.items() if text} | {"format": KIND}
        for scan in measurement.findall("scan"):
            if (points := scan.find("dataPoints")) is not None:
                stack, place = _scan(points, metadata | scan.attrib)
                stacks.append(stack)
                places.append(place)
    if not stacks:
        raise damaged(KIND, "it has no scan with data")
    return place_scans(stacks, places)


def _parse(file: TextFile) -> Element:
    """An editor may have saved it in another encoding than the one that it declares."""
    try:
        with file.path.open("rb") as stream:
            return parse_xml(stream)
    except ExpatError:
        if file.path.stat().st_size > MAX_RECODED_BYTES:
            raise
    text = "\n".join(chain.from_iterable(file.batches()))
    return parse_xml(BytesIO(re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode()))


def _scan(points: Element, metadata: dict[str, str]) -> tuple[Stack, dict[str, float]]:
    y, signal, noise_sd = _intensities(points)
    count = y.shape[1]
    axes = {axis.get("axis", ""): axis for axis in points.findall("positions")}
    positions = {name: _positions(axis, count) for name, axis in axes.items()}
    name = scanned_axis(positions)
    if len(x := positions[name]) != count:
        raise damaged(KIND, f"a scan has {len(x)} positions and {count} intensities")
    if time := points.findtext("commonCountingTime"):
        metadata["commonCountingTime"] = time
    along = axis_quantity(name, axes[name].get("unit", ""))
    place = {name: float(values[0]) for name, values in positions.items() if len(values) == 1}
    return Stack(x, y, along, signal, metadata, noise_sd=noise_sd), place


def _list(parent: Element, tag: str) -> np.ndarray:
    return numbers(parent.findtext(tag) or "", KIND)


def _intensities(points: Element) -> tuple[np.ndarray, Quantity, np.ndarray | None]:
    """Version 1 lists `intensities`, which are corrected, and version 2 `counts`, which are not."""
    found = points.find("intensities")
    is_raw = found is None
    if (found := points.find("counts") if is_raw else found) is None:
        raise damaged(KIND, "a scan has no intensities")
    y = numbers(found.text or "", KIND)
    factors = np.ones(1)
    for name in ("beamAttenuationFactor", "divergenceCorrection"):
        if (listed := _at_each_point(points, name, len(y))).size:
            factors = factors * listed
    seconds = _at_each_point(points, "countingTime", len(y))
    unit = known_unit(found.get("unit", "counts"))
    return counted_signal((y * factors if is_raw else y)[None], unit, factors, seconds)


def _at_each_point(points: Element, name: str, count: int) -> np.ndarray:
    """A setting is listed, as in `countingTimes`, or given once, as in `commonCountingTime`."""
    values = _list(points, f"{name}s")
    if not values.size:
        values = _list(points, f"common{name[0].upper()}{name[1:]}")
    if len(values) not in (0, 1, count):
        raise damaged(KIND, "the lists of a scan differ in length")
    return values


def _positions(axis: Element, count: int) -> np.ndarray:
    ends = np.append(_list(axis, "startPosition"), _list(axis, "endPosition"))
    if len(ends) == 2:
        return np.linspace(ends[0], ends[1], count)
    return np.append(_list(axis, "listPositions"), _list(axis, "commonPosition"))
