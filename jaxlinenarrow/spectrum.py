"""A measured spectrum, as every stage receives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Axes(NamedTuple):
    """One text for each axis; empty where it is not known."""

    x: str = ""
    y: str = ""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Intensities `y` on an axis `x`, in the order and the units that they were recorded in.

    Attributes:
        units: Such as `("cm-1", "counts")`.
        labels: What the axes measure, such as `("Raman shift", "Intensity")`.
        source: The file that it came from.
        coordinates: Its place in a map or series, such as `{"x": 1.5, "y": -2.0}`.
        metadata: What else the file said, as text.
    """

    x: np.ndarray
    y: np.ndarray
    _: KW_ONLY
    units: Axes = Axes()  # noqa: RUF009
    labels: Axes = Axes()  # noqa: RUF009
    source: str = ""
    coordinates: Mapping[str, float] = field(default_factory=dict)
    metadata: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_transmittance(self) -> bool:
        """Whether bands point down because `y` is the light let through."""
        return self.labels.y.lower().startswith("transmi")


def as_spectrum(data: Any, y: Any = None) -> Spectrum:
    """The spectrum that a public function was given."""
    if isinstance(data, Spectrum):
        return data
    return Spectrum(np.array(data, dtype=float), np.array(y, dtype=float))
