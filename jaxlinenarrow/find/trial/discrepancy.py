"""The discrepancy: how far measured lines depart from their fitted shapes.

    discrepancy(x) = shape error of the band * envelope(x) * a smooth unit Gaussian process

The envelope is the root sum of squares of a wide Lorentzian on each line. The process is a sum of
bumps with independent normal weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM

# The sd of departures at each level, as a share of the line's height. The first stands for none.
SHAPE_ERRORS = np.array([1e-6, 0.0006, 0.0018, 0.0055, 0.017, 0.05])
HIGHEST_LEVEL = len(SHAPE_ERRORS) - 1
# The log prior of the level that is typical of a spectrum. The highest two can hide a plain line.
TYPICAL_LOG_PRIOR = np.array([0.0, -3, -3, -3, -6, -9])
# The log odds against a band, for each level by which it differs from that.
DEPARTURE_COST = 2.0
# Departures follow a Lorentzian this many half widths wide, and change over this many.
ENVELOPE, CORRELATION_LENGTH = 2.2, 0.7
MOST_BUMPS = 100
# Departures finer than the bumps are this share of them, and count as noise. Without that, the
# finest detail of a very tall line would rule the fit.
ROUGH_SHARE = 0.15

_LEVELS = np.arange(len(SHAPE_ERRORS))
_DEPARTURES = DEPARTURE_COST * np.abs(_LEVELS[:, None] - _LEVELS[None])


def levels_log_prior(levels: Sequence[int]) -> float:
    """The log prior of the bands' levels, maximised over the spectrum's typical level."""
    return float(np.max(TYPICAL_LOG_PRIOR - _DEPARTURES[:, levels].sum(axis=1)))


def likeliest_levels(log_evidence: np.ndarray) -> np.ndarray:
    """Each band's level at the posterior's mode, from the log evidence (bands, levels)."""
    given_typical = log_evidence[None] - _DEPARTURES[:, None]
    typical = np.argmax(TYPICAL_LOG_PRIOR + given_typical.max(axis=2).sum(axis=1))
    return given_typical[typical].argmax(axis=1)


def level_log_evidence(precision: Any, gradient: Any) -> Any:
    """(..., levels): the log evidence of each level of shape error, over that of none.

    Along each principal axis (..., n) of some bumps' weights, the log likelihood has a precision p
    and a gradient q at zero. With a prior variance v, each axis adds

        (q^2 v / (1 + p v) - log(1 + p v)) / 2
    """
    xp = precision.__array_namespace__()
    variance = SHAPE_ERRORS.reshape(*[1] * precision.ndim, -1) ** 2
    shrink = 1 + precision[..., None] * variance
    return xp.sum(gradient[..., None] ** 2 * variance / shrink - xp.log(shrink), axis=-2) / 2


def envelope(u: Any) -> Any:
    """The sd of departures at u half widths from a line, over that at its centre."""
    return 1 / (1 + (u / ENVELOPE) ** 2)


def correlation_length(u: Any) -> Any:
    """That of departures at u half widths from a line, in half widths. It grows in the wings."""
    return CORRELATION_LENGTH * (1 + (u / (1.5 * ENVELOPE)) ** 2) ** 0.5


def envelopes(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """(N, K): the sd of each line's departures at x, for a shape error of one."""
    u = (x[None] - lines[CENTRE, :, None]) / np.exp(lines[LOG_HWHM, :, None])
    return np.exp(lines[LOG_HEIGHT, :, None]) * envelope(u)


def discrepancy(
    x: np.ndarray, lines: np.ndarray, least: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """The bumps (terms, K), and the sd of white noise that stands for finer departures.

    Both are for a shape error of one. Bumps are spaced by the width of whichever line dominates,
    and further apart in its wings. Of those that reach `least`, the `most` largest are kept.
    """
    if lines.shape[1] == 0:
        return np.empty((0, len(x))), np.zeros(len(x))
    squares, hwhm = envelopes(x, lines) ** 2, np.exp(lines[LOG_HWHM, :, None])
    spacing = hwhm * correlation_length((x[None] - lines[CENTRE, :, None]) / hwhm)
    total = squares.sum(axis=0)
    rate = np.minimum(np.sum(squares / spacing, axis=0) / total * np.gradient(x), 1)
    warped = np.cumsum(rate)
    seen = np.bincount(np.rint(warped).astype(int), total / least**2)
    strongest = np.argsort(-seen)[:most]
    centres = np.sort(strongest[seen[strongest] > 1])[:, None]
    # Lanczos's kernel makes them as free at their finest scale as at the coarsest.
    distance = warped[None] - centres
    near, bumps = np.abs(distance) < 3, np.zeros_like(distance)
    bumps[near] = np.sinc(distance[near]) * np.sinc(distance[near] / 3)
    left = np.where(np.isin(np.rint(warped), centres), ROUGH_SHARE, 1)
    return np.sqrt(total)[None] * bumps, left * np.sqrt(total / rate)
