"""The evenly spaced, baseline-free spectrum that Fourier methods need."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from .boundary import Prepared

# An axis is even if no point is further than this share of a step from its even place.
EVEN_TOLERANCE = 0.05
# Wide gaps could ask for any number of grid points; this many per measured point is the limit.
MOST_GROWTH = 4


class Grid(NamedTuple):
    """An even axis, the signal above the baseline, its noise, and a note of what was done."""

    x: np.ndarray
    y: np.ndarray
    noise_sd: np.ndarray
    notes: tuple[str, ...]


def regrid(data: Prepared) -> Grid:
    """Subtract the rough baseline and interpolate across uneven steps and gaps."""
    x, y = data.x[data.used], (data.y - data.baseline)[data.used]
    steps = np.diff(x)
    typical = steps[steps <= 1.5 * np.median(steps)].mean()
    even = np.linspace(x[0], x[-1], min(round(np.ptp(x) / typical) + 1, MOST_GROWTH * len(x)))
    notes = ["Subtracted a smooth baseline (arPLS) for narrowing."] if data.baseline.any() else []
    if len(even) != len(x) or np.abs(even - x).max() > EVEN_TOLERANCE * typical:
        y = PchipInterpolator(x, y)(even)
        notes.append(f"Interpolated onto {len(even)} evenly spaced points for narrowing.")
    return Grid(even, y, np.interp(even, data.x, data.noise_sd), tuple(notes))
