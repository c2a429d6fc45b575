"""Draws from a normal distribution, some of whose values are bounded."""

from __future__ import annotations

import numpy as np

from ...numerics.normal import truncated_quantiles

# A bound this many sds from the mean is never met.
OUT_OF_REACH = 6.0
# Sweeps of a Gibbs sampler.
SWEEPS = 12


def truncated_normal(
    mean: np.ndarray,
    root: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws (values, count) with covariance `root @ root.T`, within bounds that zero satisfies.

    Gibbs sampling runs along whitened directions, so it mixes however the values are correlated.
    """
    sd = np.linalg.norm(root, axis=1)
    unit = root / np.maximum(sd, np.finfo(float).tiny)[:, None]
    variance, directions = np.linalg.eigh(unit @ unit.T)
    root = sd[:, None] * directions * np.sqrt(np.maximum(variance, 0))[None]
    white = rng.standard_normal((len(mean), count))
    binds = (mean - low < OUT_OF_REACH * sd) | (high - mean < OUT_OF_REACH * sd)
    if (binds := binds & (sd > 0)).any():
        _, size, basis = np.linalg.svd(root[binds] / sd[binds, None], full_matrices=False)
        basis = basis[size > 1e-3]
        slopes, room = root[binds] @ basis.T, np.array([low - mean, high - mean])[:, binds]
        inside = np.linalg.lstsq(slopes, np.clip(0, low, high)[binds] - mean[binds])[0]
        white += basis.T @ (_gibbs(slopes, room, inside, count, rng) - basis @ white)
    return np.clip(mean[:, None] + root @ white, low[:, None], high[:, None])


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
