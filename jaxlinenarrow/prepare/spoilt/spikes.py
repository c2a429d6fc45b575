"""Cosmic rays and dead points: short runs that are sharper than any line could be.

Widths are in points, as a detector spoils points whatever their spacing on the axis.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...numerics.maxima import find_tops
from ..noise import scatter
from .runs import LONGEST_RUN, SPIKE_SDS, Run, run_at, sharp_points
from .verdict import is_spoilt, row_of_lines

# A line may be as narrow as so many points,
NARROWEST_FWHM = 1.5
# or this share of the width of the spectrum's other lines, if that is less.
NARROWER = 0.7
# If those are over this many times as wide,
BROADER = 3.0
# it has at least so many points,
NARROWEST_AMONG_BROAD = 2.25
# unless it is one line, and so many noise sds tall. Its feet then show that it is no ray.
FEET_SDS = 60.0
# That line is centred within so many points of the run's centroid.
CENTRE_POINTS = 0.25
# A line shows the spectrum's usual width if it is so many noise sds tall.
TELLING_SDS = 12.0
# Sampling widens a sharp line at half height by about so many points.
SAMPLING_WIDTH = 1 / 3
# A Gaussian's FWHM, over its rise: its height over its steepest slope.
FWHM_PER_RISE = 1.43
# Shot noise may be this many times as large on a narrow line's top as beside it.
SHOT_FACTOR = 3.0
# Gaussians draw a line two points wide to within this share, as a slit cuts its feet short.
TOLERANCE = 0.025


def spikes(y: np.ndarray) -> np.ndarray:
    """The points of one spectrum that are rays, or dead."""
    noise_sd = scatter(y)
    sharp = sharp_points(y, noise_sd)
    found, was_kept = _spikes(y, sharp, NARROWEST_FWHM)
    if not (found.any() or was_kept):
        return found
    # What is left shows how narrow this spectrum's lines are, which may change a verdict.
    fwhm = _narrowest_fwhm(bridged(y, found), noise_sd)
    may_change = was_kept if fwhm > NARROWEST_FWHM else fwhm < NARROWEST_FWHM and found.any()
    return _spikes(y, sharp, fwhm)[0] if may_change else found


def bridged(y: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The values, with straight lines across the gaps."""
    return np.interp(np.arange(len(y)), np.flatnonzero(~gaps), y[~gaps])


def _spikes(y: np.ndarray, sharp: dict[int, float], fwhm: float) -> tuple[np.ndarray, bool]:
    """The spoilt points, and whether any run was kept. Those found are filled in as it goes."""
    y = y.copy()
    found = np.zeros(len(y), bool)
    is_judged = found.copy()
    for point, noise_sd in sharp.items():
        if is_judged[point] or not (run := run_at(y, noise_sd, point)):
            continue
        is_judged[run.points] = True
        if _is_spike(y, ~found, run, fwhm):
            found[run.points] = True
            y[run.points] -= run.excess
    return found, bool(np.any(is_judged & ~found))


def _is_spike(y: np.ndarray, is_measured: np.ndarray, run: Run, fwhm: float) -> bool:
    """Whether lines from this FWHM up, on those of the surroundings, fail to explain a run."""
    first, last = run.points[[0, -1]]
    points = np.arange(max(first - LONGEST_RUN, 0), min(last + LONGEST_RUN + 1, len(y)))
    is_measured = is_measured.copy()
    is_measured[run.points] = True
    points = points[is_measured[points]]
    beside = y[points[(points == first - 1) | (points == last + 1)]]
    stands = np.max(run.way * y[run.points]) - np.max(run.way * beside, initial=-np.inf)
    if last > first and stands < SPIKE_SDS * run.noise_sd:
        return False  # it is a part of a step

    suspect = np.isin(points, run.points)
    if suspect.all():
        return False
    excess = np.zeros(len(points))
    excess[suspect] = run.excess
    filled = y[points] - excess
    is_on_line = bool(np.any(beside - filled[[0, -1]].min() > np.abs(run.excess).max() / 4))
    lines, around_fwhm = _lines_at(points, run, fwhm, is_on_line)
    # On a slope, the lines go on falling beyond these points for about a half width.
    slope = max(np.median(np.abs(np.diff(filled))) - run.noise_sd, 0)
    ground = filled.min() + run.noise_sd - slope * around_fwhm / 2
    on_line = (filled - filled.min()) / max(
        np.ptp(filled), TELLING_SDS * SHOT_FACTOR * run.noise_sd
    )
    noise_sd = run.noise_sd * (1 + (SHOT_FACTOR - 1) * on_line)
    sd = np.hypot(noise_sd, TOLERANCE * ndimage.maximum_filter1d(np.abs(excess), 3))
    return is_spoilt(y[points] - ground, sd, suspect, lines)


def _lines_at(
    points: np.ndarray, run: Run, fwhm: float, is_on_line: bool
) -> tuple[np.ndarray, float]:
    """(points, lines) that light could have in and around a run, and the FWHM of those around.

    Those around are a little sharper than the surroundings. Those in the run point its way.
    """

    def everywhere(width: float) -> np.ndarray:
        return row_of_lines(points, points[0] - width, points[-1] + width, width)

    around = NARROWER * run.smooth
    lone = min(fwhm, NARROWEST_FWHM)
    if run.way < 0 and is_on_line and around < BROADER * NARROWEST_FWHM:
        # A dip in a sharp line is a valley. With a line that points down, any form could be drawn.
        return everywhere(lone), lone
    first, last = run.points[[0, -1]]
    within = [row_of_lines(points, first - 0.5, last + 0.5, fwhm)]
    if fwhm > lone and np.abs(run.excess).max() > FEET_SDS * run.noise_sd:
        middle = np.average(run.points, weights=run.excess)
        within.append(row_of_lines(points, middle - CENTRE_POINTS, middle + CENTRE_POINTS, lone))
    return np.hstack([everywhere(around), run.way * np.hstack(within)]), around


def usual_fwhm(widths: np.ndarray) -> float:
    """Their median, in which a ray that has passed for a line counts for less than a broad one."""
    weights = widths.clip(max=BROADER * NARROWEST_AMONG_BROAD)
    return float(np.quantile(widths, 0.5, weights=weights, method="inverted_cdf"))


def _narrowest_fwhm(y: np.ndarray, noise_sd: float) -> float:
    """The least that a line is taken to have, given the median width of the tall ones.

    A line seen through a wide slit counts by its flanks, which are sharper than its width implies.
    """
    tops = find_tops(y, TELLING_SDS * noise_sd)
    if not len(tops.at):
        return NARROWEST_FWHM
    flanks = np.array([tops.left, tops.right]).astype(int).clip(max=len(y) - 2)
    rise = tops.prominence / np.abs(np.diff(y))[flanks].max(axis=0)
    widths = np.minimum(tops.right - tops.left - SAMPLING_WIDTH, FWHM_PER_RISE * rise)
    usual = usual_fwhm(widths)
    among_sharp = min(NARROWER * usual, NARROWEST_FWHM)
    return float(max(among_sharp, min(usual / BROADER, NARROWEST_AMONG_BROAD)))
