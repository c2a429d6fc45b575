"""A first estimate of the noise, before any line is fitted.

The values are summed in blocks of b points, and fourth differences of those sums cancel any line
that is much wider than a block. Scaled so that white noise gives its sd, their size in the quietest
stretches is the level L(b). White noise has one level at every b. Smoothing or resampling, by
whatever filter, has lowered the levels of short blocks, and left those of blocks longer than the
filter as they were. So the noise that hides a line is the level at which L(b) stops growing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..numerics.maxima import find_tops

# Differences of this order cancel any line that spans a few points.
ORDER = 4
# Their sd, for white noise of unit sd.
DIFFERENCE_GAIN = np.sqrt(70.0)
# For normal values, the sd over the median size.
MEDIAN_TO_SD = 1.4826
# And over the lower quartile of the sizes.
QUARTILE_TO_SD = 3.138
# The lengths of the blocks, about half an octave apart.
BLOCKS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32])
# A length is tried if the spectrum holds more than so many such blocks.
FEWEST_BLOCKS = 8
# A stretch is so many blocks long, and has at least the second number of points.
STRETCH_BLOCKS = 5
STRETCH_POINTS = 20
# The level is this quantile of the stretches' rms,
QUIET_SHARE = 0.15
# which chance lowers by this share, over the root of a stretch's number of blocks.
QUIET_BIAS = 0.7
# The growth of L is the exponent of b. It has stopped if it is under this,
FLAT_GROWTH = 0.3
# or if it picks up again after it has slowed by this much,
SLOWING = 0.5
# or if it has slowed to this at the longest blocks,
GENTLE_GROWTH = 1.0
# or if it steepens past this. Lines have then reached the quietest stretches.
STEEP_GROWTH = 3.0
# Noise that has not been seen to settle is slight if its sd is under this share of the range.
UNSETTLED_SHARE = 0.001
# A level within this factor of the rounding error shows only the rounding.
NEAR_FLOOR = 1.5
# Noise is large if its sd is this share of the range,
LARGE_SHARE = 0.03
# and is then lines if its bends are this skewed. Chance gives about 0.4.
LINE_SKEWNESS = 0.8
# A maximum is a line if it stands so many sds out of the noise in blocks of its own width.
LINE_SDS = 25.0
# A block is at most this share of the FWHM of the tall ones long.
LONGEST_SHARE = 0.7
# The median over the whole axis is the better estimate, up to this many times the quiet level.
MOST_OVER_QUIET = 1.5
# For noise alone, L is about this share of the roughness of the valleys,
VALLEY_SHARE = 0.4
# and chance does not make it this many times as large, or more on an axis shorter than a window.
MOST_OVER_VALLEYS = 1.7
# The level is followed along the axis over this many blocks.
WINDOW_BLOCKS = 100
# It must show in blocks of this share of the length too.
SHORTER_SHARE = 0.5
# It is taken as constant where it stays within this factor, which chance alone produces.
CHANCE_FACTOR = 1.35
# Noise is in proportion if its share is the same, within this factor, at the highest values.
SHARE_FACTOR = 1.8
# Under this share, it is less than a line's error of shape, for which a fit allows from the start.
LEAST_SHARE = 0.05
# Blocks whose level is under this share of the noise's hold almost no information.
REDUNDANT_SHARE = 0.25
# Where the level at two points is this many times that at one, the noise is smooth,
SMOOTH_RATIO = 2.0
# and its scatter shows in blocks of so many.
SMOOTH_BLOCK = 3
# Noise-free data are given this share of their range, the accuracy of the line shapes.
NOISE_FLOOR = 3e-5


class FirstNoise(NamedTuple):
    """What the values alone show of their noise.

    Attributes:
        sd: At each point, that of the white noise which would hide a line as well.
        is_white: Whether neighbouring points seem to have independent noise.
        oversampling: One point in so many holds nearly all that the values have to tell.
    """

    sd: np.ndarray
    is_white: bool
    oversampling: int


def first_noise(y: np.ndarray) -> FirstNoise:
    """Estimate the noise of values that may have been smoothed or resampled."""
    blocks = BLOCKS[: max(np.count_nonzero(len(y) > FEWEST_BLOCKS * BLOCKS), 1)]
    differences = [block_differences(y, block) for block in blocks]
    floor = _least_sd(y)
    quiet = np.array([quiet_level(*each) for each in zip(differences, blocks, strict=True)])
    chosen = _block_of_noise(y, blocks, quiet, floor)

    level = MEDIAN_TO_SD * np.median(np.abs(differences[chosen]))
    by_chance = MOST_OVER_VALLEYS * max(WINDOW_BLOCKS / len(y), 1)
    if chosen:
        level = min(level, MOST_OVER_QUIET * quiet[chosen])
    elif quiet[0] > by_chance * (valleys := _valley_roughness(y, 1)):
        level = VALLEY_SHARE * valleys
    level = max(level, floor)

    # Noise that drifts does so in shorter blocks too, where broad lines do not show.
    shorter = int(np.sum(blocks[1:] <= SHORTER_SHARE * blocks[chosen]))
    drifts = [_drift(differences[at], blocks[chosen], floor, len(y)) for at in (shorter, chosen)]
    sd = level * np.median([*drifts, np.ones(len(y))], axis=0)
    sd = np.maximum(sd, _in_proportion(y))
    redundant = np.cumprod(quiet < REDUNDANT_SHARE * level).sum()
    oversampling = int(blocks[min(redundant, len(blocks) - 1)])
    return FirstNoise(sd, bool(chosen == 0 and oversampling == 1), oversampling)


def scatter(y: np.ndarray) -> float:
    """A quick estimate of the noise's sd from short blocks, which a few rays do not change."""
    level = quartile_level(y, 1)
    if len(y) >= WINDOW_BLOCKS and quartile_level(y, 2) > SMOOTH_RATIO * level:
        level = quartile_level(y, SMOOTH_BLOCK)
    return max(level, _least_sd(y))


def quartile_level(y: np.ndarray, block: int) -> float:
    """The level of a block's differences, from the lower quartile of their sizes."""
    sizes = np.abs(block_differences(y, block))
    return QUARTILE_TO_SD * float(np.partition(sizes, len(sizes) // 4)[len(sizes) // 4])


def block_differences(y: np.ndarray, block: int) -> np.ndarray:
    """Fourth differences of block sums, scaled so that white noise keeps its sd."""
    values = np.convolve(y - y[0], np.ones(block), "valid")
    for _ in range(ORDER):
        values = values[block:] - values[:-block]
    return values / (DIFFERENCE_GAIN * np.sqrt(block))


def quiet_level(differences: np.ndarray, block: int) -> float:
    """L(b): the rms of the differences in the quietest stretches."""
    size = min(max(STRETCH_BLOCKS * block, STRETCH_POINTS), len(differences))
    scale = np.abs(differences).max() or 1.0
    squares = np.convolve((differences / scale) ** 2, np.ones(size) / size, "valid")
    bias = 1 - QUIET_BIAS / np.sqrt(size / block)
    return float(scale * np.sqrt(np.quantile(squares, QUIET_SHARE)) / bias)


def _block_of_noise(y: np.ndarray, blocks: np.ndarray, quiet: np.ndarray, floor: float) -> int:
    """The index of the block whose `quiet` level is the noise's, and not that of lines."""
    end = _end_of_growth(blocks, quiet, floor, np.ptp(y))
    if not end:
        return 0
    # Dense lines grow and settle just as smoothed noise does, but they leave their valleys level.
    for level, block in zip(quiet[end : end + 2], blocks[end : end + 2], strict=True):
        is_settled = level <= MOST_OVER_QUIET * quiet[end]
        if is_settled and level > MOST_OVER_VALLEYS * _valley_roughness(y, block):
            return 0
    # So do a few lines that fill a short axis. Noise that large would bend down no more than up.
    is_large = quiet[end] > LARGE_SHARE * np.ptp(y) * np.sqrt(blocks[end])
    if is_large and _skewness_of_bends(y, max(blocks[end] // 2, 1)) < -LINE_SKEWNESS:
        return 0
    # A filter has widened the lines too, so it is no longer than they are.
    levels = np.maximum(quiet[: end + 1], floor)
    longest = LONGEST_SHARE * _line_fwhm(y, blocks[: end + 1], levels)
    return min(end, int(np.sum(blocks[1:] < longest)))


def _end_of_growth(blocks: np.ndarray, levels: np.ndarray, floor: float, span: float) -> int:
    """The index of the first block at which the noise's level stops growing; 0 if there is none."""
    if len(blocks) < 2:
        return 0
    octaves = np.log2(blocks)
    heights = np.log2(levels + np.finfo(float).tiny)
    # Growth is measured up to the block that is about twice as long.
    ahead = np.searchsorted(octaves, octaves[:-1] + 0.8).clip(max=len(blocks) - 1)
    growth = (heights[ahead] - heights[:-1]) / (octaves[ahead] - octaves[:-1])
    picks_up = np.r_[np.diff(growth) > 0, growth[-1] < GENTLE_GROWTH]
    has_slowed = growth < np.minimum(np.maximum.accumulate(growth) - SLOWING, STEEP_GROWTH)
    is_noise = levels[:-1] > NEAR_FLOOR * floor
    is_steep = np.diff(heights) / np.diff(octaves) > STEEP_GROWTH
    steepens = is_steep & (np.cumsum(is_noise & ~is_steep) > 0)
    settles = (growth < FLAT_GROWTH) | (has_slowed & picks_up)
    end = int(np.argmax(is_noise & (settles | steepens)))
    if settles[end]:
        return end
    # Growth that had not slowed may be the lines' own, so its end counts only if it is slight.
    is_slight = levels[1 : end + 1] < UNSETTLED_SHARE * span * np.sqrt(blocks[1 : end + 1])
    return int(max(is_slight.sum(), np.sum(blocks[1:] <= SHORTER_SHARE * blocks[end])))


def _line_fwhm(y: np.ndarray, blocks: np.ndarray, levels: np.ndarray) -> float:
    """The usual FWHM of the maxima that noise of their own width cannot make; or infinity."""
    tops = find_tops(y, LINE_SDS * np.min(levels / np.sqrt(blocks)))
    widths = tops.right - tops.left
    is_line = tops.prominence > LINE_SDS * np.interp(widths, blocks, levels / np.sqrt(blocks))
    if not is_line.any():
        return np.inf
    weights = tops.prominence[is_line]
    return np.quantile(widths[is_line], 0.5, weights=weights, method="inverted_cdf")


def _skewness_of_bends(y: np.ndarray, lag: int) -> float:
    """The skewness of the second differences. The sharp tops of lines make it negative."""
    bends = (y[2 * lag :] - 2 * y[lag:-lag] + y[: -2 * lag]) / np.ptp(y)
    return float(np.mean((bends - bends.mean()) ** 3) / np.std(bends) ** 3)


def _valley_roughness(y: np.ndarray, block: int) -> float:
    """The median second difference of the lowest values in runs of two blocks, on L's scale."""
    lag = 2 * block + 1
    lowest = ndimage.minimum_filter1d(y, lag)
    bends = lowest[2 * lag :] - 2 * lowest[lag:-lag] + lowest[: -2 * lag]
    return float(np.median(np.abs(bends)) * np.sqrt(block))


def _drift(differences: np.ndarray, block: int, floor: float, points: int) -> np.ndarray:
    """At each point, the running median size of the differences over that of all, if real."""
    sizes = MEDIAN_TO_SD * np.abs(differences)
    window = min(WINDOW_BLOCKS * block, len(sizes))
    local = ndimage.median_filter(sizes, window // 2 * 2 + 1, mode="reflect")
    local = np.maximum(ndimage.uniform_filter1d(local, window), floor)
    excess = np.log(local / max(np.median(sizes), floor))
    excess -= np.clip(excess, -np.log(CHANCE_FACTOR), np.log(CHANCE_FACTOR))
    centres = np.arange(len(excess)) + (points - len(excess)) / 2
    return np.exp(np.interp(np.arange(points), centres, excess))


def _in_proportion(y: np.ndarray) -> np.ndarray | float:
    """At each point, the sd of white noise that is one share of the values, high or low; or zero.

    Such noise rises on a line faster than a running median can follow. The logarithm then has one
    level of noise: on the lines as elsewhere, and in pairs of points as in single ones.
    """
    if y.min() <= 0 or len(y) < WINDOW_BLOCKS:
        return 0.0
    smooth = ndimage.median_filter(y, STRETCH_POINTS // 2 + 1, mode="mirror")
    levels = []
    for block in BLOCKS[:2]:
        sizes = MEDIAN_TO_SD * np.abs(block_differences(np.log(y), block))
        under = smooth[(len(y) - len(sizes)) // 2 :][: len(sizes)]
        levels += [np.median(sizes), np.median(sizes[np.argsort(-under)[: 2 * STRETCH_POINTS]])]
    holds = max(levels) < SHARE_FACTOR * min(levels) and levels[0] > LEAST_SHARE
    return smooth * levels[0] * holds


def _least_sd(y: np.ndarray) -> float:
    """The floor, or the error of rounding to the smallest step between values, as in low counts."""
    levels = np.unique(y)
    is_rounded = 2 < len(levels) < len(y) / 2
    rounding = np.diff(levels).min() / np.sqrt(12) if is_rounded else 0.0
    return float(max(rounding, NOISE_FLOOR * np.ptp(y), np.finfo(float).tiny))
