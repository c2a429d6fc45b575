"""Runs of points: finding them, describing them, and those that are only padding."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .noise import scatter

# So many equal values in a row are padding, unless their chance is over the second figure.
PADDING_RUN, CHANCE_OF_RUN = 5, 1e-3
# If over this share of the points is constant, only a stretch that ends in a jump of the second
# share of the range is padding. The rest is where rounded or thresholded lines have died away.
PADDING_SHARE, PADDING_JUMP = 0.3, 0.05
# Amid the data, a stretch that joins its neighbours within so many noise sds is only rounded.
JUMP_SDS = 4.0


def runs(mask: np.ndarray) -> list[slice]:
    """The unbroken stretches where a mask is True."""
    return [found[0] for found in ndimage.find_objects(ndimage.label(mask)[0])]


def describe(x: np.ndarray, mask: np.ndarray, most: int = 6) -> str:
    """Where on the axis a mask is True, in words."""
    places = [
        f"{x[run][0]:.6g}" + (f" to {x[run][-1]:.6g}" if len(x[run]) > 1 else "")
        for run in runs(mask)
    ]
    more = f" and {len(places) - most} more" if len(places) > most else ""
    return ", ".join(places[:most]) + more


def padding(y: np.ndarray) -> np.ndarray:
    """Stretches of one value, other than a clipped top or the floor between noiseless lines."""
    mask = constant_runs(y, PADDING_RUN)
    least_jump = PADDING_JUMP * np.ptp(y) if mask.mean() > PADDING_SHARE else 0.0
    noise_jump = JUMP_SDS * scatter(y) if mask.any() else 0.0
    for run in runs(mask):
        around = y[max(run.start - 1, 0) : run.stop + 1]
        is_inside = run.start > 0 and run.stop < len(y)
        is_top = is_inside and around[1] > max(around[0], around[-1])
        least = max(least_jump, noise_jump * is_inside)
        mask[run] = np.abs(np.diff(around)).max() > least and not is_top
    return mask


def constant_runs(y: np.ndarray, shortest: int) -> np.ndarray:
    """Runs of equal values that are too long to be chance, given how often y repeats itself."""
    repeats = np.diff(y) == 0
    starts = np.count_nonzero(np.diff(repeats.astype(int), prepend=0) == 1)
    chance = starts / (starts + np.count_nonzero(~repeats))
    mask = np.zeros(len(y), bool)
    if starts > len(y) / 20:  # rounded low counts, where any run may be real
        return mask
    for run in runs(repeats):
        length = run.stop - run.start
        if length + 1 >= shortest and (starts - 1) * chance ** (length - 1) < CHANCE_OF_RUN:
            mask[run.start : run.stop + 1] = True
    return mask
