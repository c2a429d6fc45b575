"""Where a sampled curve has its maxima: from its values, or from its slopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks


class Tops(NamedTuple):
    """Local maxima. `left` and `right` are the fractional indices at half the prominence."""

    at: np.ndarray
    prominence: np.ndarray
    left: np.ndarray
    right: np.ndarray


def find_tops(
    curve: np.ndarray, least_prominence: np.ndarray | float = 0.0, lowest: float | None = None
) -> Tops:
    """The maxima that stand out by at least so much, which may vary along the curve.

    With `lowest`, only those that reach that level.
    """
    at, found = find_peaks(curve, height=lowest, prominence=least_prominence, width=0)
    return Tops(at, found["prominences"], found["left_ips"], found["right_ips"])


def downturns(slopes: np.ndarray) -> np.ndarray:
    """Where slopes at the edges of equal cells cross zero downwards; NaN in the other cells.

    Positions run from 0 to 1 along the last axis.
    """
    before, after = slopes[..., :-1], slopes[..., 1:]
    turns = np.nonzero((before > 0) & (after <= 0))
    positions = np.full(before.shape, np.nan)
    within = before[turns] / (before[turns] - after[turns])
    positions[turns] = (turns[-1] + within) / before.shape[-1]
    return positions
