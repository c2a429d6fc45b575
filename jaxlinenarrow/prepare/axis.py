"""Put the axis in order: finite, ascending, each value once, inside the region."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from .one_spectrum import MIN_POINTS, check_axis, check_sorted

# Longer spectra are averaged in groups, which bounds memory but broadens the sharpest lines.
MAX_POINTS = 100_000


def ordered(
    x: np.ndarray, y: np.ndarray, variance: np.ndarray, region: tuple[float, float] | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """The usable points in ascending order, the variance of each, and notes."""
    notes = []
    finite = np.isfinite(x) & np.isfinite(y)
    if not finite.any():
        raise InputError("The spectrum has no finite values: it is empty or all NaN.")
    if not finite.all():
        notes.append(f"Dropped {(~finite).sum()} points that are NaN or infinite.")
    x, y, variance = x[finite], y[finite], variance[finite]
    if len(x) > 1 and np.ptp(x) == 0:
        raise InputError(f"The axis is constant: every x is {x[0]:g}. Check the x column.")

    check_axis(x, y)
    if region is not None:
        inside = (region[0] <= x) & (x <= region[1])
        if not inside.any():
            raise InputError(
                f"The region {region[0]:g} to {region[1]:g} holds no points: the axis runs from "
                f"{x.min():g} to {x.max():g}. Give the region in the axis's unit."
            )
        x, y, variance = x[inside], y[inside], variance[inside]
        notes.append(f"Kept the {len(x)} points from {x.min():g} to {x.max():g}.")

    check_sorted(x, y)
    if (np.diff(x) < 0).any():
        descends = (np.diff(x) <= 0).all()
        notes.append("Reversed the descending axis." if descends else "Sorted the axis.")
    values, group = np.unique(x, return_inverse=True)
    if len(values) < len(x):
        notes.append(f"Averaged {len(x) - len(values)} repeated axis values.")
    x, y, variance = values, _means(group, y), _means(group, variance) / np.bincount(group)

    if len(x) < MIN_POINTS:
        remedy = "Widen the region." if region else "Check that the whole spectrum was given."
        raise InputError(f"Too few points: {len(x)}, where {MIN_POINTS} are needed. {remedy}")
    if np.ptp(y) == 0:
        raise InputError(f"The intensity is constant: every y is {y[0]:g}. Check the y column.")
    if (size := -(-len(x) // MAX_POINTS)) > 1:
        group = np.arange(len(x)) // size
        x, y = _means(group, x), _means(group, y)
        variance = _means(group, variance) / np.bincount(group)
        notes.append(f"Averaged the points in groups of {size}; give a region to keep them all.")
    return x, y, variance, notes


def _means(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values) / np.bincount(group)
