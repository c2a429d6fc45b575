"""Which peaks show in their sum by a top or a shoulder, where it bends down."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..model.peaks import FWHM, HEIGHT, LOCATION
from ..model.shapes import looked_up, position_of
from .linearised import Linearised

# A peak's own shoulder is looked for at these offsets from its top, in its FWHM,
OWN_OFFSETS = np.linspace(-0.5, 0.5, 9)
# and a second one at these.
WING_OFFSETS = np.linspace(-2, 2, 61)
# Over a second one the slope turns by at least this share of the peak's height over its FWHM.
LEAST_TURN = 0.15


class Shoulder(NamedTuple):
    """The `row` of the peak that draws it, that peak's `height` at its `place`, and its `turn`."""

    row: int
    place: float
    height: float
    turn: float


def hidden(linear: Linearised) -> np.ndarray:
    """(peaks,): those that make no top or shoulder.

    A peak makes one if the sum bends down the most near its top, and mostly through it.
    """
    peaks = linear.model.peaks
    if not peaks.count:
        return np.zeros(0, bool)
    shapes, placed, *_ = linear.prediction
    location, fwhm = linear.table[:, [LOCATION, FWHM]].T
    x = location[:, None] + np.outer(fwhm, OWN_OFFSETS)
    curves = peaks.curves(x.ravel(), placed, shapes).reshape(peaks.count, *x.shape)
    bends = -np.diff(curves, 2) * peaks.sign[None, :, None]
    whole = bends.sum(axis=0)
    is_crest = whole[:, 1:-1] > np.maximum(np.maximum(whole[:, :-2], whole[:, 2:]), 0)
    is_own = bends.argmax(axis=0)[:, 1:-1] == np.arange(peaks.count)[:, None]
    return ~np.any(is_crest & is_own, axis=1)


def second_shoulders(linear: Linearised) -> list[Shoulder]:
    """Each shoulder that a peak's correction draws beside its top."""
    shapes = linear.prediction.shapes
    u = shapes.top[:, None] + 2 * np.outer(shapes.half, WING_OFFSETS)
    curves = looked_up(shapes.spline, position_of(u))
    turns = -np.diff(curves, 2) / (WING_OFFSETS[1] - WING_OFFSETS[0])
    found = []
    for row, turn in enumerate(turns):
        top, height, fwhm = linear.table[row, [LOCATION, HEIGHT, FWHM]]
        labels, count = ndimage.label(turn > 0)
        for label in sorted(set(range(1, count + 1)) - {labels[len(labels) // 2]}):
            own = turn * (labels == label)
            if own.sum() > LEAST_TURN:
                at = 1 + own.argmax()
                found.append(
                    Shoulder(
                        row, top + fwhm * WING_OFFSETS[at], height * curves[row, at], own.sum()
                    )
                )
    return found
