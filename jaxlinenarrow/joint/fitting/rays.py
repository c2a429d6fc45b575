"""The cosmic rays of one spectrum, from its residual, in pure JAX.

A single fit weighs each ray by evidence, one at a time. Here all points are judged at once.
"""

from __future__ import annotations

import jax.numpy as jnp

from ..lines import Array

# A ray stands this many sds out, and falls to this share of its height on both sides within so
# many points. Its neighbours go with it if they stand out by the last number of sds.
RAY_SDS, RAY_FOOT, RAY_POINTS, RAY_EDGE_SDS = 5.0, 0.25, 3, 2.0
CLIFF_FOOT = 0.1  # or it falls to this share at once, on either side
RAY_JAGGEDNESS = 0.7  # of its height, a second difference at it or beside it is more than this
# A line keeps over RAY_FOOT of its height out to this many FWHM. Where a sharp band can be, a ray
# must fall sooner.
LINE_FOOT = 0.68
# On a line, it must also be large beside these shares of the line: before it is placed, and after.
UNPLACED_ERROR, PLACED_ERROR = 0.2, 0.03


def rays(
    x: Array,
    residual: Array,
    variance: Array,
    misfit_sd: Array,
    fwhm: Array,
    territory: tuple[Array, Array],
) -> Array:
    """The points of a spectrum that stand out of its fit more sharply than a band there could."""
    sds = jnp.abs(residual) / jnp.sqrt(variance + misfit_sd**2)
    is_within = (territory[0][:, None] <= x[None]) & (x[None] <= territory[1][:, None])
    step: Array = jnp.gradient(x)
    foot = LINE_FOOT * jnp.where(is_within, fwhm[:, None], jnp.inf).min(axis=0) / step
    size, second = jnp.abs(residual), jnp.pad(jnp.abs(jnp.diff(residual, 2)), 2)
    is_jagged = (
        jnp.max(jnp.stack([second[:-2], second[1:-1], second[2:]]), axis=0) > RAY_JAGGEDNESS * size
    )
    is_out = (sds > RAY_SDS) & is_jagged
    cliff, slope = CLIFF_FOOT * size, RAY_FOOT * size + jnp.sqrt(variance)

    def falls(others: Array, side: int, points: int, level: Array) -> Array:
        """It must stay down for two points, which a misfit that changes sign does not."""
        padded = jnp.pad(others, RAY_POINTS + 1)
        beside = (padded[RAY_POINTS + 1 + side * (points + n) :][: len(x)] for n in (0, 1))
        return jnp.maximum(*beside) < level

    # Rays that touch are together too wide, but have a cliff at each end.
    has_cliff = falls(size, -1, 1, cliff) | falls(size, 1, 1, cliff)
    is_ray = is_out & has_cliff & (foot >= RAY_POINTS)
    others, is_sharp = jnp.where(_with_edges(is_ray, sds), 0, size), is_out
    for side in (-1, 1):
        reaches = range(1, RAY_POINTS + 1)
        down = [falls(others, side, n, slope) & (n <= jnp.maximum(foot, 1)) for n in reaches]
        is_sharp &= jnp.any(jnp.stack(down), axis=0)
    return _with_edges(is_ray | is_sharp, sds)


def _with_edges(is_ray: Array, sds: Array) -> Array:
    around = jnp.pad(is_ray, 1)
    return is_ray | ((around[2:] | around[:-2]) & (sds > RAY_EDGE_SDS))
