"""Burg's recursion and linear prediction, for many even series at once.

Particles lie along the last axis, so that each operation is one vector instruction across them.
Sums over terms are written out, which lets XLA fuse them with the products that they add.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

BLOCK = 16  # terms predicted in a step: fewer pay for the loop, more for the impulse response
ACCUMULATORS = 4  # running sums, so that one multiply-add does not wait for the one before


class Predictor(NamedTuple):
    """An all-pole filter, and what makes it retrace the known terms before it predicts.

    Particles with different cutoffs can therefore advance in step, each passing into prediction
    as its errors run out.

    Attributes:
        polynomial: The prediction polynomial, which starts with 1.
        response: The start of the filter's impulse response.
        errors: The errors of predicting the known terms, and then zeros.
        history: The terms before the next block, and then zeros in its place.
    """

    polynomial: Float[Array, "known particle"]
    response: Float[Array, "block particle"]
    errors: Float[Array, "known_and_block particle"]
    history: Float[Array, "history particle"]


def burg(series: Float[Array, "known particle"], cutoff: Int[Array, " particle"]) -> Predictor:
    """Fit order `cutoff - 1` to the even extension of the first `cutoff` terms of each series.

    At order m the backward errors of an even series are its forward errors mirrored about term
    m / 2, so the sums run from there and the negative terms are never stored.
    """
    term, last = np.arange(len(series)), cutoff[None] - 1
    known = (term[:, None] <= last).astype(series.dtype)
    beyond_mirror = jnp.asarray(np.clip(term[None] - term[:, None] / 2 + 0.5, 0, 1))

    def delay(backward: Array, mirrored: Array) -> Array:
        return jnp.concatenate([mirrored, backward[:-1]]) * known

    def raise_order(order: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        forward, backward, polynomial = state
        weights = jnp.broadcast_to(beyond_mirror[order][:, None], series.shape)
        rows = list(zip(_rows(weights), _rows(forward), _rows(backward), strict=True))
        overlap = _add([w * f * b for w, f, b in rows])
        power = _add([w * (f * f + b * b) for w, f, b in rows])
        reflection = jnp.where(order <= last, -2 * overlap, 0) / jnp.where(power > 0, power, 1)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        reverse = polynomial[jnp.where(term <= order, order - term, term[-1])]
        mirrored = lax.dynamic_slice_in_dim(forward, order + 1, 1)
        return forward, delay(backward, mirrored), polynomial + reflection * reverse

    series *= known
    start = series, delay(series, series[1:2]), jnp.zeros_like(series).at[0].set(1)
    errors, _, polynomial = lax.fori_loop(1, cutoff.max(), raise_order, start)
    history = _pad(series[:0:-1], 0, BLOCK)
    return Predictor(polynomial, _impulse_response(polynomial), _pad(errors, 0, BLOCK), history)


def advance(
    predictor: Predictor, first: Int[Array, ""]
) -> tuple[Predictor, Float[Array, "block particle"]]:
    """The block of terms that starts at `first`, and the predictor of the next."""
    polynomial, response, errors, history = predictor
    forcing = lax.dynamic_slice_in_dim(errors, first, BLOCK) - _convolve(polynomial, history)
    block = _convolve(response, _pad(forcing, BLOCK - 1, 0))
    history = jnp.concatenate([history[:-BLOCK], block, jnp.zeros_like(block)])[BLOCK:]
    return predictor._replace(history=history), block


def predict(predictor: Predictor, length: int) -> Float[Array, "{length} particle"]:
    """The known terms of each series, continued to `length` terms."""
    _, blocks = lax.scan(advance, predictor, jnp.arange(0, length, BLOCK))
    return blocks.reshape(-1, blocks.shape[-1])[:length]


def _impulse_response(polynomial: Array) -> Array:
    taps = _pad(polynomial, 0, BLOCK)[BLOCK:0:-1]

    def extend(_: Array, response: Array) -> Array:
        return jnp.concatenate([response[1:], -_add(_rows(taps * response))])

    return lax.fori_loop(1, BLOCK, extend, jnp.zeros_like(taps).at[-1].set(1))


def _convolve(taps: Array, signal: Array) -> Array:
    """The last `BLOCK` terms of the convolution of each column."""
    starts = range(len(signal) - BLOCK, -1, -1)
    shifted = [lax.slice_in_dim(signal, start, start + BLOCK) for start in starts]
    return _add([lax.mul(tap, past) for tap, past in zip(_rows(taps), shifted, strict=True)])


def _rows(array: Array) -> list[Array]:
    return [lax.slice_in_dim(array, row, row + 1) for row in range(len(array))]


def _add(terms: Sequence[Array]) -> Array:
    strands = range(min(ACCUMULATORS, len(terms)))
    return reduce(lax.add, [reduce(lax.add, terms[i::ACCUMULATORS]) for i in strands])


def _pad(rows: Array, before: int, after: int) -> Array:
    return jnp.pad(rows, ((before, after), (0, 0)))
