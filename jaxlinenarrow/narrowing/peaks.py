"""Draws of each candidate peak: a maximum of the Cox process with its share of the intensity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct

from .lines import NarrowedSpectra
from .paths import Maxima
from .problem import WindowProblem
from .prominence import SIGNIFICANCE, Hump, best_humps

BROADENING_LIMITS = 0.3, 10.0  # of a peak's width over the kernel's, which noise makes erratic
LEAST_SHARE = 0.01  # cells that a hump owns less of are left out, which saves most of the work
LOCATION_ERROR = 0.5  # the sd of a hump's place, in its full width over its significance


class PeakDraws(NamedTuple):
    """Draws of the candidates, in the user's units, each with the shape (draw, candidate)."""

    present: np.ndarray
    location: np.ndarray
    height: np.ndarray
    area: np.ndarray
    fwhm: np.ndarray


def measure_peaks(
    problem: WindowProblem, lines: NarrowedSpectra, maxima: Maxima, rng: np.random.Generator
) -> PeakDraws:
    """The candidates in a window's core. Each draw pairs a particle with a path.

    LOMEP copies the noise of the first terms into every particle, so the particles' spread omits
    it. Each draw therefore gets noise of its own.
    """
    draws, cells = lines.areas.shape
    noise = idct(lines.term_noise * rng.standard_normal((draws, cells)))
    found = []
    for index, hump in best_humps(lines, maxima).items():
        summit = maxima.summits[index]
        if not problem.in_core(summit):
            continue
        height, area, fwhm = _size(lines, noise, hump)
        if np.median(height) <= 0:  # a ripple in the trough beside a line
            continue
        shift = _nearest(maxima, summit) - summit
        present = hump.significance + rng.standard_normal(draws) > SIGNIFICANCE
        present &= ~np.isnan(shift) & (height > 0)
        # The hump's top is the better centre, and its distance from the summit a measure of doubt.
        error = LOCATION_ERROR * np.ptp(hump.flanks) / hump.significance
        error = np.hypot(error, hump.top - summit * cells) * rng.standard_normal(draws)
        place = (hump.top + error) / cells + np.nan_to_num(shift)
        location = problem.limits[0] + problem.length * np.clip(place, 0, 1)
        found.append((present, location, height, area, fwhm * problem.length / cells))
    by_peak = np.reshape(found, (len(found), len(PeakDraws._fields), draws))
    present, *values = by_peak.transpose(1, 2, 0)
    return PeakDraws(present.astype(bool), *values)


def _size(lines: NarrowedSpectra, noise: np.ndarray, hump: Hump) -> tuple[np.ndarray, ...]:
    """The height, area and full width in cells of the line that a hump's share adds up to."""
    share = np.zeros(noise.shape[1])
    share[hump.basin] = 1
    share = idct(dct(share) * hump.smoothing)
    owned = np.flatnonzero(share > LEAST_SHARE)
    cells, share = slice(owned[0], owned[-1] + 1), share[owned[0] : owned[-1] + 1]
    areas = lines.areas[:, cells] + lines.local_noise[int(hump.top)] * noise[:, cells]
    distance = np.abs(np.r_[cells] - int(hump.top))
    height = (areas * lines.profile[:, distance]) @ share / lines.blur
    sharpest = lines.profile[:, 0].mean()
    broadening = sharpest * (areas @ share) / np.where(height > 0, height, np.inf)
    # A draw below the limit says only that the line is no wider than the kernel.
    least, most = BROADENING_LIMITS
    unknown = np.linspace(least, 1, len(broadening))
    broadening = np.where(broadening < least, unknown, np.minimum(broadening, most))
    return height, height * broadening / sharpest, lines.fwhm * broadening


def _nearest(maxima: Maxima, summit: float) -> np.ndarray:
    """Each path's maximum nearest to `summit`, or NaN if it has none between the same valleys."""
    after = np.searchsorted(maxima.valleys, summit)
    low, high = maxima.valleys[after - 1 : after + 1]
    cells = maxima.drawn.shape[1]
    nearby = maxima.drawn[:, int(low * cells) : int(high * cells) + 1]
    inside = (nearby >= low) & (nearby < high)
    best = np.where(inside, np.abs(nearby - summit), np.inf).argmin(1)
    return np.where(inside.any(1), nearby[np.arange(len(nearby)), best], np.nan)
