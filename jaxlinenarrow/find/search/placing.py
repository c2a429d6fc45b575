"""Where the lines that the user knows to be there start from."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...model.piece import Piece
from ..trial.lines import Model
from ..trial.shapes import CENTRE, LOG_HWHM
from ..trial.stated import REACH_SDS, Stated
from .moves import with_lines


def with_known(piece: Piece, stated: Stated, model: Model, seen: np.ndarray) -> Model:
    """Add each known line at its place, as tall as the signal there. `seen` is (3, maxima)."""
    if not stated.count:
        return model
    signal = ndimage.gaussian_filter1d(piece.signal, 1.0)
    for place in np.array(stated.known) + _axis_offset(stated, seen):
        height = np.interp(place, piece.x, signal)
        sign = -1 if height < 0 and piece.options.direction == "both" else 1
        distance = np.abs(seen[CENTRE] - place) / np.exp(seen[LOG_HWHM])
        is_seen = distance.min(initial=np.inf) < 1
        log_hwhm = seen[LOG_HWHM, distance.argmin()] if is_seen else model.values[LOG_HWHM, 0]
        line = np.array([[place], [np.log(max(0.8 * sign * height, 1.0))], [log_hwhm]])
        model = with_lines(model, line, sign, 2)
    return model


def _axis_offset(stated: Stated, seen: np.ndarray) -> float:
    """The one shift that brings the most known peaks onto lines that are seen."""
    gaps = seen[CENTRE][None] - np.array(stated.known)[:, None]
    offsets = np.r_[0, gaps[np.abs(gaps) < REACH_SDS * stated.known_sd]]
    misses = (gaps[None] - offsets[:, None, None]) / np.exp(seen[LOG_HWHM])[None, None]
    matched = np.exp(-2 * misses**2).max(axis=2, initial=0).sum(axis=1)
    return float(offsets[np.argmax(matched - 0.1 * (offsets / stated.known_sd) ** 2)])
