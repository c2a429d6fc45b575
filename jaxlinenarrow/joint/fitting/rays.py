"""The cosmic rays and dead points of one spectrum, from its residual, in pure JAX.

A point is one if it is abrupt, as `prepare.spikes` defines that. A single fit then weighs each by
evidence. Here the set's bands say how sharp light can be, and all points are judged at once.
"""

from __future__ import annotations

import jax.numpy as jnp

from ...numerics import Array
from ...prepare.spikes import NARROWEST_SHARE, SPIKE_SDS, WHOLE_RUN, least_neighbour_product

# A line that is no band is taken to be at least so many points wide. The learning looks again at
# rays that several spectra have in one place.
NARROWEST_UNKNOWN = 2.0
# A band's misfit has an sd of at least these shares of it: before it is placed, and after.
UNPLACED_ERROR, PLACED_ERROR = 0.2, 0.03


def rays(x: Array, residual: Array, sd: Array, fwhm: Array, low: Array, high: Array) -> Array:
    """The abrupt points that stand out of a fit, and a few beside that stand out half as far.

    `residual` is NaN where nothing was measured. `sd` is that of the noise and the bands' misfit
    together. Each band has its top between `low` and `high`.
    """
    is_within = (low - fwhm)[:, None] <= x[None]
    is_within &= x[None] <= (high + fwhm)[:, None]
    step: Array = jnp.gradient(x)
    sharpest = jnp.where(is_within, fwhm[:, None], jnp.inf).min(axis=0) / step
    narrowest = jnp.minimum(NARROWEST_SHARE * sharpest, NARROWEST_UNKNOWN)

    size, padded = jnp.abs(residual), jnp.pad(residual, 1, constant_values=jnp.nan)
    left, right = padded[:-2], padded[2:]  # one that is missing is mirrored from the other
    sides = jnp.where(jnp.isnan(left), right, left), jnp.where(jnp.isnan(right), left, right)
    before, after = ((jnp.sign(residual) * each).clip(0) + sd for each in sides)
    is_abrupt = before * after < least_neighbour_product(size - sd, narrowest)
    is_ray = is_abrupt & (size > SPIKE_SDS * sd)
    for _ in range(WHOLE_RUN):
        around = jnp.pad(is_ray, 1)
        is_ray |= (around[:-2] | around[2:]) & (size > SPIKE_SDS / 2 * sd)
    return is_ray
