"""A partner that every line has: the second K-alpha line of an X-ray tube, or one at an offset."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..vocabulary.quantities import fold, known_label
from .mistakes import unknown
from .parsing import as_number

# The wavelengths of K-alpha 1 and 2, in angstroms. Only their ratio is used.
ANODES = {
    "Cu Ka": (1.54056, 1.54439),
    "Co Ka": (1.78896, 1.79285),
    "Cr Ka": (2.28970, 2.29361),
    "Fe Ka": (1.93604, 1.93998),
    "Mo Ka": (0.70930, 0.71359),
    "Ag Ka": (0.55941, 0.56380),
}
K_ALPHA_RATIO = 0.5  # the two levels that fill the K shell hold 2 and 4 electrons
# Near 180 degrees the longer wavelength has no reflection. Stopping short keeps slopes finite.
LARGEST_SINE = 1 - 1e-9
# What a unit of 2-theta holds, however a file spells it.
ANGLE = re.compile(r"°|deg|grad|theta|θ|2th|^o$")


@dataclass(frozen=True)
class Companion:
    """A partner of the same shape and width, with `ratio` of the main line's height and area."""

    ratio: float
    offset: float = 0.0
    anode: str | None = None

    def partner(self, location: Any) -> Any:
        """The partner's location, from NumPy or JAX. With an anode, both are 2-theta in degrees."""
        if self.anode is None:
            return location + self.offset
        xp = location.__array_namespace__() if hasattr(location, "__array_namespace__") else np
        first, second = ANODES[self.anode]
        sine = second / first * xp.sin(location * (math.pi / 360))  # Bragg's law
        return xp.asin(xp.clip(sine, -LARGEST_SINE, LARGEST_SINE)) * (360 / math.pi)

    def check_axis(self, low: float, high: float, label: str, unit: str) -> None:
        """Refuse an anode on an axis whose unit, label or range shows that it is no 2-theta."""
        if not self.anode:
            return
        if unit and not ANGLE.search(fold(unit)):
            fault = f"is in {unit}"
        elif known_label(label) not in ("", "2θ"):
            fault = f"is {label!r}"
        elif max(abs(low), abs(high)) > 180:
            fault = f"runs from {low:g} to {high:g}"
        else:
            return
        raise InputError(
            f"companion is {self.anode!r}, which needs an axis of 2-theta in degrees, but the "
            f"axis {fault}. Convert it, or give an offset and a ratio."
        )

    def describe(self) -> str | dict[str, float]:
        return self.anode or {"offset": self.offset, "ratio": self.ratio}


def read_companion(name: str, value: Any) -> Companion | None:
    """The companion that an anode's name, or a table of `offset` and `ratio`, stands for."""
    if isinstance(value, Companion | None):
        return value
    if isinstance(value, str):
        found = re.fullmatch(r"(\w\w)[ _-]?k[ _-]?(a|alpha|\u03b1)", value.strip().lower())
        if (anode := f"{found[1].title()} Ka" if found else value) not in ANODES:
            raise unknown(name, value, ANODES)
        return Companion(K_ALPHA_RATIO, anode=anode)
    if isinstance(value, Mapping) and value.keys() == {"offset", "ratio"}:
        offset, ratio = as_number(value["offset"]), as_number(value["ratio"])
        if 0 < abs(offset) < math.inf and 0 < ratio < math.inf:
            return Companion(ratio, offset)
    raise InputError(
        f"{name} is {value!r}; give an anode, such as 'Cu Ka', or a table of an offset other than "
        "0 and a positive ratio, such as {offset = 1.18, ratio = 0.5}."
    )
