"""Find the light that is not the sample's: the laser's own line, and the edges of filters.

Each finder takes the axis, the intensities and their noise, and returns a mask of what to drop.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..spectrum import Spectrum

# In cm-1. A Raman axis reaches past the first figure. The Rayleigh line peaks within the second
# of zero and has dipped by the third, unless its wings are long; a filter opens before the fourth.
RAMAN_RANGE, RAYLEIGH_OFFSET, RAYLEIGH_REACH, FILTER_REACH = 500.0, 25.0, 60.0, 400.0
# Long wings are followed down to this share of the line's height.
RAYLEIGH_WING = 0.1

# A filter's edge lies in this share of the axis at either end, and rises within the second.
EDGE_ZONE, EDGE_RISE = 0.3, 0.06
# It is this many noise sds tall, and this many times any change in the floor on either side.
EDGE_SDS, EDGE_CONTRAST = 5.0, 4.0
SMOOTHING_POINTS = 5
# A baseline can climb any amount unseen across a gap of this many steps.
GAP_STEPS = 4.0


def sees_laser(spectrum: Spectrum, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether this is a Raman spectrum that reaches the laser's wavelength.

    Bare arrays never are, as their zero may be anywhere. A file that names no unit is if its
    highest point is at zero.
    """
    if not (x[0] < RAYLEIGH_OFFSET / 2 and x[-1] > RAMAN_RANGE):
        return False
    if spectrum.units.x or spectrum.labels.x:
        return spectrum.units.x == "cm-1" and not spectrum.labels.y.startswith(("Abs", "Trans"))
    return bool(spectrum.source) and abs(x[y.argmax()]) < RAYLEIGH_OFFSET


def rayleigh_line(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """The line at zero shift, if there is one, down to the first dip on each side of it."""
    mask, near = np.zeros(len(x), bool), np.flatnonzero(np.abs(x) < RAYLEIGH_OFFSET)
    if not len(near):
        return mask
    top = near[y[near].argmax()]
    ground = y[np.abs(x) < FILTER_REACH].min()
    is_flank = top == near[-1]  # of a true line a little further out
    if is_flank or y[top] - ground < 2 * EDGE_SDS * noise_sd[top]:
        return mask
    for side in (np.arange(top, len(x)), np.arange(top, -1, -1)):
        is_wing = np.minimum.accumulate(y[side] - ground) > RAYLEIGH_WING * (y[top] - ground)
        side = side[
            (np.abs(x[side]) < RAYLEIGH_REACH) | (is_wing & (abs(x[side]) < FILTER_REACH / 2))
        ]
        lowest = np.minimum.accumulate(y[side])
        rises = y[side] - lowest > 2 * EDGE_SDS * noise_sd[side] + RAYLEIGH_WING * (lowest - ground)
        side = side[: rises.argmax() or None]
        mask[side[: y[side].argmin() + 1]] = True
    return mask


def raman_edge(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """The dark stretch that the laser's filter leaves at low shifts, and the rise out of it."""
    end = _edge_end(x, y, noise_sd, expected=True)
    return np.arange(len(x)) < (end if x[end] < FILTER_REACH else 0)


def filter_edges(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """The same at either end of any spectrum, where it takes stronger evidence."""
    index = np.arange(len(x))
    low, high = (_edge_end(x[::way], y[::way], noise_sd[::way]) for way in (1, -1))
    return (index < low) | (index[::-1] < high)


def _edge_end(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray, expected: bool = False) -> int:
    """How many points at the start lie before the top of a step up that is never undone."""
    rise, zone = int(EDGE_RISE * len(y)), int(EDGE_ZONE * len(y))
    if rise < 2 * SMOOTHING_POINTS:
        return 0
    smooth = ndimage.median_filter(y, SMOOTHING_POINTS, mode="nearest")
    # The lowest level over the following zone: lines leave it alone, while a step lifts it.
    floor = ndimage.minimum_filter1d(smooth, zone, origin=-(zone // 2), mode="nearest")
    steps = floor[rise : zone + rise] - floor[:zone]
    start = int(steps.argmax())
    height, noise = steps[start], np.median(noise_sd)
    before = floor[start] - floor[0]
    after = abs(floor[start + 2 * rise] - floor[start + rise])
    if height < max(EDGE_SDS * noise, EDGE_CONTRAST * max(before, after)):
        return 0
    climb = floor[start : start + rise + 1] - floor[start]
    foot, top = np.searchsorted(np.maximum.accumulate(climb), [0.1 * height, 0.9 * height])
    end = start + int(top + (top - foot) // 2) + 1

    # A run of bands lifts the floor too, but then the spectrum stands well above it.
    above, bare = smooth - floor, height / EDGE_CONTRAST
    if above[: start + top].max() > bare + EDGE_SDS * noise:
        return 0
    spacing = np.abs(np.diff(x))
    if not expected and spacing[start : start + rise].max() > GAP_STEPS * np.median(spacing):
        return 0
    is_dark = start + foot >= max(top - foot, SMOOTHING_POINTS)
    is_plateau = max(np.median(above[end : end + 2 * rise]), above[:end].max()) < bare
    return end if expected or (is_dark and is_plateau) else 0
