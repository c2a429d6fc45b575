"""Find the points that the instrument, not the sample, put in a spectrum.

Each finder returns a mask that is True at the points to leave out.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import ndimage, signal

Finder = Callable[[np.ndarray, np.ndarray], np.ndarray]

# So many equal values in a row mean clipping at the top, or padding elsewhere, provided that
# the rest of the spectrum repeats its values too seldom for the run to be chance.
SATURATED_RUN = 3
PADDING_RUN = 5
CHANCE_OF_RUN = 1e-3

# A spike stands this many noise sds out, is at most two points wide, and falls at once to this
# share of its height. A Lorentzian whose FWHM is two steps falls only to 0.36.
SPIKE_SDS = 6.0
SPIKE_SHOULDER = 0.2
# Where the other lines are this few points wide, what looks like a spike is probably a line.
SHARP_LINE_POINTS = 2.0
CLEAR_LINE_SDS = 12.0

# The Rayleigh line peaks within this distance of zero and is gone by the second, in cm-1.
RAYLEIGH_OFFSET = 25.0
RAYLEIGH_REACH = 60.0
RAMAN_RANGE = 500.0

# A filter's edge lies in this share of the axis at either end, and rises within the second.
EDGE_ZONE = 0.3
EDGE_RISE = 0.06
# It is this many noise sds tall, and this many times any change in the floor on either side.
EDGE_SDS = 10.0
EDGE_CONTRAST = 4.0


def runs(mask: np.ndarray) -> list[slice]:
    """The unbroken stretches where a mask is True."""
    return [found[0] for found in ndimage.find_objects(ndimage.label(mask)[0])]


def describe(x: np.ndarray, mask: np.ndarray, most: int = 6) -> str:
    """Where on the axis a mask is True, in words."""
    places = [
        f"{x[run][0]:.6g}" + (f" to {x[run][-1]:.6g}" if len(x[run]) > 1 else "")
        for run in runs(mask)
    ]
    more = f" and {len(places) - most} more" if len(places) > most else ""
    return ", ".join(places[:most]) + more


def saturated(y: np.ndarray) -> np.ndarray:
    """Flat tops at the largest value."""
    at_top = y == y.max()
    return at_top if (_constant_runs(y, SATURATED_RUN) & at_top).any() else np.zeros_like(at_top)


def padding(y: np.ndarray) -> np.ndarray:
    """Stretches of one value in a spectrum that is noisy elsewhere."""
    mask = _constant_runs(y, PADDING_RUN)
    for run in runs(mask):
        # The wings of a noise-free line underflow to a constant, but they get there gradually.
        jumps = np.abs(np.diff(y[max(run.start - 1, 0) : run.stop + 1]))
        mask[run] = jumps.max() > np.sqrt(np.finfo(float).eps) * np.ptp(y)
    return mask


def _constant_runs(y: np.ndarray, shortest: int) -> np.ndarray:
    repeats = np.diff(y) == 0
    starts = np.count_nonzero(np.diff(repeats.astype(int), prepend=0) == 1)
    chance = starts / (starts + np.count_nonzero(~repeats))
    mask = np.zeros(len(y), bool)
    if starts > len(y) / 20:  # rounded low counts, where any run may be real
        return mask
    for run in runs(repeats):
        length = run.stop - run.start
        if length + 1 >= shortest and (starts - 1) * chance ** (length - 1) < CHANCE_OF_RUN:
            mask[run.start : run.stop + 1] = True
    return mask


def rayleigh_line(x: np.ndarray, y: np.ndarray, unit: str, label: str) -> np.ndarray:
    """The laser's own line, at zero Raman shift, down to the dip on each side of it."""
    near = np.abs(x) < RAYLEIGH_OFFSET
    is_raman = label == "Raman shift" or (unit == "cm-1" and x[-1] > RAMAN_RANGE)
    if not (is_raman and near.any() and x[0] < RAYLEIGH_OFFSET / 2):
        return np.zeros(len(x), bool)
    top = x[near][y[near].argmax()]
    below, above = (
        np.flatnonzero((side * (x - top) >= 0) & (np.abs(x) < RAYLEIGH_REACH)) for side in (-1, 1)
    )
    return (x[below[y[below].argmin()]] <= x) & (x <= x[above[y[above].argmin()]])


def filter_edges(y: np.ndarray, noise_sd: np.ndarray, expected: bool = False) -> np.ndarray:
    """The dark stretch at either end where a filter blocks the light, and the rise out of it.

    An edge that is `expected` at the start, after a Rayleigh line, needs no dark stretch.
    """
    mask = np.zeros(len(y), bool)
    mask[: _edge_end(y, noise_sd, expected)] = True
    mask[len(y) - _edge_end(y[::-1], noise_sd[::-1], False) :] = True
    return mask


def _edge_end(y: np.ndarray, noise_sd: np.ndarray, expected: bool) -> int:
    """How many points at the start lie before the top of a step up that is never undone."""
    rise, zone = int(EDGE_RISE * len(y)), int(EDGE_ZONE * len(y))
    if rise < 2 * PADDING_RUN:
        return 0
    smooth = ndimage.median_filter(y, PADDING_RUN, mode="nearest")
    # The lowest level over the following zone: lines leave it alone, while a step lifts it.
    floor = ndimage.minimum_filter1d(smooth, zone, origin=-(zone // 2), mode="nearest")
    steps = floor[rise : zone + rise] - floor[:zone]
    start = int(steps.argmax())
    height = steps[start]
    before = floor[start] - floor[0]
    after = abs(floor[start + 2 * rise] - floor[start + rise])
    if height < max(EDGE_SDS * np.median(noise_sd), EDGE_CONTRAST * max(before, after)):
        return 0
    climb = floor[start : start + rise + 1] - floor[start]
    foot, top = np.searchsorted(np.maximum.accumulate(climb), [0.1 * height, 0.9 * height])
    end = start + int(top + (top - foot) // 2) + 1
    # A run of bands lifts the floor too, but then the spectrum stands well above it.
    above = smooth - floor
    plateau = np.median(above[end : end + 2 * rise])
    is_bare = max(above[: start + top].max(), plateau) < height / EDGE_CONTRAST
    is_dark = start + foot >= max(top - foot, PADDING_RUN)
    return end if is_bare and (is_dark or expected) else 0


def spikes(y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """Cosmic rays: one or two points far above both neighbours, unless all lines are as sharp."""
    mask = np.zeros(len(y), bool)
    padded = np.pad(y, 4, mode="reflect")

    def shifted(by: int) -> np.ndarray:
        return padded[4 + by : 4 + by + len(y)]

    for width in (1, 2):
        lowest = np.minimum(y, shifted(width - 1))
        beside = np.maximum(shifted(-1), shifted(width))
        ground = (shifted(-3) + shifted(width + 2)) / 2
        shoulder = (shifted(-1) + shifted(width)) / 2 - ground
        found = (lowest - beside > SPIKE_SDS * noise_sd) & (
            shoulder < SPIKE_SHOULDER * (lowest - ground)
        )
        mask |= found | np.r_[np.zeros(width - 1, bool), found[: len(y) - width + 1]]
    if not mask.any():
        return mask

    tops, lines = signal.find_peaks(y, prominence=CLEAR_LINE_SDS * noise_sd, width=0)
    others = lines["widths"][~mask[tops]]
    return np.zeros_like(mask) if len(others) and np.median(others) < SHARP_LINE_POINTS else mask
