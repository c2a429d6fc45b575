"""Draws from a normal distribution, some of whose values are bounded."""

from __future__ import annotations

import numpy as np

from ..numerics.normal import truncated_quantiles

# A bound this many sds from the mean is never met.
OUT_OF_REACH = 6.0
# Sweeps of a Gibbs sampler.
SWEEPS = 12


def truncated_white(
    root: np.ndarray, room: np.ndarray, start: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Unit normal draws u, (size, count), for which `root @ u` lies within `room`.

    Gibbs sampling runs along whitened directions, so it mixes however the values are correlated.

    Args:
        root: (values, size).
        room: (2, values), the least and the most.
        start: (values,), a point within the room.
    """
    sd = np.linalg.norm(root, axis=1)
    white = rng.standard_normal((root.shape[1], count))
    binds = (-room[0] < OUT_OF_REACH * sd) | (room[1] < OUT_OF_REACH * sd)
    if (binds := binds & (sd > 0)).any():
        _, size, basis = np.linalg.svd(root[binds] / sd[binds, None], full_matrices=False)
        basis = basis[size > 1e-3]
        slopes = root[binds] @ basis.T
        inside = np.linalg.lstsq(slopes, start[binds])[0]
        white += basis.T @ (_gibbs(slopes, room[:, binds], inside, count, rng) - basis @ white)
    return white


def _gibbs(
    slopes: np.ndarray, room: np.ndarray, inside: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Unit normal draws u for which `slopes @ u` lies within `room`, (2, values)."""
    white = np.tile(inside[:, None], count)
    values = slopes @ white
    for _ in range(SWEEPS):
        for axis in range(len(white)):
            slope = np.where(slopes[:, axis] == 0, np.finfo(float).eps, slopes[:, axis])[:, None]
            ends = np.sort((room[..., None] - values[None]) / slope[None], axis=0)
            least = white[axis] + np.minimum(ends[0].max(axis=0), 0)
            most = white[axis] + np.maximum(ends[1].min(axis=0), 0)
            drawn = truncated_quantiles(least, most, rng.uniform(size=count))
            values += slope * (drawn - white[axis])[None]
            white[axis] = drawn
    return white
