"""The points that are left out of a fit, and why."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..options import Options
from ..spectrum import Spectrum
from . import artefacts, optics
from .noise import first_noise
from .one_spectrum import MIN_POINTS
from .recording import Recording
from .spoilt import spoilt_points


@dataclass(frozen=True)
class Masks:
    """A flag for each point.

    Attributes:
        used: False at spikes, saturated tops, padding and whatever the user excluded.
        blind: The part of `~used` in which no peak is to be reported.
        measured: False where the user excluded the values, and where they are padding.
        laser: The Rayleigh line.
        saturated: The points that the detector clipped.
        spikes: Cosmic rays and dead points.
    """

    used: np.ndarray
    blind: np.ndarray
    measured: np.ndarray
    laser: np.ndarray
    saturated: np.ndarray
    spikes: np.ndarray


def left_out(
    spectrum: Spectrum,
    x: np.ndarray,
    y: np.ndarray,
    opaque: np.ndarray | bool,
    recording: Recording,
    options: Options,
    notes: list[str],
) -> Masks:
    """Look for each kind in turn among the points that remain, and add a note for each.

    `x` and `y` are the spectrum's values in order, and at `opaque` points no light came through.
    """
    points = _Remaining(x, y, notes)
    for low, high in options.exclude:
        points.leave_out((low <= x) & (x <= high), "an excluded range")
    excluded, (padding, laser, is_spike) = ~points.used, np.zeros((3, len(x)), bool)
    if not recording.is_sparse:
        if options.baseline:  # or else constant stretches are just where there are no peaks
            padding = artefacts.padding(y) & np.logical_not(opaque)
            points.leave_out(padding, "constant padding")
        if sees_laser := optics.sees_laser(spectrum, x, y):
            points.leave_out(laser := points.search(optics.rayleigh_line), "the Rayleigh line")
        edge = points.search(optics.raman_edge if sees_laser else optics.filter_edges)
        points.leave_out(edge, "a filter edge")
    # A line may have its top in a stretch of fill values, if there are data on both sides.
    blind = ~points.used & ~(padding & ndimage.binary_fill_holes(points.used)) | excluded
    clipped, used = np.zeros(len(x), bool), points.used
    clipped[used], is_spike[used] = spoilt_points(x[used], y[used], recording, options)
    points.leave_out(saturated := clipped | opaque, "saturated points")
    points.leave_out(is_spike := is_spike & ~saturated, "spikes and dead points")
    return Masks(points.used, blind, ~(excluded | padding), laser, saturated & ~blind, is_spike)


class _Remaining:
    """The points still in use, with a note for each kind that was left out."""

    def __init__(self, x: np.ndarray, y: np.ndarray, notes: list[str]) -> None:
        self.x, self.y, self.notes, self.used = x, y, notes, np.ones(len(x), bool)

    def leave_out(self, points: np.ndarray, what: str) -> None:
        if (points := points & self.used).any():
            self.notes.append(f"Left out {what}: {artefacts.describe(self.x, points)}.")
        self.used = self.used & ~points
        if self.used.sum() < MIN_POINTS:
            raise InputError(
                f"Only {self.used.sum()} points remain after leaving out {what}; at least "
                f"{MIN_POINTS} are needed. Check the data, the region and the exclusions."
            )
        if np.ptp(self.y[self.used]) == 0:
            raise InputError(f"The intensity is constant apart from {what}. Check the y column.")

    def search(self, finder: Callable[..., np.ndarray]) -> np.ndarray:
        found, y = np.zeros(len(self.x), bool), self.y[self.used]
        found[self.used] = finder(self.x[self.used], y, first_noise(y).sd)
        return found
