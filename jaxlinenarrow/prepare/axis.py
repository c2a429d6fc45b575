"""Put the axis in order: finite, ascending, each value once, inside the region."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from .one_spectrum import MIN_POINTS, check_axis, check_sorted

# Longer spectra are averaged in groups, which bounds memory but broadens the sharpest lines.
MAX_POINTS = 100_000
# Where two windows begin to overlap, the points become twice as dense within so many steps,
CHANGE_STEPS = 3
# give or take so many doublings.
DOUBLING_SLACK = 0.3
# Neighbouring steps then differ by over this share of their sum.
UNEVEN_SHARE = 0.1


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
    order = np.argsort(x, kind="stable")
    x, y, variance = x[order], y[order], variance[order]
    joins_last = np.r_[False, np.diff(x) == 0]
    if joins_last.any():
        notes.append(f"Averaged {joins_last.sum()} repeated axis values.")
    for overlap in _overlaps(x):
        joins_last[overlap][1::2] = True
        low, high = x[overlap][[0, -1]]
        notes.append(f"Averaged two windows where they overlap, from {low:.6g} to {high:.6g}.")
    x, y, variance = _averaged(np.cumsum(~joins_last) - 1, x, y, variance)

    if len(x) < MIN_POINTS:
        remedy = "Widen the region." if region else "Check that the whole spectrum was given."
        raise InputError(f"Too few points: {len(x)}, where {MIN_POINTS} are needed. {remedy}")
    if np.ptp(y) == 0:
        raise InputError(f"The intensity is constant: every y is {y[0]:g}. Check the y column.")
    if (size := -(-len(x) // MAX_POINTS)) > 1:
        x, y, variance = _averaged(np.arange(len(x)) // size, x, y, variance)
        notes.append(f"Averaged the points in groups of {size}; give a region to keep them all.")
    return x, y, variance, notes


def _overlaps(x: np.ndarray) -> list[slice]:
    """The stretches in which the points of two windows of a stitched scan take turns.

    The windows never quite agree, so a line would be jagged there. The points become twice as dense
    at once, with steps that are short and long in turn. A finer scan has even steps.
    """
    steps = np.diff(x)
    pairs = steps[1:] + steps[:-1]
    if not pairs.all():  # more than two recordings of one axis
        return []
    change = np.log2(pairs[CHANGE_STEPS:] / pairs[:-CHANGE_STEPS])
    found: list[slice] = []
    starts = np.flatnonzero(np.abs(change + 1) < DOUBLING_SLACK)
    for end in np.flatnonzero(np.abs(change - 1) < DOUBLING_SLACK):
        start = starts[starts < end].max(initial=-1)
        inside = slice(start + CHANGE_STEPS, end + 1)
        if start < 0 or end - start < MIN_POINTS or (found and inside.start < found[-1].stop):
            continue
        unevenness = np.median(np.abs(np.diff(steps[inside])) / pairs[inside][:-1])
        is_steady = np.abs(change[inside][:-CHANGE_STEPS]).max() < DOUBLING_SLACK
        if is_steady and unevenness > UNEVEN_SHARE:
            found.append(slice(inside.start, end + 2))
    return found


def _averaged(
    group: np.ndarray, x: np.ndarray, y: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean of each group of neighbouring points. A repeated x stays exactly as it is."""
    first = x[np.flatnonzero(np.diff(group, prepend=-1))]
    place = first + _means(group, x - first[group])
    return place, _means(group, y), _means(group, variance) / np.bincount(group)


def _means(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(group, values) / np.bincount(group)
