"""Sort spectra into groups that look alike. A group's mean shows its bands with little noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import pdist, squareform

from ..model.noise import OUTLIER_SDS

GROUPS, SORTING_PASSES = 64, 4
# A group's summary is the mean of at most so many spectra. More would show flaws of the detector,
# and part bands that no single spectrum does.
MOST_IN_SUMMARY = 4
# Noise makes them differ by up to so many sds.
ALIKE_SDS = 2.5
# Descriptors are what lies between these scales: the points of a median that no ray survives, and
# a share of the axis.
MEDIAN_POINTS, BROADEST = 5, 1 / 5
# They grow as the logarithm beyond so many sds, so that a weak band counts beside a strong one.
LINEAR_SDS = 3.0
NOISE_DEPTH = 1.2  # sds, by which noise lowers the level under the lines
# A shift of over a width still counts as less than a larger one, as they are compared blurred
# by this share of the axis too.
BLUR = 1 / 50
SD_PER_MEAN_STEP = 0.886  # of white noise, per mean absolute difference between neighbours


class Groups(NamedTuple):
    """The group of each spectrum, and each group's summary with the number that it is made of."""

    label: np.ndarray
    summaries: np.ndarray
    sizes: np.ndarray
    descriptors: np.ndarray


def richest(groups: Groups, direction: str | None) -> int:
    """The summary with most to show. A dim one gains nothing by having less noise than is usual."""
    root = np.sqrt(groups.sizes[:, None])
    noise = np.maximum(noise := root * _noise(groups.summaries), np.median(noise)) / root
    sds = _heights_in_sds(groups.summaries, noise, direction)
    return int(np.arcsinh(sds / LINEAR_SDS).sum(axis=1).argmax())


def descriptors_of(y: np.ndarray, direction: str | None) -> np.ndarray:
    """Rows that are close if two spectra have the same bands at the same places."""
    descriptors = np.arcsinh(_heights_in_sds(y, _noise(y), direction) / LINEAR_SDS)
    # Brightness should not matter, yet a spectrum of noise alone should stay near zero.
    of_noise = y.shape[1] / LINEAR_SDS**2
    return descriptors / np.sqrt(
        np.sum(descriptors**2, axis=1, keepdims=True) + np.float32(of_noise)
    )


def _heights_in_sds(y: np.ndarray, noise_sd: np.ndarray, direction: str | None) -> np.ndarray:
    """By how many sds each point stands above the level under the lines."""
    smooth = _median(((y - y[:, :1]) / noise_sd).astype("float32"))
    sign = -1 if direction == "down" else 1
    window = max(int(BROADEST * y.shape[1]), MEDIAN_POINTS)
    # The level under the lines, and not their mean, or each would have a trough on both sides.
    level = ndimage.maximum_filter1d(ndimage.minimum_filter1d(sign * smooth, window), window)
    return np.maximum(sign * smooth - level - NOISE_DEPTH, 0)


def nearest(descriptors: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.argmin(np.sum(centres**2, axis=1) - 2 * descriptors @ centres.T, axis=1)


def sort_into_groups(y: np.ndarray, direction: str | None) -> Groups:
    """By k-means, started from spectra that are far apart so that a rare kind gets a group."""
    descriptors = descriptors_of(y, direction)
    norms = np.sum(descriptors**2, axis=1)
    chosen, distance = [int(norms.argmax())], np.full(len(y), np.inf)
    while len(chosen) < min(GROUPS, len(y)):
        to_last = norms + norms[chosen[-1]] - 2 * descriptors @ descriptors[chosen[-1]]
        distance = np.minimum(distance, to_last)
        chosen.append(int(distance.argmax()))
    centres = descriptors[chosen]
    for _ in range(SORTING_PASSES):
        label = np.unique(nearest(descriptors, centres), return_inverse=True)[1]
        members = [np.flatnonzero(label == group) for group in range(label.max() + 1)]
        centres = np.array([descriptors[own].mean(axis=0) for own in members])
    cores = []
    for own, centre in zip(members, centres, strict=True):
        distance = norms - 2 * descriptors @ centre
        distance[own[distance[own].argmin()]] = -np.inf
        closest = np.argsort(distance, kind="stable")[:MOST_IN_SUMMARY]
        cores.append(closest[_are_alike(y[closest], direction)])
    summaries = np.array([y[own].mean(axis=0) for own in cores])
    return Groups(label, summaries, np.array([len(own) for own in cores]), centres)


def differences(descriptors: np.ndarray) -> np.ndarray:
    """The distance between each two summaries' descriptors, as they are and blurred."""
    blurred = ndimage.gaussian_filter1d(descriptors, BLUR * descriptors.shape[1])
    gain = np.linalg.norm(descriptors) / max(np.linalg.norm(blurred), np.finfo("float32").tiny)
    return squareform(pdist(np.c_[descriptors, gain * blurred]))


def tree_levels(distance: np.ndarray, root: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows at each depth of the minimum spanning tree from `root`, and their parents."""
    depth, parent = np.full(len(distance), -1), np.full(len(distance), root)
    depth[root] = 0
    for _ in range(len(distance) - 1):
        open_steps = np.where((depth >= 0)[:, None] & (depth < 0), distance, np.inf)
        source, target = np.unravel_index(open_steps.argmin(), distance.shape)
        depth[target], parent[target] = depth[source] + 1, source
    rows = (np.flatnonzero(depth == level) for level in range(depth.max() + 1))
    return [(own, parent[own]) for own in rows]


def _are_alike(y: np.ndarray, direction: str | None) -> np.ndarray:
    """Which spectra match the first but for their brightness, so that their mean is not blurred.

    Where shifted lines of height h differ by d, their mean is about d^2 / h from their shape. That
    must stay under one sd, or `fit` could part the mean of a line that it would never part itself.
    """
    sds = _heights_in_sds(y, _noise(y), direction)
    factors = (sds @ sds[0] + 1) / (np.sum(sds**2, axis=1) + 1)
    nearby = ndimage.maximum_filter1d(sds[0], max(int(BLUR * y.shape[1]), MEDIAN_POINTS))
    most = np.sqrt(nearby) + ALIKE_SDS * np.hypot(factors, 1)[:, None]
    return np.all(np.abs(factors[:, None] * sds - sds[0]) <= most, axis=1)


def _median(y: np.ndarray) -> np.ndarray:
    """The running median of five, by comparisons, which is many times faster than SciPy's."""
    padded = np.pad(y, [(0, 0), (2, 2)], "reflect")
    a, b, c, d, e = (padded[:, first : first + y.shape[1]] for first in range(MEDIAN_POINTS))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e))


def _noise(y: np.ndarray) -> np.ndarray:
    """Each row's sd from its steps. `first_noise` is better, but too slow for every spectrum."""
    steps = np.abs(np.diff(y))
    usual = steps.mean(axis=1, keepdims=True)
    return SD_PER_MEAN_STEP * np.minimum(steps, OUTLIER_SDS * usual).mean(axis=1, keepdims=True)
