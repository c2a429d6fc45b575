"""LOMEP: Fourier self-deconvolution up to a cutoff, and linear prediction beyond it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float, Int
from scipy.fft import dct

from .burg import BLOCK, Predictor, advance, burg, predict

# Particles that a CPU works on together: as many as keep the loop's arrays in the nearest caches.
BURG_LANES = 32
PREDICTION_LANES = 16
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


class Terms(NamedTuple):
    """The cosine transform of a spectrum, in units of its noise, cut or padded to a fixed length.

    Attributes:
        tail: The sum of the squares of all terms from each on, including those cut off.
        points: The number of points in the spectrum, and so of real terms.
    """

    values: Float[ArrayLike, " term"]
    frequency: Float[ArrayLike, " term"]
    tail: Float[ArrayLike, " term_and_end"]
    points: Int[ArrayLike, ""]


def cosine_terms(y: np.ndarray, step: float, noise_sd: float, length: int) -> Terms:
    """Transform a spectrum. `length` must be a multiple of `BLOCK`."""
    points = len(y)
    values = np.pad(dct(y / noise_sd) / np.sqrt(2 * points), (0, length + 1))
    tail = np.cumsum(values[::-1] ** 2)[::-1]
    frequency = np.arange(length) / (2 * points * step)
    return Terms(values[:length], frequency, tail[: length + 1], np.asarray(points))


def chi_squared(
    lomep: Lomep,
    terms: Terms,
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> Float[Array, " particle"]:
    """The misfit of each particle's fitted spectrum. By Parseval it needs no inverse transform.

    Prediction stops where the line's transform has damped the fitted terms to nothing.
    """

    def misfit(predictor: Predictor, parameters: Array, cutoff: Array) -> Array:
        amplitude = jnp.abs(predictor.history).max(0, keepdims=True)

        def add_block(state: tuple[Any, ...]) -> tuple[Any, ...]:
            first, predictor, squares, _ = state
            predictor, block = advance(predictor, first)
            term = first + jnp.arange(BLOCK)[:, None]
            frequency = lax.dynamic_slice_in_dim(terms.frequency, first, BLOCK)
            values = lax.dynamic_slice_in_dim(terms.values, first, BLOCK)
            damping = _transform(lomep, frequency, parameters)
            predicted = (term >= cutoff[None]) & (term < terms.points)
            squares += jnp.where(predicted, values[:, None] - block * damping, 0) ** 2
            return first + BLOCK, predictor, squares, (jnp.abs(damping) * amplitude).max()

        def matters(state: tuple[Any, ...]) -> Array:
            first, *_, size = state
            return ((size > NEGLIGIBLE) | (first < last_known)) & (first < end)

        last_known, end = cutoff.max(), jnp.minimum(terms.points, jnp.size(terms.values))
        start = 0, predictor, jnp.zeros((BLOCK, len(cutoff))), 0.0
        first, _, squares, _ = lax.while_loop(matters, add_block, start)
        return squares.sum(0) + jnp.asarray(terms.tail)[first]

    predictor = _fit_predictor(lomep, terms, parameters, cutoff)
    lanes = PREDICTION_LANES if lomep.on_cpu else len(cutoff)
    return _in_lanes(misfit, lanes, parameters[:, 0], predictor, parameters.T, cutoff)


@partial(jax.jit, static_argnames="lomep")
def extrapolate(
    lomep: Lomep,
    terms: Terms,
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> tuple[Float[Array, "particle term"], Float[Array, "particle term"]]:
    """The terms of each particle's narrowed spectrum (xi_LP), and its line's transform (H)."""
    predictor = _fit_predictor(lomep, terms, parameters, cutoff)
    lanes = PREDICTION_LANES if lomep.on_cpu else len(cutoff)
    series = _in_lanes(partial(predict, length=jnp.size(terms.values)), lanes, cutoff, predictor)
    return series.T, _transform(lomep, jnp.asarray(terms.frequency), parameters.T).T


def _transform(lomep: Lomep, frequency: Array, parameters: Array) -> Float[Array, "term particle"]:
    named = {name: parameters[i : i + 1] for i, name in enumerate(lomep.names)}
    return lomep.transform(frequency[:, None], **named)


def _fit_predictor(lomep: Lomep, terms: Terms, parameters: Array, cutoff: Array) -> Predictor:
    """Run Burg's recursion on the paper's xi: the first terms over the line's transform."""
    size = lomep.max_cutoff
    damping = _transform(lomep, jnp.asarray(terms.frequency)[:size], parameters.T)
    damping = jnp.where(jnp.abs(damping) < SMALLEST_TRANSFORM, SMALLEST_TRANSFORM, damping)
    deconvolved = jnp.asarray(terms.values)[:size, None] / damping
    return _in_lanes(burg, BURG_LANES if lomep.on_cpu else len(cutoff), cutoff, deconvolved, cutoff)


def _in_lanes(function: Callable[..., Any], lanes: int, effort: Array, *arguments: Any) -> Any:
    """Apply `function` to `lanes` particles at a time, along the last axis of its arguments.

    A group takes as long as its slowest member, so particles of like `effort` go together.
    """
    count, order = len(effort), jnp.argsort(effort)
    groups = jnp.pad(order, (0, -count % lanes), mode="edge").reshape(-1, lanes)
    place = jnp.zeros_like(order).at[order].set(jnp.arange(count))

    def apply(group: Array) -> Any:
        return function(*jax.tree.map(lambda array: array[..., group], arguments))

    def restore(grouped: Array) -> Array:
        return jnp.moveaxis(grouped, 0, -2)[..., place // lanes, place % lanes]

    return jax.tree.map(restore, lax.map(apply, groups))
