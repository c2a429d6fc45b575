"""Find the tops that the detector clipped, as recorded or after a correction has roughened them."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..numerics.maxima import find_tops
from .artefacts import constant_runs, runs
from .noise import DIFFERENCE_GAIN, ORDER

# So many equal values in a row at the top mean clipping.
SATURATED_RUN = 3
# A top that is flat to this share of the range is clipped if the signal falls by the second share
# within the top's own length. A rounded top falls by only nine times the first.
FLAT_SHARE, STEEP = 0.01, 0.3
# A rough plateau has at least so many points, and this share of its line's FWHM. It is within the
# second share of the highest value, as gain and stray light vary along the axis.
PLATEAU_POINTS, PLATEAU_SHARE, CEILING_SHARE = 5, 0.45, 0.25
# It is level if its sd is at most so many times its scatter from point to point.
LEVEL_SCATTERS = 1.5
# It is no line's own top if it scatters so many times more than the flanks do.
ROUGHER = 4.0
# Stray light has then lowered all that is above this share of its height.
KNEE = 0.4
# The shares of its height between which a flank is measured.
FLANK_LEVELS = np.array([0.95, 0.75, 0.55, 0.15])


def saturated(y: np.ndarray) -> np.ndarray:
    """The points whose values a ceiling has lowered."""
    if (flat := _flat_top(y)).any():
        return flat
    found, smooth = np.zeros(len(y), bool), ndimage.median_filter(y, 3, mode="mirror")
    tops = find_tops(smooth, (1 - 2 * CEILING_SHARE) * np.ptp(smooth))
    for top, left, right in zip(tops.at, tops.left, tops.right, strict=True):
        if smooth[top] > smooth.max() - CEILING_SHARE * np.ptp(smooth):
            reach = int(2 * (right - left)) + PLATEAU_POINTS
            near = slice(max(int(left) - reach, 0), int(right) + reach)
            found[near] |= _rough_plateau(y[near], round((left + right) / 2) - near.start)
    return found


def _flat_top(y: np.ndarray) -> np.ndarray:
    """Equal values at the largest, or as nearly equal as subtracting a dark frame leaves them."""
    at_top = y == y.max()
    mask = at_top if (constant_runs(y, SATURATED_RUN) & at_top).any() else np.zeros_like(at_top)
    near_top = y > y.max() - FLAT_SHARE * np.ptp(y)
    for run in runs(near_top):
        length = run.stop - run.start
        flanks = y[[i for i in (run.start - length, run.stop + length - 1) if 0 <= i < len(y)]]
        is_long = length + at_top[run].all() > SATURATED_RUN
        if is_long and len(flanks) and (y.max() - flanks > STEEP * np.ptp(y)).all():
            return near_top
    return mask


def _rough_plateau(y: np.ndarray, middle: int) -> np.ndarray:
    """The top of the line at `middle`, if it is level and either has corners or is too rough.

    Clipping leaves corners: the flanks are steepest at the top, where those of a slit or a blend
    round off. Stray light rounds them too, but the noise of an absorbance soars at its ceiling.
    """
    found, y = np.zeros(len(y), bool), y - y.min()
    upper = _run_at(y > FLANK_LEVELS[1] * y[middle], middle)
    quarter = (upper.stop - upper.start) // 4
    height = np.median(y[upper.start + quarter : upper.stop - quarter])
    first, last = upper.start + np.flatnonzero(y[upper] >= FLANK_LEVELS[0] * height)[[0, -1]]
    plateau, levels = y[first : last + 1], FLANK_LEVELS * height
    flanks = [np.minimum.accumulate(each) for each in (y[first::-1], y[last:])]
    if len(plateau) < PLATEAU_POINTS or max(each[-1] for each in flanks) > levels[-1]:
        return found

    # How many points from the plateau each flank crosses each level.
    crossings = np.array([np.interp(-levels, -each, np.arange(len(each))) for each in flanks])
    scatter = np.std(np.diff(plateau)) / np.sqrt(2)
    is_level = np.std(plateau) < LEVEL_SCATTERS * scatter < height - levels[0]
    if not is_level or len(plateau) < PLATEAU_SHARE * (len(plateau) + crossings[:, 2].sum()):
        return found
    lower = [each[int(at[1]) : int(at[3]) + 2] for each, at in zip(flanks, crossings, strict=True)]
    roughness = np.abs(np.concatenate([np.diff(each, ORDER) for each in lower])) / DIFFERENCE_GAIN
    topmost, next_down, _ = np.diff(crossings, axis=1).sum(axis=0)
    if topmost < next_down:
        found[first : last + 1] = True
    elif len(roughness) and scatter > ROUGHER * np.mean(roughness):
        found[_run_at(y > KNEE * height, middle)] = True
    return found


def _run_at(mask: np.ndarray, point: int) -> slice:
    holding = (run for run in runs(mask) if run.start <= point < run.stop)
    return next(holding, slice(point, point + 1))
