"""Horiba LabSpec XML: a tree of settings and axes, known by their IDs, and a row for each spectrum.

The one library that reads it, RosettaSciIO, is under the GPL.
"""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...vocabulary.quantities import NAMED_BY_UNIT, RAMAN_SHIFT, Quantity, known_unit
from ..libraries import damaged, guarded
from ..options import ReadOptions
from ..safe_xml import parse_xml
from ..stack import Stack
from ..text.down_columns import name_coordinates
from ..text.stated import laser_line
from .parsing import numbers

KIND = "LabSpec XML"
_AXES, _VALUES, _LABEL, _UNIT = "0x7B697861", "0x7D6CD4DB", "0x6D707974", "0x7C696E75"
_NAME, _SHOWN, _EXACT = "0x6D6D616E", "0x7D6C61DB", "0x8736F70"  # of a setting


def read_labspec(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    with guarded(KIND), path.open("rb") as stream:
        root = parse_xml(stream)
    axes = root.findall(f".//*[@ID='{_AXES}']/*")  # intensity, the spectrum's, and any places
    if len(axes) < 2:
        raise damaged(KIND, "it has no spectral axis")
    x, *places = (numbers(_text(axis, _VALUES), KIND) for axis in axes[1:])
    rows = [numbers(row.text or "", KIND) for row in root.iterfind("LSX_Matrix/LSX_Row")]
    if {len(row) for row in rows} != {len(x)} or len(rows) != math.prod(map(len, places)):
        raise damaged(KIND, "its rows do not fill its axes")
    signal, spectral, *others = (Quantity(_text(a, _LABEL), _unit(a)) for a in axes)
    names, units = name_coordinates(others)
    # The earlier an axis, the faster it runs.
    steps = np.unravel_index(np.arange(len(rows)), [*map(len, places), 1], order="F")
    coordinates = {n: at[step] for n, at, step in zip(names, places, steps, strict=False)}
    label = RAMAN_SHIFT if spectral.unit == "cm-1" else NAMED_BY_UNIT.get(spectral.unit, "")
    along, about = spectral._replace(label=label), _metadata(root) | units
    return [Stack(x, np.array(rows), along, Quantity("Intensity", signal.unit), about, coordinates)]


def _text(parent: Element, key: str) -> str:
    return parent.findtext(f"*[@ID='{key}']", "").strip()


def _unit(axis: Element) -> str:
    return known_unit(unit := _text(axis, _UNIT)) or unit


def _metadata(root: Element) -> dict[str, str]:
    settings = {_text(one, _NAME): one for one in root.iterfind(f".//*[@ID='{_NAME}']/..")}
    shown = {name: _text(one, _SHOWN) for name, one in settings.items() if name}
    exact = {name: _text(one, _EXACT) or shown[name] for name, one in settings.items() if name}
    return shown | laser_line(exact) | {"format": KIND}
