"""Many spectra held as arrays, and made into Spectrum objects one at a time."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import overload

import numpy as np

from ..errors import InputError
from ..spectrum import Axes, Spectrum, frozen_vector
from ..vocabulary.printing import encodable, file_name
from ..vocabulary.quantities import Quantity
from .limits import MIN_POINTS, check_size

# What is written for a point that has no value. They pass from the makers' files into any export.
_JASCO_INVALID = -1.175494e-38
_USGS_DELETED = -1.23e34
_MARKER_RTOL = 1e-5  # exports print six digits


@dataclass
class Stack:
    """Spectra on one axis. Every reader returns a list of these.

    Attributes:
        intensities: One row for each spectrum.
        coordinates: For each name, one number for each spectrum.
        notes: Metadata that differs between the spectra: for each key, one text for each.
        noise_sd: The error of each intensity, if the file gives it.
    """

    x: np.ndarray
    intensities: np.ndarray
    x_quantity: Quantity = field(default_factory=Quantity)
    y_quantity: Quantity = field(default_factory=Quantity)
    metadata: dict[str, str] = field(default_factory=dict)
    coordinates: Mapping[str, np.ndarray] = field(default_factory=dict)
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    noise_sd: np.ndarray | None = None

    def __post_init__(self) -> None:
        check_size(len(self.x), len(self.intensities))
        placed = np.isfinite(self.x)
        if not placed.all():
            self.x, self.intensities = self.x[placed], self.intensities[:, placed]
            self.noise_sd = None if self.noise_sd is None else self.noise_sd[:, placed]
            self.metadata = {**self.metadata, "points_without_x": str(np.sum(~placed))}
        if len(self.x) < MIN_POINTS:
            raise InputError(
                f"It holds {len(self.x)} points with a value of x, too few for a spectrum. "
                "Check that the export is complete."
            )
        self.x = frozen_vector(self.x, "x")

    def spectrum(self, row: int, source: str = "") -> Spectrum:
        return Spectrum(
            self.x,
            _without_markers(self.intensities[row]),
            noise_sd=None if self.noise_sd is None else self.noise_sd[row],
            units=Axes(self.x_quantity.unit, self.y_quantity.unit),
            labels=Axes(self.x_quantity.label, self.y_quantity.label),
            source=source,
            coordinates={name: values[row] for name, values in self.coordinates.items()},
            metadata=self.metadata | {key: texts[row] for key, texts in self.notes.items()},
        )

    def to_raman_shift(self, laser_nm: float) -> "Stack":
        first = self.spectrum(0).to_raman_shift(laser_nm)
        shift = Quantity(first.labels.x, first.units.x)
        return replace(self, x=first.x, x_quantity=shift, metadata=dict(first.metadata))


def _without_markers(y: np.ndarray) -> np.ndarray:
    """NaN for each point that is marked as having no value."""
    markers = np.array([[_JASCO_INVALID], [_USGS_DELETED]])
    with np.errstate(invalid="ignore"):  # a damaged file may hold a signalling NaN
        is_marked = np.abs(y - markers) < _MARKER_RTOL * np.abs(markers)
        return np.where(is_marked.any(axis=0), np.nan, y)


class Spectra(Sequence[Spectrum]):
    """The spectra of one file, in its order."""

    def __init__(self, stacks: list[Stack], source: str) -> None:
        for earlier, later in pairwise(stacks):
            if np.array_equal(earlier.x, later.x):
                later.x = earlier.x
        self._stacks = stacks
        self._source = source
        self._starts = [0, *accumulate(len(stack.intensities) for stack in stacks)]

    def __len__(self) -> int:
        return self._starts[-1]

    @overload
    def __getitem__(self, index: int) -> Spectrum: ...
    @overload
    def __getitem__(self, index: slice) -> list[Spectrum]: ...
    def __getitem__(self, index: int | slice) -> Spectrum | list[Spectrum]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        if not -len(self) <= index < len(self):
            raise IndexError(f"{self._source} has {len(self)} spectra, so none numbered {index}")
        position = index % len(self)
        which = bisect_right(self._starts, position) - 1
        return self._stacks[which].spectrum(position - self._starts[which], self._source)

    def __repr__(self) -> str:
        return encodable(f"<{len(self)} spectra from {file_name(self._source)}>")
