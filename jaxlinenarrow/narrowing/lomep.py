"""LOMEP: Fourier self-deconvolution up to a cutoff, and linear prediction beyond it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.fft import dct

from ..numerics.tracing import jit
from .burg import BLOCK, Predictor, advance, amplitude, burg, predict

# Particles that a CPU works on together: enough to pay for each operation's start, while their
# arrays stay in its second cache. Prediction reads each term many times, so it goes through them
# in tiles that fit the first.
LANES, TILE = 48, 16
NEGLIGIBLE = 1e-7  # in noise sd: fitted terms below it move no log likelihood by a part in 1e9
SMALLEST_TRANSFORM = 1e-100  # dividing by less would overflow the squares in Burg's recursion


class Lomep(NamedTuple):
    """What is fixed when LOMEP is compiled.

    Attributes:
        transform: The line's Fourier transform, from the frequency and the parameters by name.
        names: The parameters, in the order of the columns that hold them.
        max_cutoff: No particle has a larger cutoff.
        on_cpu: Whether to work on a few particles at a time. A GPU takes them all at once.
    """

    transform: Callable[..., Array]
    names: tuple[str, ...]
    max_cutoff: int
    on_cpu: bool = True


class CosineTerms(NamedTuple):
    """The cosine transform of a spectrum, in units of its noise, cut or padded to a fixed length.

    Attributes:
        tail: The sum of the squares of all terms from each on, including those cut off.
        points: The number of points in the spectrum, and so of real terms.
    """

    values: Float[ArrayLike, " term"]
    frequency: Float[ArrayLike, " term"]
    tail: Float[ArrayLike, " term_and_end"]
    points: Int[ArrayLike, ""]


def cosine_terms(y: np.ndarray, step: float, noise_sd: float, length: int) -> CosineTerms:
    """Transform a spectrum. `length` must be a multiple of `BLOCK`."""
    points = len(y)
    values = np.pad(dct(y / noise_sd) / np.sqrt(2 * points), (0, length + 1))
    tail = np.cumsum(values[::-1] ** 2)[::-1]
    frequency = np.arange(length) / (2 * points * step)
    return CosineTerms(values[:length], frequency, tail[: length + 1], np.asarray(points))


def chi_squared(
    lomep: Lomep,
    terms: CosineTerms,
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> Float[Array, " particle"]:
    """The misfit of each particle's fitted spectrum. By Parseval it needs no inverse transform.

    Prediction stops where the line's transform has damped the fitted terms to nothing. A cutoff
    of 0 fits nothing, and so costs nothing.
    """

    def misfit(parameters: Array, cutoff: Array) -> Array:
        predictor = _fit_predictor(lomep, terms, parameters, cutoff)
        tiles = parameters.reshape(len(predictor.history), -1, parameters.shape[1])
        damping = jax.vmap(partial(_transform, lomep), (None, 0))

        def add_block(state: tuple[Any, ...]) -> tuple[Any, ...]:
            index, predictor, squares = state
            predictor, block = jax.vmap(advance, (0, None))(predictor, index * BLOCK)
            fitted = real[None, index, :, None] * block * damping(frequency[index], tiles)
            return index + 1, predictor, squares + (values[None, index, :, None] - fitted) ** 2

        def matters(state: tuple[Any, ...]) -> Array:
            index, predictor, _ = state
            size = jax.vmap(amplitude)(predictor) * damping(frequency[index, :1], tiles)
            return (index * BLOCK < end) & jnp.any(jnp.abs(size) > NEGLIGIBLE)

        start = 0, predictor, jnp.zeros((len(tiles), BLOCK, tiles.shape[1]))
        blocks, _, squares = lax.while_loop(matters, add_block, start)
        return squares.sum(1).ravel() + jnp.asarray(terms.tail)[blocks * BLOCK]

    values, frequency = (jnp.reshape(part, (-1, BLOCK)) for part in terms[:2])
    real = (jnp.arange(values.size).reshape(values.shape) < terms.points).astype(values.dtype)
    end = jnp.minimum(terms.points, values.size)
    return _in_lanes(misfit, lomep, terms, parameters, cutoff)


@partial(jit, static_argnames="lomep")
def extrapolate(
    lomep: Lomep,
    terms: CosineTerms,
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> tuple[Float[Array, "particle term"], Float[Array, "particle term"]]:
    """The terms of each particle's narrowed spectrum (xi_LP), and its line's transform (H)."""

    def continued(parameters: Array, cutoff: Array) -> Array:
        predictor = _fit_predictor(lomep, terms, parameters, cutoff)
        series = jax.vmap(partial(predict, length=jnp.size(terms.values)))(predictor)
        return series.mT.reshape(len(cutoff), -1)

    series = _in_lanes(continued, lomep, terms, parameters, cutoff)
    return series, _transform(lomep, jnp.asarray(terms.frequency), parameters).T


def _transform(lomep: Lomep, frequency: Array, parameters: Array) -> Float[Array, "term particle"]:
    named = {name: parameters[None, :, i] for i, name in enumerate(lomep.names)}
    return lomep.transform(frequency[:, None], **named)


def _fit_predictor(lomep: Lomep, terms: CosineTerms, parameters: Array, cutoff: Array) -> Predictor:
    """Run Burg's recursion on the paper's xi: the first terms over the line's transform.

    The predictor's arrays have a first axis more, over the tiles.
    """
    size = lomep.max_cutoff
    damping = _transform(lomep, jnp.asarray(terms.frequency)[:size], parameters)
    damping = jnp.where(jnp.abs(damping) < SMALLEST_TRANSFORM, SMALLEST_TRANSFORM, damping)
    predictor = burg(jnp.asarray(terms.values)[:size, None] / damping, cutoff)
    width = TILE if lomep.on_cpu else len(cutoff)
    return jax.tree.map(lambda rows: rows.reshape(len(rows), -1, width).swapaxes(0, 1), predictor)


def _in_lanes(
    function: Callable[[Array, Array], Array],
    lomep: Lomep,
    terms: CosineTerms,
    parameters: Array,
    cutoff: Array,
) -> Array:
    """Apply `function` to the parameters and cutoffs of a few particles at a time.

    A group takes as long as its slowest member. So particles are sorted by cutoff, coarsely, and
    then by how soon their lines damp the prediction: up and down in turn, so that a group that
    straddles two cutoffs has like lines too.
    """
    count = len(cutoff)
    if not lomep.on_cpu:
        return function(parameters, cutoff)
    damping = _transform(lomep, jnp.asarray(terms.frequency)[1:2], parameters)[0]
    strip = (cutoff + BLOCK - 1) // BLOCK
    order = jnp.argsort(strip + (0.5 - strip % 2) * jnp.abs(damping))
    lanes = TILE * math.ceil(count / math.ceil(count / LANES) / TILE)
    groups = jnp.pad(order, (0, -count % lanes), mode="edge").reshape(-1, lanes)
    results = lax.map(lambda each: function(*each), (parameters[groups], cutoff[groups]))
    results = results.reshape(-1, *results.shape[2:])[:count]
    return jnp.zeros_like(results).at[order].set(results, unique_indices=True)
