"""Checks that share nothing with the model: they see the data as given, and the result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ...numerics.maxima import find_tops
from ...prepare.clear_lines import CLEAR_SDS, PLAIN_SHARE
from .cautions import MISFIT_SDS, Caution

# A plain maximum is from so many points to this share of them wide, at half its prominence.
NARROWEST_POINTS, WIDEST_SHARE = 2.5, 1 / 6
# The listed peaks must give a maximum its prominence to within this share.
HEIGHT_SLACK = 0.35
# The baseline may lie below the lowest value by this share of the data's range.
DEEPEST_SAG = 0.12
# An axis is logarithmic if its steps grow by this factor, in proportion to it within the second.
# That matters for a peak whose FWHM is this share of its location.
LOG_GROWTH, LOG_SLACK, LOPSIDED_SHARE = 10.0, 2.0, 0.3
# A change of slope under this share of a large one is none.
STRAIGHT_SHARE = 1e-4
# Values are a polygon if they go from straight to bent, or back, at this share of the points.
CORNERS_SHARE = 0.1
# That lowers a peak by several percent if it is under so many of the polygon's sides wide.
CHORDS_ACROSS = 4.5
LOST_POINTS = "Spikes or dead points were left out inside; if they are real, set despike to False"


class Curves(NamedTuple):
    """What a figure shows, with the peaks pointing up. Points left out of the fit are in it."""

    x: np.ndarray
    observed: np.ndarray
    fitted: np.ndarray
    baseline: np.ndarray
    noise_sd: np.ndarray
    used: np.ndarray


def unexplained_maxima(
    curves: Curves, locations: np.ndarray, excused: np.ndarray
) -> Iterator[Caution]:
    """Plain maxima that have no listed peak at them, or whose peaks are too low or too tall.

    Args:
        locations: Of the listed peaks and their companions.
        excused: The points at which a maximum has been explained in another way.
    """
    # Between dead points, the data would have maxima of their own.
    observed = np.where(curves.used, curves.observed, np.maximum(curves.observed, curves.fitted))
    x, y = curves.x, ndimage.median_filter(observed, 3, mode="nearest")
    tops = find_tops(y, np.maximum(CLEAR_SDS * curves.noise_sd, PLAIN_SHARE * np.ptp(y)))
    points, at = tops.right - tops.left, tops.at
    width = np.diff(np.interp([tops.left, tops.right], np.arange(len(x)), x), axis=0)[0]
    is_plain = (points >= NARROWEST_POINTS) & (points <= WIDEST_SHARE * len(x)) & ~excused[at]
    is_lost = ~np.any(np.abs(x[at, None] - locations[None]) <= width[:, None] / 2, axis=1)

    listed = ndimage.maximum_filter1d(curves.fitted - curves.baseline, 3)[at]
    excess = (curves.fitted - ndimage.maximum_filter1d(observed, 3))[at]
    is_off = np.maximum(tops.prominence - listed, excess) > HEIGHT_SLACK * tops.prominence
    is_left_out = ~ndimage.minimum_filter1d(curves.used, 3)[at]
    faults = {
        "No listed peak explains a plain maximum; if it is a band, state it in known_peaks": (
            is_lost & ~is_left_out
        ),
        "Left out of the fit; if it is a band, set despike to False or give a region": (
            is_lost & is_left_out
        ),
        "The listed height is far from the data's, so look at the figure": is_off & ~is_lost,
    }
    for text, which in faults.items():
        if (which := which & is_plain).any():
            yield Caution.about(text, x[at[which]], width[which], "maximum")


def holding(places: np.ndarray, location: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
    """The peaks that have one of these places within a FWHM of their tops."""
    return np.any(np.abs(location[:, None] - places[None]) < fwhm[:, None], axis=1)


def sunk_baseline(curves: Curves) -> Iterator[Caution]:
    """Where the baseline lies well below all of the data."""
    y = ndimage.median_filter(curves.observed, 3, mode="nearest")
    if (is_sunk := curves.baseline < y.min() - DEEPEST_SAG * np.ptp(y)).any():
        text = (
            "The baseline lies far below the data at {}, so heights and areas may be too large. "
            "Widen the region, or state the baseline."
        )
        yield Caution.where(text, curves.x, is_sunk)


def logarithmic_axis(x: np.ndarray, peaks: pd.DataFrame) -> Iterator[Caution]:
    """Peaks that are broad on an axis of equal ratios, where no line shape suits them."""
    if x[0] <= 0 or not (peaks["fwhm"] > LOPSIDED_SHARE * peaks["location"]).any():
        return
    steps, ratios = (np.quantile(np.diff(each), [0.05, 0.95]) for each in (x, np.log(x)))
    if steps[1] > LOG_GROWTH * steps[0] and ratios[1] < LOG_SLACK * ratios[0]:
        yield Caution(
            "The axis is logarithmic, and line shapes do not suit peaks this broad on it. Fit on "
            "log10(x) instead.",
            ((float(x[0]), float(x[-1])),),
        )


def cut_by_chords(x: np.ndarray, y: np.ndarray, peaks: pd.DataFrame) -> Iterator[Caution]:
    """Narrow peaks in values that were interpolated by straight lines, which no line shape has.

    The slope then changes at only two points in each of the original steps.
    """
    bends = np.abs(np.diff(np.diff(y) / np.diff(x)))
    is_bent = bends > STRAIGHT_SHARE * np.quantile(bends, 0.9)
    is_polygon = np.mean(is_bent[1:] != is_bent[:-1]) > CORNERS_SHARE and len(
        np.unique(y)
    ) > 0.9 * len(y)
    if not is_polygon:
        return
    location, fwhm = peaks[["location", "fwhm"]].to_numpy(float).T
    original_step = 2 * np.ptp(x) / is_bent.sum()
    if (is_narrow := fwhm < CHORDS_ACROSS * original_step).any():
        text = "Straight-line interpolation has cut the top off, so fit the original values"
        yield Caution.about(text, location[is_narrow], fwhm[is_narrow])


def resting_on_misfit(
    x: np.ndarray, residual: np.ndarray, noise_sd: np.ndarray, peaks: pd.DataFrame
) -> np.ndarray:
    """The peaks beside which the fitted curve misses the data by half their height."""
    location, fwhm, height = peaks[["location", "fwhm", "height"]].to_numpy(float).T
    rests = np.zeros(len(peaks), bool)
    for peak in range(len(peaks)):
        near = np.abs(x - location[peak]) < 2 * fwhm[peak]
        size = max(int(near.sum()) // 8, 1)  # a half width
        miss = np.abs(ndimage.uniform_filter1d(residual[near], size))
        least = np.maximum(abs(height[peak]) / 2, MISFIT_SDS * noise_sd[near] / np.sqrt(size))
        rests[peak] = np.any(miss > least)
    return rests
