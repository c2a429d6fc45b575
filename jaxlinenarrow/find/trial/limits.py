"""Soft limits on a search's baseline, which keep it from sinking and from drawing a band."""

from __future__ import annotations

import numpy as np
from scipy import linalg, ndimage

from ...model.background import SAG_POINTS, SAG_SD, floor_under
from ...prepare.clear_lines import PLAIN_SHARE
from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM

# It may take up this share of a plain maximum, and more with this sd.
DRAWN_FREELY, DRAWN_SD = 0.15, 0.02


def background_limits(
    x: np.ndarray, y: np.ndarray, room: float, maxima: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Soft limits on a baseline b: `rows @ b[points] - most`, in sds, is penalised if positive.

    It may not sink far below the data, where the wings of lines could fill the hole. `room` is the
    data's least height over the dark level. Nor may it follow the plain `maxima`: at each one's top
    and half heights, it lies little above its own chord between the two feet, as a share of the
    prominence.
    """
    y = ndimage.median_filter(y, 3, mode="mirror")
    span, (height, hwhm) = np.ptp(y) or 1.0, np.exp(maxima[[LOG_HEIGHT, LOG_HWHM]])
    is_plain = height > PLAIN_SHARE * span
    across = maxima[CENTRE, is_plain, None] + np.outer(hwhm[is_plain], [-2, -1, 0, 1, 2])
    places = np.r_[np.linspace(x[0], x[-1], SAG_POINTS), across.ravel()]
    above_chord = np.c_[[-0.75, -0.5, -0.25], np.eye(3), [-0.25, -0.5, -0.75]]
    drawn = np.kron(np.diag(1 / height[is_plain]), above_chord) / DRAWN_SD
    rows = linalg.block_diag(-np.eye(SAG_POINTS) / (SAG_SD * span), drawn)
    floor = floor_under(y.min() / span, np.divide(room, span))
    most = np.repeat([-floor / SAG_SD, DRAWN_FREELY / DRAWN_SD], [SAG_POINTS, len(drawn)])
    return np.searchsorted(x, places).clip(max=len(x) - 1), rows, most
