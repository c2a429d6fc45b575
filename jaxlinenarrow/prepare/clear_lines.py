"""The maxima and dips that are plain in the data, before any line is fitted."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import ndimage

from ..numerics.maxima import find_tops
from .boundary import Prepared

# Noise alone hardly ever raises a maximum this many sds above its surroundings.
CLEAR_SDS = 9.0
# A dip of less than this share of the height may be a ripple on one flat top.
CLEAR_SHARE = 0.15
# A maximum of less than this share of the whole range is easily overlooked.
PLAIN_SHARE = 0.02
# Broad, faint bands show only after smoothing. Each pass smooths this much more than the last.
SMOOTHING_RATIO = 3
# A maximum wider than this share of the axis may be a bow, to which the lines on it give feet.
BOW_WIDTH = 0.1
# A lone band's two feet need each stand out by only this share of what one foot must.
LONE_FOOT = 1 / 3
# A dip is this many times deeper than the ground around it is uneven, unlike a valley.
DIP_CONTRAST = 6.0


def clear_maxima(data: Prepared) -> pd.DataFrame:
    """The rough `location`, `height` and `fwhm` of each maximum well above the noise."""
    x, y, noise = data.x[data.used], data.y[data.used], data.noise_sd[data.used]
    ground, found = data.baseline[data.used], np.zeros((3, 0))
    for power in range(max(int(np.log(len(x) / 20) / np.log(SMOOTHING_RATIO)), 0) + 1):
        sd = SMOOTHING_RATIO**power / 2
        smooth = ndimage.gaussian_filter1d(y, sd, mode="nearest") if power else y
        least = CLEAR_SDS * noise / (np.sqrt(2 * sd) if power else 1)
        least = np.maximum(least, CLEAR_SHARE * (smooth - ground))
        plain = _tops(x, smooth, least)
        # The rough baseline gives better widths, but has maxima of its own making, as at a step.
        level = _tops(x, smooth - ground, least)
        apart = np.abs(level[0, :, None] - _tops(x, smooth, least / 2)[0][None])
        level = level[:, (apart < level[2, :, None] / 4 + np.ptp(x) / len(x)).any(axis=1)]
        for tops in (level, plain):
            apart = np.abs(tops[0, :, None] - found[0][None])
            is_seen = apart < np.maximum(tops[2, :, None], found[2][None]) / 2
            found = np.hstack([found, tops[:, ~is_seen.any(axis=1)]])
    return _table(found)


def whole_bands(data: Prepared, is_alone: bool) -> pd.DataFrame:
    """The same for the maxima that are no bow of the baseline.

    Running medians take sharper lines off, so a band and a line on it are both there. Under other
    lines, a band must lie a whole FWHM inside the range. One that `is_alone` may fill it, if it has
    a faint foot on each side or a plain one on either.
    """
    x, y, noise = data.x[data.used], data.y[data.used], data.noise_sd[data.used]
    ground, found = data.baseline[data.used], np.zeros((3, 0))
    for power in reversed(range(int(np.log(len(x) / 4) / np.log(SMOOTHING_RATIO)))):
        size = SMOOTHING_RATIO**power
        smooth = ndimage.uniform_filter1d(ndimage.median_filter(y, size, mode="nearest"), size)
        tops = find_tops(smooth, CLEAR_SDS * noise / np.sqrt(size))
        left, right = np.interp([tops.left, tops.right], np.arange(len(x)), x)
        new = np.array([(left + right) / 2, tops.prominence, right - left])
        is_seen = np.abs(new[0, :, None] - found[0][None]) < found[2][None] / 2
        is_seen &= 2 * new[2, :, None] > found[2][None]
        chance = CLEAR_SDS / 2 * np.interp(new[0], x, noise) / np.sqrt(size)
        inner = slice(size, -size)  # smoothing levels the ends off
        feet = _have_feet(x[inner], smooth[inner], new, LONE_FOOT * chance)
        fills = is_alone & (feet | _have_feet(x, ground, new, 0.0)).all(axis=0)
        fills |= is_alone & _have_feet(x[inner], smooth[inner], new, chance).any(axis=0)
        is_whole = fills | (np.minimum(new[0] - x[0], x[-1] - new[0]) > new[2])
        is_resolved = tops.right - tops.left > SMOOTHING_RATIO * (size - 1)
        # Where the rough baseline follows a maximum, it shows its form without the lines on it.
        stands = fills | (np.interp(new[0], x, smooth - ground) > new[1] / 2)
        stands |= _have_feet(x, ground, new, 0.0).any(axis=0)
        stands |= _have_feet(x, smooth, new, chance).any(axis=0) & (new[2] < BOW_WIDTH * np.ptp(x))
        found = np.hstack([found, new[:, stands & is_whole & is_resolved & ~is_seen.any(axis=1)]])
    return _table(found)


def _have_feet(
    x: np.ndarray, y: np.ndarray, tops: np.ndarray, chance: np.ndarray | float
) -> np.ndarray:
    """(2, tops): whether the curve sags below its chord beyond each half height, as no bow does."""
    along = np.linspace(0, 1, 9)[:, None, None]
    near, far = (tops[0][None] + np.outer([-reach, reach], tops[2]) for reach in (0.5, 1.5))
    values = np.interp(near[None] + along * (np.clip(far, x[0], x[-1]) - near)[None], x, y)
    sag = values[:1] + along * (values[-1:] - values[:1]) - values
    return sag.max(axis=0, initial=0) > (PLAIN_SHARE * tops[1] + chance)[None]


def clear_dips(data: Prepared) -> pd.DataFrame:
    """The same for minima that lie well below level ground. Their `height` is their depth."""
    x, y, noise = data.x[data.used], data.y[data.used], data.noise_sd[data.used]
    window = len(x) // 8 * 2 + 1
    depth = ndimage.median_filter(y, window, mode="reflect") - y
    level = y - np.polynomial.Polynomial.fit(x, y + depth, 1)(x)
    low, high = (ndimage.percentile_filter(level, share, window) for share in (40, 70))
    least = np.maximum(CLEAR_SDS * noise, DIP_CONTRAST * (high - low))
    dips = _tops(x, np.maximum(depth, 0), np.maximum(least, CLEAR_SHARE * depth))
    is_minimum = (
        np.abs(dips[0, :, None] - _tops(x, -y, least)[0][None]) < dips[2, :, None] / 4
    ).any(axis=1)
    # A valley between bands ends on the baseline, and a dip goes through it.
    is_minimum &= np.interp(dips[0], x, data.baseline[data.used] - y) > dips[1] / 3
    return _table(dips[:, is_minimum & (dips[2] > 2 * np.interp(dips[0], x, np.gradient(x)))])


def _tops(x: np.ndarray, y: np.ndarray, least: np.ndarray) -> np.ndarray:
    tops = find_tops(y, least)
    left, right = (np.interp(side, np.arange(len(x)), x) for side in (tops.left, tops.right))
    # Equal values on one top, as rounding makes, each have its whole prominence.
    first = np.unique(np.c_[left, right], axis=0, return_index=True)[1]
    return np.array([x[tops.at], tops.prominence, right - left])[:, np.sort(first)]


def _table(tops: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(tops[:, np.argsort(tops[0])].T, columns=["location", "height", "fwhm"])
