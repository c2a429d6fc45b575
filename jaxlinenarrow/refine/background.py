"""The parts of the model that are linear: the baseline, and departures from the line shape."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import legendre

from ..lineshapes import LOCATION, LOG_HEIGHT, LOG_HWHM, profile

# The baseline is a free parabola plus cosine waves that fade with this power of their frequency.
FREE_TERMS = 3
MOST_WAVES = 48
POINTS_PER_WAVE = 16
FADING = 2.5

# Departures follow a Lorentzian envelope this many half widths wide, and change over this many.
ENVELOPE = 1.5
RIPPLE = 1.0
# A departure is modelled where this share of the envelope could be seen above the noise.
VISIBLE_SHARE = 0.02
MOST_RIPPLES = 200
# Departures that all lines share are this many times larger, at these offsets in half widths.
# They are as sharp as the strongest lines would be at this share of their width.
ECHO_SHARPNESS = 0.5
ECHO_SIZE = 1.5
ECHO_SHIFTS = np.linspace(-3, 3, 13)
# Averaged over one bump, the finer departures are this share of the smooth ones.
ROUGH_SHARE = 0.4


def baseline_terms(x: np.ndarray, length: float, points: int) -> np.ndarray:
    """Columns (K, terms) at x, scaled to their prior sds, for so many points from 0 to `length`."""
    waves = np.arange(1, min(MOST_WAVES, points // POINTS_PER_WAVE) + 1)
    free = legendre.legvander(2 * x / length - 1, FREE_TERMS - 1)
    return np.hstack([free, np.cos(np.pi / length * np.outer(x, waves)) * waves**-FADING])


def discrepancy_terms(x: np.ndarray, lines: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """Columns (K, terms) that, with unit normal weights, are about as large as the lines."""
    if lines.shape[1] == 0:
        return np.empty((len(x), 0))
    envelope, rate = _envelope(x, lines)
    warped = np.cumsum(rate)
    centres = np.arange(np.ceil(warped[-1]) + 1)
    seen = np.bincount(np.rint(warped).astype(int), (envelope / noise_sd) ** 2, len(centres))
    strongest = np.argsort(-seen)[:MOST_RIPPLES]
    centres = np.sort(centres[strongest[VISIBLE_SHARE**2 * seen[strongest] > 0.25]])
    bumps = np.exp(-np.minimum((warped[:, None] - centres) ** 2, 100)) / (np.pi / 2) ** 0.25
    return np.hstack([envelope[:, None] * bumps, echo_terms(x, lines)])


def echo_terms(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Shifted, sharpened copies of all lines together: how an instrument distorts them all alike.

    What a change of height, place or width could do as well is taken out, so that those keep
    their meaning.
    """
    if lines.shape[1] == 0:
        return np.empty((len(x), 0))
    hwhm = np.exp(np.average(lines[LOG_HWHM], weights=np.exp(2 * lines[LOG_HEIGHT])))
    excess = (1 - ECHO_SHARPNESS**2) * (hwhm / np.exp(lines[LOG_HWHM])) ** 2
    sharpening = np.log(np.maximum(1 - excess, ECHO_SHARPNESS**2)) / 2
    sharp = lines.copy()
    sharp[LOG_HWHM] += sharpening
    sharp[LOG_HEIGHT] -= sharpening
    signal, echo = (profile(x, each).sum(axis=0) for each in (lines, sharp))
    slope = np.gradient(signal, x)
    plain = np.column_stack([signal, slope * hwhm, np.gradient(slope, x) * hwhm**2])
    copies = np.column_stack([np.interp(x - hwhm * shift, x, echo) for shift in ECHO_SHIFTS])
    return ECHO_SIZE * (copies - plain @ np.linalg.lstsq(plain, copies)[0])


def roughness(x: np.ndarray, lines: np.ndarray, tallest: float) -> np.ndarray:
    """The sd of white noise that stands for departures finer than the bumps, at their scale."""
    if lines.shape[1] == 0:
        return np.zeros(len(x))
    envelope, rate = _envelope(x, lines)
    return ROUGH_SHARE * np.minimum(envelope, tallest) / np.sqrt(np.minimum(rate, 1))


def _envelope(x: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the departures, and how many bumps there are to each point.

    Bumps are spaced by the width of whichever line dominates, and further apart in its wings.
    """
    hwhm = np.exp(lines[LOG_HWHM])[None]
    distance = (x[:, None] - lines[LOCATION]) / hwhm
    squares = (np.exp(lines[LOG_HEIGHT]) / (1 + (distance / ENVELOPE) ** 2)) ** 2
    spacing = RIPPLE * hwhm * np.sqrt(1 + (distance / (2 * ENVELOPE)) ** 2)
    total = squares.sum(axis=1)
    return np.sqrt(total), np.sum(squares / spacing, axis=1) / total * np.gradient(x)
