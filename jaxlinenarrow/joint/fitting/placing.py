"""Look along each band's range for a better place in one spectrum, in pure JAX."""

from __future__ import annotations

import jax.numpy as jnp

from ...numerics import Array
from ..ties import LOCATION, LOG_FWHM, Ties
from .inputs import NEGLIGIBLE, SharedInputs, SpectrumFit, SpectrumInputs
from .least_squares import prior_cost

# A band moves elsewhere only for a peak of so many sds there, and this gain in log posterior.
JUMP_SDS, JUMP_GAIN = 3.0, 1.0


def better_places(
    shared: SharedInputs,
    inputs: SpectrumInputs,
    ties: Ties,
    fit: SpectrumFit,
    curves: Array,
    residual: Array,
) -> Array:
    """Move each band, with those that follow it, to wherever in its range it explains most.

    That is a matched filter of the residual with their own `curves` added back.
    """
    parameters, weight = fit.parameters, fit.weight
    places, bands, own = shared.places, jnp.arange(len(curves)), shared.followers @ curves
    unit, templates, squares = weight.max(), shared.templates, shared.template_squares
    rest = (weight[None] * (residual[None] + own) / jnp.sqrt(unit)).astype(templates.dtype)
    information = squares @ (weight / unit).astype(templates.dtype) + NEGLIGIBLE
    information = unit * information.astype(float)
    gradient = jnp.sqrt(unit) * jnp.einsum("bpk,bk->bp", templates, rest).astype(float)
    sds = shared.shapes.sign[:, None] * gradient / jnp.sqrt(information)
    centre, spread, low, high = (each[LOCATION][:, None] for each in inputs[-4:])
    gain = sds**2 / 2 - prior_cost((places - centre) / spread)[0]
    gain = jnp.where((sds > JUMP_SDS) & (low <= places) & (places <= high), gain, -jnp.inf)
    best = gain.argmax(axis=1)
    now = (own * (residual[None] + own / 2)) @ weight
    now -= prior_cost((parameters - inputs.centre) / inputs.spread)[0][LOCATION]
    place, gain = places[bands, best], gain[bands, best]
    moves = (gain > jnp.maximum(now, 0) + JUMP_GAIN) & ties.is_free(len(bands))[LOCATION]
    # Of bands that want one peak, the one that gains most gets it.
    fwhm = jnp.exp(inputs.centre[LOG_FWHM])
    is_rival = moves[None] & (jnp.abs(place[:, None] - place[None]) < fwhm[:, None])
    moves &= ~jnp.any(is_rival & (gain[None] > gain[:, None]), axis=1)
    amount = (sds / jnp.sqrt(information))[bands, best]
    amount *= jnp.where(ties.counts_area(len(bands)), fwhm * shared.shapes.unit_area, 1)
    moved = jnp.clip(jnp.stack([place, amount, inputs.centre[LOG_FWHM]]), inputs.low, inputs.high)
    return jnp.where(moves[None], moved, parameters)
