"""The parts of a model that are linear: the baseline, its features, and the discrepancy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, ndimage

from ...prepare.clear_lines import PLAIN_SHARE
from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM

# The baseline is a straight line, cosine waves that fade with this power of their frequency, and a
# parabola this many times the slowest of them.
FADING, BOW = 2.5, 10.0
MOST_WAVES, POINTS_PER_WAVE = 48, 16
# The sd of the slowest wave, in noise sds.
SUPPLENESS = 3.0 ** np.arange(-2, 13)
# The sd of smooth departures from the line shape, as a share of the line's height.
FLAWS = np.array([0.0, 0.0006, 0.0018, 0.0055, 0.017, 0.05])
# Departures follow a Lorentzian this many half widths wide, and change over this many.
ENVELOPE, FLAW_LENGTH = 2.2, 0.7
MOST_BUMPS = 100
# Departures finer than the bumps are this share of them, and count as noise. Without that, the
# finest detail of a very tall line would rule the fit.
ROUGH_SHARE = 0.15

# The baseline may sink below the data as far as the dark level, within these shares of their range,
# and further with this sd. That is checked at so many points.
SAG_FREELY, SAG_SD, SAG_POINTS = (0.05, 0.3), 0.02, 25
# It may draw this share of a plain maximum, and more with this sd.
DRAWN_FREELY, DRAWN_SD = 0.15, 0.02
# The log odds against a ripple, and against an edge beyond the number of places that it could have.
RARE = 10.0

_FREE_TERMS: dict[bool | str, int] = {"linear": 2, "constant": 1, "shirley": 1, False: 0}


@dataclass(frozen=True, eq=False)
class Feature:
    """Something in the background that is no line.

    Attributes:
        terms: (T, K), each scaled to its prior sd.
        span: The part of the axis that it is about.
        is_plain: Anyone would see it in the data, so every model has it.
    """

    kind: Literal["shirley", "edge", "hump", "ripple", "ray"]
    terms: np.ndarray
    log_prior: float
    span: tuple[float, float]
    is_plain: bool = False

    @property
    def place(self) -> tuple[float, float]:
        """Its middle, and how far it reaches."""
        low, high = self.span
        is_local = self.kind in ("ray", "edge", "hump")
        return (low + high) / 2, max((high - low) / 2, 1) if is_local else np.inf


def baseline_terms(x: np.ndarray, form: bool | str) -> tuple[np.ndarray, np.ndarray]:
    """The free terms, and those that bend, each (terms, K), on an axis that starts at zero."""
    polynomials = legendre.legvander(2 * x / x[-1] - 1, 2).T
    if form is not True:
        return polynomials[: _FREE_TERMS[form]], polynomials[:0]
    order = np.arange(1.0, 1 + min(MOST_WAVES, len(x) // POINTS_PER_WAVE))[:, None]
    waves = np.cos(np.pi / x[-1] * order * x[None]) * order**-FADING
    return polynomials[:2], np.vstack([BOW * polynomials[2], waves])


def background_limits(
    x: np.ndarray, y: np.ndarray, dark: float, maxima: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What keeps a baseline b a background: `rows @ b[points]` hardly exceeds `most`, in sds.

    It does not sink far below the data, where the wings of lines could fill the hole. Nor does it
    draw the plain `maxima`: at each one's top and half heights, it lies little above its own chord
    between the two feet, as a share of the prominence.
    """
    y = ndimage.median_filter(y, 3, mode="mirror")
    span, (height, hwhm) = np.ptp(y) or 1.0, np.exp(maxima[[LOG_HEIGHT, LOG_HWHM]])
    is_plain = height > PLAIN_SHARE * span
    across = maxima[CENTRE, is_plain, None] + np.outer(hwhm[is_plain], [-2, -1, 0, 1, 2])
    places = np.r_[np.linspace(x[0], x[-1], SAG_POINTS), across.ravel()]
    above_chord = np.c_[[-0.75, -0.5, -0.25], np.eye(3), [-0.25, -0.5, -0.75]]
    drawn = np.kron(np.diag(1 / height[is_plain]), above_chord) / DRAWN_SD
    rows = linalg.block_diag(-np.eye(SAG_POINTS) / (SAG_SD * span), drawn)
    floor = y.min() / span - np.clip((y.min() - dark) / span, *SAG_FREELY)
    most = np.repeat([-floor / SAG_SD, DRAWN_FREELY / DRAWN_SD], [SAG_POINTS, len(drawn)])
    return np.searchsorted(x, places).clip(max=len(x) - 1), rows, most


def running_area(x: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The integral of curves (..., K) up to each point."""
    areas = curves * np.broadcast_to(np.gradient(x), curves.shape)
    return np.cumsum(areas, axis=-1, out=areas)


def envelopes(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(N, K): how large each line's departures are at x, for a flaw of one."""
    distance = (x[None] - lines[CENTRE, :, None]) / np.exp(lines[LOG_HWHM, :, None])
    return np.exp(lines[LOG_HEIGHT, :, None]) / (1 + (distance / ENVELOPE) ** 2)


def discrepancy(
    x: np.ndarray, lines: np.ndarray, sd: np.ndarray, flaw: float, most: int = MOST_BUMPS
) -> tuple[np.ndarray, np.ndarray]:
    """Bumps (terms, K) about as large as the lines, and the sd of white noise for all that is left.

    Both are for a flaw of one. Bumps are spaced by the width of whichever line dominates, and
    further apart in its wings. Those that noise of this sd would hide at this flaw are left out.
    """
    if lines.shape[1] == 0:
        return np.empty((0, len(x))), np.zeros(len(x))
    squares, hwhm = envelopes(x, lines) ** 2, np.exp(lines[LOG_HWHM, :, None])
    spacing = FLAW_LENGTH * np.hypot(hwhm, (x[None] - lines[CENTRE, :, None]) / (1.5 * ENVELOPE))
    total = squares.sum(axis=0)
    rate = np.minimum(np.sum(squares / spacing, axis=0) / total * np.gradient(x), 1)
    warped = np.cumsum(rate)
    seen = np.bincount(np.rint(warped).astype(int), flaw**2 * total / sd**2)
    strongest = np.argsort(-seen)[:most]
    centres = np.sort(strongest[seen[strongest] > 0.25])[:, None]
    # Lanczos's kernel makes them as free at their finest scale as at the coarsest.
    distance = warped[None] - centres
    near, bumps = np.abs(distance) < 3, np.zeros_like(distance)
    bumps[near] = np.sinc(distance[near]) * np.sinc(distance[near] / 3)
    left = np.where(np.isin(np.rint(warped), centres), ROUGH_SHARE, 1)
    return np.sqrt(total)[None] * bumps, left * np.sqrt(total / rate)
