"""Tops that the detector clipped: level, with corners or a roughness that no lines could give."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...numerics.maxima import find_tops
from ..artefacts import constant_runs
from ..noise import DIFFERENCE_GAIN, ORDER, quartile_level, scatter
from .spikes import NARROWEST_FWHM
from .verdict import is_spoilt, row_of_lines

# So many values in a row that equal the largest are clipped, as noise would have parted them.
EQUAL_POINTS = 3
# Rounding can make them equal too, but not if the next value is so many noise sds lower.
STEEP_SDS = 30.0
# After a correction, a clipped top lies within this share of the largest value.
CEILING_SHARE = 0.25
# It is straight over at least so many points,
PLATEAU_POINTS = 5
# and over this share of its line's FWHM,
PLATEAU_SHARE = 0.45
# to within so many times its scatter from point to point.
LEVEL_SCATTERS = 1.5
# Its tilt is taken from the middle half of the points above this share of its height.
UPPER_SHARE = 0.75
# The slopes of its flanks are measured between these shares of its height.
FLANK_LEVELS = np.array([0.97, 0.85, 0.7, 0.5, 0.4])
# The lines that draw a flank are at least this share of its rise wide: its height over its
# steepest slope. The rise is 0.70 of a Gaussian's FWHM, and 1.06 of that of a slit's blur.
WIDTH_PER_RISE = 0.8
# They draw it to within this share of its height.
TOLERANCE = 0.001
# Noise on a line's top is at most this many times that on its flanks.
ROUGHER = 2.8
# That shows from so many points on the flanks.
FLANK_POINTS = 12
# It soars to this many times as much in an absorbance that stray light has capped.
SOARING = 6.0
# Clipping takes the noise away with the signal. A top has at least this share of that elsewhere,
QUIET_SHARE = 0.2
# which shows from so many points.
QUIET_POINTS = 10


def saturated(y: np.ndarray) -> np.ndarray:
    """The points whose values a ceiling has lowered."""
    if _has_equal_top(y):
        return y == y.max()
    found = np.zeros(len(y), bool)
    smooth = ndimage.median_filter(y, 3, mode="mirror")
    span = np.ptp(smooth)
    tops = find_tops(smooth, (1 - 2 * CEILING_SHARE) * span, smooth.max() - CEILING_SHARE * span)
    for left, right in zip(tops.left, tops.right, strict=True):
        reach = int(right - left) + PLATEAU_POINTS
        near = slice(max(int(left) - reach, 0), int(right) + reach + 1)
        line = y[near] - y[near].min()
        share = _share_of_top(line, round((left + right) / 2) - near.start)
        if share is not None:
            found[near] |= _clipped(line, share, y)
    return found


def _has_equal_top(y: np.ndarray) -> bool:
    """Whether the largest value repeats, for longer or on a steeper line than chance allows."""
    is_largest = y == y.max()
    if is_largest.sum() < EQUAL_POINTS:
        return False
    equal = ndimage.binary_opening(is_largest, np.ones(EQUAL_POINTS, bool))
    beside = ndimage.binary_dilation(equal) & ~equal
    is_steep = np.any(y[beside] < y.max() - STEEP_SDS * scatter(y))
    return bool(is_steep or (constant_runs(y, EQUAL_POINTS) & is_largest).any())


def _share_of_top(line: np.ndarray, middle: int) -> np.ndarray | None:
    """Each value over the straight line through the top; None if that top is no plateau.

    Other maxima beside this one are given less than the plateau's share.
    """
    labels = ndimage.label(line > UPPER_SHARE * line[middle])[0]
    upper = np.flatnonzero((labels == labels[middle]) & (labels > 0))
    if len(upper) < PLATEAU_POINTS:
        return None
    core = upper[len(upper) // 4 : len(upper) - len(upper) // 4]
    offsets = core - core.mean()
    slope = offsets @ line[core] / (offsets @ offsets)
    top = line[core].mean() + slope * (upper - core.mean())
    share = np.minimum(line / line[core].mean(), UPPER_SHARE)
    share[upper] = line[upper] / np.maximum(top, UPPER_SHARE * line[middle])
    high = np.flatnonzero(share >= FLANK_LEVELS[0])
    if len(high) < max(PLATEAU_POINTS, PLATEAU_SHARE * len(upper)):
        return None
    plateau = share[high[0] : high[-1] + 1]
    roughness = np.std(np.diff(plateau)) / np.sqrt(2)
    return share if np.std(plateau) < LEVEL_SCATTERS * roughness + TOLERANCE else None


def _clipped(line: np.ndarray, share: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """The clipped points of a line with a plateau: none, if lines can explain that plateau.

    The `whole` spectrum shows the noise.
    """
    points = np.arange(len(line))
    first, last = np.flatnonzero(share >= FLANK_LEVELS[0])[[0, -1]]
    plateau = (first <= points) & (points <= last)
    flanks = [np.minimum.accumulate(each) for each in (share[first::-1], share[last:])]
    # How many points from the plateau each flank crosses each level.
    crossings = np.array([np.interp(-FLANK_LEVELS, -each, points[: len(each)]) for each in flanks])
    fwhm = plateau.sum() + crossings[:, FLANK_LEVELS == 0.5].sum()
    is_whole = max(each[-1] for each in flanks) < FLANK_LEVELS[-1]
    if not is_whole or plateau.sum() < PLATEAU_SHARE * fwhm:
        return np.zeros_like(plateau)

    rises = np.diff(crossings, axis=1) / -np.diff(FLANK_LEVELS)[None]
    narrowest = max(WIDTH_PER_RISE * rises.min(), NARROWEST_FWHM)
    lines = row_of_lines(points, -narrowest, len(line) + narrowest, narrowest)
    top_sd, flank_sd = _roughness(line, share, plateau)
    shot_variance = min(top_sd, ROUGHER * flank_sd) ** 2 * share.clip(max=1)
    sd = np.sqrt(scatter(whole) ** 2 + shot_variance + (TOLERANCE * line) ** 2)
    is_quiet = plateau.sum() >= QUIET_POINTS and top_sd < QUIET_SHARE * quartile_level(whole, 1)
    if not is_quiet and not is_spoilt(line, sd, plateau, lines):
        return np.zeros_like(plateau)
    # Stray light has lowered the flanks too.
    before, after = crossings[:, -1].astype(int) * (top_sd > SOARING * flank_sd)
    return (first - before <= points) & (points <= last + after)


def _roughness(line: np.ndarray, share: np.ndarray, plateau: np.ndarray) -> tuple[float, float]:
    """The noise's sd on the plateau and on the flanks, from differences that cross no corner."""
    sizes = np.abs(np.diff(np.pad(line, ORDER // 2, mode="reflect"), ORDER)) / DIFFERENCE_GAIN
    within = ndimage.binary_erosion(plateau, iterations=ORDER // 2)
    beside = ~ndimage.binary_dilation(plateau, iterations=ORDER // 2)
    on_flanks = sizes[beside & (share > FLANK_LEVELS[-1] / 2)]
    top_sd = np.sqrt(np.mean(sizes[within] ** 2))
    flank_sd = on_flanks.mean() if len(on_flanks) >= FLANK_POINTS else np.inf
    return top_sd, flank_sd
