"""Cosmic rays and dead points. A point is one only if no light could have given it its value.

Light is a sum of lines, none narrower than the optics allow. The log of any positive sum of
Gaussians of FWHM w or more has a second derivative of at least -8 ln 2 / w^2, so on whole steps

    y[i - 1] * y[i + 1] >= exp(-8 ln 2 / w^2) * y[i]^2

above the ground. Lorentzian wings only add to the left side. A point that breaks this is abrupt.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..numerics import Array
from ..numerics.maxima import find_tops
from .artefacts import PADDING_RUN, runs

# No line is narrower than so many points, unless it is over this share of the typical line's width.
NARROWEST_FWHM, NARROWEST_SHARE = 1.5, 0.7
# A spike or a dead point lies this many noise sds from its surroundings, and a line that sets the
# typical width twice as many.
SPIKE_SDS = 6.0
# Those surroundings are so many points.
NEARBY_POINTS = 15
# The ground may lie below the lowest of them, by this share of a point's higher neighbour.
GROUND_DOUBT = 0.03
# A curve is level beside a drop that is so many times its own steps there.
LEVEL_STEPS = 5.0
# A run of up to so many raised points is left out whole. In a longer one the rest may be a line.
WHOLE_RUN = 3
# For white noise, its sd over the median size of its second differences.
SD_PER_MEDIAN_BEND = 0.6


def least_neighbour_product(excess: Array, narrowest_fwhm: Array) -> Array:
    """The right side of the inequality above."""
    return 2 ** (-8 / narrowest_fwhm**2) * excess.clip(0) ** 2


def abrupt_points(y: np.ndarray, noise_sd: np.ndarray, narrowest_fwhm: float) -> np.ndarray:
    """The points that break the inequality by more than noise and the unknown ground allow."""
    ground, padded = ndimage.minimum_filter1d(y, NEARBY_POINTS), np.pad(y, 1, mode="reflect")
    lower, higher = np.sort([padded[:-2], padded[2:]], axis=0) - ground[None] + noise_sd[None]
    product = (lower + GROUND_DOUBT * higher) * higher
    return product < least_neighbour_product(y - ground - noise_sd, narrowest_fwhm)


def narrowest_fwhm(y: np.ndarray, noise_sd: np.ndarray) -> float:
    """In points, the least FWHM that a line of this spectrum is taken to have."""
    tops = find_tops(y, 2 * SPIKE_SDS * noise_sd)
    is_abrupt = ndimage.binary_dilation(abrupt_points(y, noise_sd, NARROWEST_FWHM))
    # Sampling widens the narrowest lines at half height by about a third of a point.
    widths = (tops.right - tops.left)[~is_abrupt[tops.at]] - 1 / 3
    typical = np.median(widths) if len(widths) else np.inf
    return float(np.clip(NARROWEST_SHARE * typical, NARROWEST_FWHM / 3, NARROWEST_FWHM))


def spikes(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """Dead points, and the abrupt points that stand above the spectrum once those are bridged."""
    # Shot noise rises on a line faster than any estimate along the axis can follow.
    bends = np.abs(np.diff(np.pad(y, 1, mode="reflect"), 2)) * SD_PER_MEDIAN_BEND
    noise_sd = np.maximum(noise_sd, ndimage.median_filter(bends, 2 * NEARBY_POINTS, mode="mirror"))
    narrowest = narrowest_fwhm(y, noise_sd)
    found = _dead_points(y, noise_sd, narrowest)
    y = _bridged(y, found)
    excess = y - ndimage.median_filter(y, 2 * WHOLE_RUN + 3, mode="mirror")
    is_spike = abrupt_points(y, noise_sd, narrowest) & (excess > SPIKE_SDS * noise_sd)
    for run in runs(excess > SPIKE_SDS / 2 * noise_sd):
        is_spike[run] |= is_spike[run].any() and run.stop - run.start <= WHOLE_RUN
    return found | is_spike


def _dead_points(y: np.ndarray, noise_sd: np.ndarray, narrowest: float) -> np.ndarray:
    """Points far below both neighbours, on a level curve or where they make a smooth one abrupt."""
    found, is_abrupt = np.zeros(len(y), bool), abrupt_points(y, noise_sd, narrowest)
    is_lowest = y < ndimage.minimum_filter1d(y, NEARBY_POINTS) + noise_sd
    for length in range(1, PADDING_RUN):
        windows = sliding_window_view(np.pad(y, 2, mode="symmetric"), length + 4).copy()
        windows[0, :2], windows[-1, -2:] = windows[0, :-3:-1], windows[-1, 1::-1]  # at the ends
        low, inner, outer = windows[:, 2:-2], windows[:, [1, -2]], windows[:, [0, -1]]
        drop = inner.min(axis=1) - low.max(axis=1) - SPIKE_SDS * noise_sd[: len(low)]
        is_level = drop > LEVEL_STEPS * np.abs(inner - outer).max(axis=1)
        is_fill = (np.ptp(low, axis=1) == 0) & (drop > 0) & is_lowest[: len(low)]
        for start in np.flatnonzero((is_level & (length <= 2)) | is_fill):
            trial = found.copy()
            trial[start : start + length] = True
            near = slice(max(start - NEARBY_POINTS, 0), start + length + NEARBY_POINTS)
            beside = ndimage.binary_dilation(trial[near] & ~found[near])
            left = abrupt_points(_bridged(y[near], trial[near]), noise_sd[near], narrowest)
            if is_level[start] or (is_abrupt[near][beside].any() and not left[beside].any()):
                found = trial
    return found


def _bridged(y: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(len(y)), np.flatnonzero(~gaps), y[~gaps])
