"""What a window's particles say of its lines: their narrowed spectra and their common shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.fft import idct, irfft

from ..errors import InputError
from .lomep import SMALLEST_TRANSFORM
from .problem import WindowProblem

TAPER_LENGTH = 3.0  # in largest cutoffs: a longer series splits lines, a shorter one merges them
COUNTS_PER_ERROR = 2.0  # counts for an area of one standard error, so that weak lines get several
PAPER_TOTAL_COUNT = 16  # the paper gives no constant C; with more, the count loses its coverage


class NarrowedSpectra(NamedTuple):
    """The narrowed spectra of one window, on its cells and in the user's units.

    Attributes:
        areas: The area that each particle puts in each cell.
        profile: Each particle's line of unit area, at whole numbers of cells from its centre.
        blur: The factor by which the taper lowers each particle's lines.
        fwhm: The full width of the particles' mean line, in cells.
        term_noise: The noise sd of each cosine term of `areas`, which deconvolution amplifies.
        local_noise: The factor on that noise in each cell, for its own noise and for misfit.
        fitted_terms: The cosine transform of each particle's fitted spectrum.
        chi_squared: Of the mean fitted spectrum, per point.
    """

    areas: np.ndarray
    profile: np.ndarray
    blur: np.ndarray
    fwhm: float
    term_noise: np.ndarray
    local_noise: np.ndarray
    fitted_terms: np.ndarray
    chi_squared: float


def narrow_lines(
    problem: WindowProblem, cutoff: np.ndarray, series: np.ndarray, transform: np.ndarray
) -> NarrowedSpectra:
    """Take each particle's predicted `series` and line `transform` back to the axis."""
    fitted = series * transform
    if not np.allclose(transform[:, 0], 1) or not np.isfinite(fitted).all():
        raise InputError(
            "The kernel's transform must be finite, and 1 at frequency 0, wherever its priors "
            "allow. Check the transform, and keep widths positive."
        )
    terms, cells, points = problem.target.terms, problem.cells, problem.points
    scale, step = problem.noise_level * np.sqrt(2 * points), problem.length / points
    fitted = fitted[:, :points]
    residual = np.asarray(terms.values)[:points] - fitted.mean(0)
    chi_squared = (residual @ residual + np.asarray(terms.tail)[len(residual)]) / points

    taper, transform = _taper(problem), transform[:, :cells]
    areas = idct(series[:, :cells] * (taper * scale * step))
    profile = irfft(transform, 2 * cells)[:, :cells] * (cells / problem.length)
    blur = (transform @ taper - 0.5) / (transform.sum(1) - 0.5)

    # Predicted terms inherit the noise of the last known ones.
    known = np.minimum(np.arange(cutoff.max()), cutoff[:, None] - 1)
    damping = np.maximum(np.abs(np.take_along_axis(transform, known, 1)), SMALLEST_TRANSFORM)
    gain = np.pad(np.mean(1 / damping, 0), (0, cells - cutoff.max()), mode="edge")
    term_noise = scale * step * taper * gain
    local_noise = np.interp(centres(cells), centres(points), problem.noise_sd / problem.noise_level)
    local_noise *= np.sqrt(max(chi_squared, 1))
    fwhm = 2 * _half_width(profile.mean(0))
    return NarrowedSpectra(
        areas, profile, blur, fwhm, term_noise, local_noise, fitted * scale, chi_squared
    )


def counts(problem: WindowProblem, lines: NarrowedSpectra) -> np.ndarray:
    """The paper's z: the mean positive part of the narrowed spectra, scaled and rounded.

    The paper fixes the scale. By default it follows the noise, so that a weak line keeps its
    counts beside a strong one.
    """
    positive = np.maximum(lines.areas, 0)
    if not problem.as_published:
        area_error = lines.term_noise[0] * lines.local_noise * np.sqrt(lines.fwhm / problem.cells)
        return np.round(COUNTS_PER_ERROR * positive.mean(0) / area_error)
    totals = positive.sum(1, keepdims=True)
    share = np.mean(positive / np.where(totals > 0, totals, 1), 0)
    # As the scale grows, a cell gains its nth count when its scaled share passes n - 1/2.
    gains = share[:, None] / (np.arange(PAPER_TOTAL_COUNT) + 0.5)
    last = np.partition(gains.ravel(), -PAPER_TOTAL_COUNT)[-PAPER_TOTAL_COUNT]
    return np.sum((gains >= last) & (gains > 0), axis=1, dtype=float)


def centres(cells: int) -> np.ndarray:
    """The centres of equal cells that run from 0 to 1."""
    return (np.arange(cells) + 0.5) / cells


def _taper(problem: WindowProblem) -> np.ndarray:
    """Fades the series out, since an abrupt end makes every line ring. The paper has none."""
    if problem.as_published:
        return np.ones(problem.cells)
    length = min(TAPER_LENGTH * problem.target.prior.cutoffs[1], problem.cells)
    return np.cos(0.5 * np.pi * np.minimum(np.arange(problem.cells) / length, 1)) ** 2


def _half_width(line: np.ndarray) -> float:
    falling = np.minimum.accumulate(line)
    return float(np.interp(-0.5 * line[0], -falling, np.arange(len(line))))
