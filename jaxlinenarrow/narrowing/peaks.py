"""Give each maximum its share of the narrowed spectrum, and judge whether that is a peak.

The paths have maxima in empty stretches too. A maximum owns the narrowed spectrum between the
valleys on either side, and is a peak in those draws where that area stands clear of the noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .lines import Lines
from .maxima import Maxima
from .problem import Problem

SIGNIFICANCE = 4.0  # standard errors of area: noise alone gives this in few spectra of a hundred
SIDE_LOBE = 0.02  # of the spectrum's height there: an inexact line shape leaves lobes this tall
CANDIDATE_SIGNIFICANCE = 1.0  # a maximum with less area than this is not worth listing
BROADENING_LIMITS = 0.5, 5.0  # of a peak's width over the kernel's, which noise makes erratic


class Peaks(NamedTuple):
    """Draws of the candidates, in the user's units, each with the shape (draw, candidate)."""

    present: np.ndarray
    location: np.ndarray
    height: np.ndarray
    area: np.ndarray
    fwhm: np.ndarray


def measure_peaks(
    problem: Problem, lines: Lines, maxima: Maxima, rng: np.random.Generator
) -> Peaks:
    """The candidates in a window's core. Each draw pairs a particle with a path.

    LOMEP copies the noise of the first terms into every particle, so the particles' spread omits
    it. The error that noise gives an isolated line is therefore added to each draw.
    """
    cells, draws = problem.cells, len(lines.areas)
    mean_areas, mean_line = lines.areas.mean(0), lines.profile.mean(0)
    found = []
    for summit in maxima.summits[problem.in_core(maxima.summits)]:
        after = np.searchsorted(maxima.valleys, summit)
        limits = maxima.valleys[after - 1 : after + 1]
        centre = min(int(summit * cells), cells - 1)
        basin = np.arange(
            min(round(limits[0] * cells), centre), max(round(limits[1] * cells), centre + 1)
        )
        distance = np.abs(np.arange(cells) - centre)
        area = lines.areas[:, basin].sum(1)
        if area.mean() < CANDIDATE_SIGNIFICANCE * lines.area_error[centre]:
            continue
        height = np.vecdot(lines.areas[:, basin], lines.profile[:, distance[basin]]) / lines.blur
        broadening = np.full(draws, BROADENING_LIMITS[1])
        np.divide(area * mean_line[0], height, out=broadening, where=height > 0)
        broadening = np.clip(broadening, *BROADENING_LIMITS)
        fwhm, error = lines.fwhm * broadening, lines.area_error[centre] * np.sqrt(broadening)

        area_noise, location_noise, width_noise = rng.standard_normal((3, draws))
        uncertainty = error / np.maximum(area, SIGNIFICANCE * error)
        area = area + error * area_noise
        height = area * mean_line[0] / broadening
        nearest = _nearest(maxima.drawn, summit, limits)
        present = (area > SIGNIFICANCE * error) & ~np.isnan(nearest)
        present &= height > SIDE_LOBE * (mean_areas @ mean_line[distance])
        location = problem.limits[0] + problem.length * np.where(np.isnan(nearest), summit, nearest)
        # For a Lorentz line, these are the errors of least squares with all three unknown.
        location += fwhm * uncertainty * location_noise / np.sqrt(2)
        widening = np.exp(uncertainty * width_noise)
        found.append((present, location, height / widening, area * widening, fwhm * widening**2))
    present, *values = np.reshape(found, (len(found), len(Peaks._fields), draws)).transpose(1, 2, 0)
    return Peaks(present.astype(bool), *values)


def _nearest(drawn: np.ndarray, summit: float, limits: np.ndarray) -> np.ndarray:
    """Each path's maximum nearest to `summit`, or NaN if it has none within `limits`."""
    first, last = (limits * drawn.shape[1]).astype(int)
    nearby = drawn[:, first : last + 1]
    inside = (nearby >= limits[0]) & (nearby < limits[1])
    best = np.where(inside, np.abs(nearby - summit), np.inf).argmin(1)
    return np.where(inside.any(1), nearby[np.arange(len(nearby)), best], np.nan)
