"""The noise before any line is fitted: as it is stated, or a first estimate."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, signal

from ..errors import InputError
from ..options import Options
from ..spectrum import Spectrum

# Differences of this order cancel any line that spans a few points.
ORDER = 4
DIFFERENCE_GAIN = np.sqrt(70.0)
MEDIAN_TO_SD = 1.4826
# Correlated noise looks larger when averaged in longer blocks, until they outlast its memory.
BLOCKS = (1, 2, 4, 8, 16)
# It has settled when a doubling adds less than this, allowing for chance among so many blocks.
SETTLED_GROWTH, CHANCE_GROWTH = 1.15, 1.8
FEWEST_BLOCKS = 32
# The level is followed along the axis over this many blocks, and taken as constant where it
# stays within a factor that chance alone produces.
WINDOW_BLOCKS = 100
CHANCE_FACTOR = 1.35
# Noise is at most this many times what the scatter of the minima implies.
VALLEY_MARGIN = 2.5
# Every other point is redundant if the finest differences show only this share of the level.
# It saves time only where there are so many points.
REDUNDANT, SHORTEST_THINNED = 0.25, 600
# Noise-free data are given this share of their range, the accuracy of the line shapes.
NOISE_FLOOR = 3e-5


def stated_variance(spectrum: Spectrum, options: Options) -> np.ndarray | None:
    """At each point as given, from the option or else the file; None if neither tells."""
    sd, y = spectrum.noise_sd if options.noise_sd is None else options.noise_sd, spectrum.y
    if isinstance(sd, str):
        if np.any(y < 0):
            raise InputError(
                f"noise_sd is 'poisson', but the intensity falls to {np.nanmin(y):g}, and counts "
                "are never negative. Give the raw counts, or leave noise_sd out."
            )
        return np.maximum(y, 1.0)
    if sd is None:
        return None
    if np.ndim(sd) and np.shape(sd) != y.shape:
        raise InputError(
            f"noise_sd has {np.size(sd)} values, and the spectrum {len(y)} points. Give one for "
            "each point as the spectrum has them, whatever the region."
        )
    sd = np.broadcast_to(sd, y.shape)
    if not (is_given := np.isfinite(sd) & (sd > 0)).any():
        return None
    # A file may give no error where nothing was counted. Such a point takes its neighbours'.
    return np.interp(np.arange(len(y)), np.flatnonzero(is_given), sd[is_given]) ** 2


def noise_level(y: np.ndarray) -> np.ndarray:
    """At each point, the sd of the white noise that would hide a line as well as y's does."""
    blocks = [size for size in BLOCKS if size == 1 or len(y) >= FEWEST_BLOCKS * size]
    roughness = [_roughness(y, size) for size in blocks]
    floor = max(NOISE_FLOOR * np.ptp(y), _rounding_sd(y), np.finfo(float).tiny)
    levels = np.array([max(np.median(values), floor) for values in roughness])
    growth = levels[1:] / levels[:-1]
    settled = np.flatnonzero(growth < _settled(len(y) / np.array(blocks[:-1])))
    # Growth that never settles comes from the lines, unless it starts steeply and then slows.
    chosen = settled[0] if len(settled) else growth.argmin() if len(growth) else 0
    # Dense lines grow and settle just as correlated noise does, but they leave their valleys level.
    (valleys, count), (tops, _) = _turning_level(-y), _turning_level(y)
    valleys = np.hypot(valleys, ORDER * floor)  # rounding levels them too
    chosen = min(chosen, max(np.sum(levels < VALLEY_MARGIN * valleys) - 1, 0))
    if tops > valleys * max(2, 1 + 5 * CHANCE_GROWTH / np.sqrt(count)) and levels[chosen] > valleys:
        # Most maxima are lines, so tight that they fill even the differences that were chosen.
        return np.full(len(y), max(valleys / VALLEY_MARGIN, floor))

    window = min(WINDOW_BLOCKS * blocks[chosen], len(roughness[chosen]))
    local = ndimage.median_filter(roughness[chosen], window // 2 * 2 + 1, mode="reflect")
    excess = np.log(np.maximum(ndimage.uniform_filter1d(local, window), floor) / levels[chosen])
    excess -= np.clip(excess, -np.log(CHANCE_FACTOR), np.log(CHANCE_FACTOR))
    centres = np.arange(len(excess)) + (len(y) - len(excess)) / 2
    return levels[chosen] * np.exp(np.interp(np.arange(len(y)), centres, excess))


def _turning_level(y: np.ndarray) -> tuple[float, int]:
    """The noise level by how each maximum differs from its neighbours, and their number."""
    at = signal.find_peaks(y)[0]
    if len(at) < FEWEST_BLOCKS / 4:
        return np.inf, 1
    # Maxima scatter by 0.75 of the noise's sd, and white noise has one every three points.
    scatter = MEDIAN_TO_SD * np.median(np.abs(np.diff(y[at], 2))) / np.sqrt(6) / 0.75
    return float(scatter * np.sqrt(np.median(np.diff(at)) / 3)), len(at)


def _settled(blocks: np.ndarray | int) -> np.ndarray:
    return SETTLED_GROWTH + CHANCE_GROWTH / np.sqrt(blocks)


def _roughness(y: np.ndarray, block: int) -> np.ndarray:
    """Differences of block sums, scaled so that their median is the sd of white noise."""
    values = np.convolve(y - np.median(y), np.ones(block), "valid")
    for _ in range(ORDER):
        values = values[block:] - values[:-block]
    return MEDIAN_TO_SD * np.abs(values) / (DIFFERENCE_GAIN * np.sqrt(block))


def _rounding_sd(y: np.ndarray) -> float:
    """The error of rounding to the smallest step between values, as in low counts."""
    levels = np.unique(y)
    is_rounded = 2 < len(levels) < len(y) / 2
    return float(np.diff(levels).min() / np.sqrt(12)) if is_rounded else 0.0


def is_white(y: np.ndarray) -> bool:
    """Whether neighbouring points seem to have independent noise."""
    return bool(np.median(_roughness(y, 1)) > np.median(noise_level(y)) / _settled(len(y)))


def oversampling(y: np.ndarray) -> int:
    """One point in so many holds nearly all that resampled or smoothed values have to tell."""
    level, stride = np.median(noise_level(y)), 1
    while len(y) > SHORTEST_THINNED * stride and stride < BLOCKS[2]:
        if np.median(_roughness(y[::stride], 1)) * np.sqrt(stride) > level * REDUNDANT:
            break
        stride *= 2
    return stride
