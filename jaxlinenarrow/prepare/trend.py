"""The straight line that a spectrum stands on, if it does."""

from __future__ import annotations

import numpy as np

# Slopes are taken over this share of the points.
SPAN = 1 / 16
# A baseline is about straight if it bends by less than this share of the levelled data's range.
MOST_BEND = 0.2


def median_slope(x: np.ndarray, y: np.ndarray) -> float:
    """Bands rise and fall, and steps are few, so neither moves it. An added slope adds to it."""
    lag = max(int(SPAN * len(x)), 1)
    return float(np.median((y[lag:] - y[:-lag]) / (x[lag:] - x[:-lag])))


def slope_under(x: np.ndarray, y: np.ndarray, baseline: np.ndarray) -> float:
    """Zero for a curved or stepped baseline, in which levelling would make maxima of its own."""
    line = (slope := median_slope(x, y)) * (x - x[0])
    return slope * bool(np.ptp(baseline - line) < MOST_BEND * np.ptp(y - line))
