"""Fit spectra with given bands, in pure JAX with fixed shapes.

Rounds of least squares alternate with new estimates of the noise, of the cosmic rays
and of the baseline's roughness, and with a look along each band's range for a better place.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..model.background import SAG_FREELY, SAG_POINTS, SAG_SD
from ..model.discrepancy import (
    CORRELATION_LENGTH,
    SHAPE_ERRORS,
    TYPICAL_LOG_PRIOR,
    envelope,
    level_log_evidence,
)
from .baseline import FIRST_CURVED, SLOW_TERMS, STEP_TERM, baseline_sd, unforeseen, updated_scale
from .descent import Pixel, Problem, Shapes, prior_cost, solved
from .lines import AMOUNT, LOCATION, LOG_FWHM, Array, Ties, shape_variances
from .noise import PLACED_ERROR, UNPLACED_ERROR, Noise, noise_variance, rays

# A round ends when a step promises less than so much in log probability. The first only solves for
# heights and baseline. Rounds past the last of these follow only if a band or a ray has changed.
TOLERANCES = (jnp.inf, 3.0, 0.15)
MOST_ROUNDS, MOST_STEPS = 5, 20
# Amounts have a normal prior this many times as wide as the spectrum's range. It only settles
# what the data leave open. The least amount is as much smaller, and keeps ties finite.
VAGUE, NEGLIGIBLE = 10.0, 1e-10
# A band moves to another place only for a peak of so many sds there, and this gain in log posterior.
JUMP_SDS, JUMP_GAIN = 3.0, 1.0
# A line's shape error is judged in so many stretches, each as long as its departures are correlated.
STRETCHES = 9
# Another round follows if a shape error or the baseline's scale has grown by this factor.
GROWTH = 2.0
BEND_GAIN = 10**0.5  # by which the steps between second differences exceed those of white noise


class Shared(NamedTuple):
    """What all spectra are fitted with. Arrays are over bands, places, terms and channels.

    Attributes:
        places, bank: Locations over each band's range, and a row for its lines at each.
        moves_with: (bands, bands), one where the second band's location follows the first's.
        channels: Each one's index, or for padding, that of the last.
        way: -1 for dips. It is 0 where the baseline has no floor.
        columns: The terms of the baseline.
        roughness: The usual scale of its curved terms, as a share of a spectrum's mean.
        shape_error: Each band's usual one, which a fit starts with.
        bumps, bump_band: The discrepancy of the broad bands, and (bumps, bands) a one for the band
            that each bump is of. The other bands' departures from their shapes count as noise.
    """

    shapes: Shapes
    places: Array
    bank: Array
    bank_squares: Array
    moves_with: Array
    channels: Array
    way: Array
    columns: Array
    roughness: Array
    least_scale: Array
    shape_error: Array
    bumps: Array
    bump_band: Array
    noise: Noise


class Fit(NamedTuple):
    """The most probable slots of a spectrum, and what goes with them.

    Attributes:
        released: The same if amounts were free to pass their limits, to first order.
        covariance: Of the slots, flattened, by Laplace's method.
        shape_error: Of each band, as a share of its height.
        discrepancy: The broad bands' departures from their shapes.
        variance: Of the noise at each point.
        shape_sd: Of the other bands' departures from their shapes.
        weight: Each point's in the fit. It allows for correlated noise and for imperfect shapes.
    """

    slots: Array
    released: Array
    covariance: Array
    shape_error: Array
    signal: Array
    baseline: Array
    discrepancy: Array
    variance: Array
    shape_sd: Array
    weight: Array
    rays: Array
    roughness: Array
    converged: Array


@partial(jax.jit, static_argnames=("ties", "has_step", "lanes"))
def fit_block(shared: Shared, pixels: Pixel, ties: Ties, has_step: bool, lanes: int | None) -> Fit:
    """Fit a block of spectra, so many side by side under `vmap`, or with None one after another.

    No spectrum's result depends on the others. One without weights is passed over.
    """
    return jax.lax.map(lambda pixel: _fit(shared, pixel, ties, has_step), pixels, batch_size=lanes)


def _fit(shared: Shared, pixel: Pixel, ties: Ties, has_step: bool) -> Fit:
    count, terms = pixel.start.shape[1], len(shared.columns)
    size, span = jnp.abs(pixel.y).mean(), jnp.ptp(pixel.y)
    vague = VAGUE * span * jnp.where(ties.counts_area(count), jnp.exp(pixel.centre[LOG_FWHM]), 1)
    least = jnp.maximum(pixel.low[AMOUNT], NEGLIGIBLE * vague)
    pixel = pixel._replace(
        centre=pixel.centre.at[AMOUNT].set(0),
        spread=pixel.spread.at[AMOUNT].set(vague),
        low=pixel.low.at[AMOUNT].set(least),
    )

    def one_round(state: tuple) -> tuple:
        values, last, number, _ = state
        columns = shared.columns
        if has_step:
            step = jnp.cumsum(last.signal) / (jnp.abs(last.signal).sum() + span)
            columns = columns.at[STEP_TERM].set(step)
        heights = ties.lines(last.slots, shared.shapes.sign, shared.shapes.unit_area).height
        bump_sd = shared.bump_band @ (last.shape_error * jnp.abs(heights)) + NEGLIGIBLE * span
        term_sd = jnp.r_[baseline_sd(terms, size, span, last.roughness), bump_sd]
        linear = jnp.concatenate([columns, shared.bumps])
        problem = Problem(
            shared.shapes, pixel, ties, linear, term_sd, last.weight, _sag(shared, columns, last)
        )
        tolerance = jnp.array(TOLERANCES)[jnp.minimum(number, len(TOLERANCES) - 1)]
        point, converged = problem.descend(values, tolerance, jnp.array(MOST_STEPS))

        slots, coefficients = problem.parts(point.values)
        shapes = problem.profiles(drawn := problem.drawn(slots))[0].astype(float)
        signal, baseline = drawn[1] @ shapes, coefficients[:terms] @ columns
        discrepancy = coefficients[terms:] @ shared.bumps
        covariance = solved(point.curvature, jnp.eye(len(values)))
        own, amounts = slice(3 * count), slice(count, 2 * count)
        released = slots + (covariance[own, amounts] @ point.descent[amounts]).reshape(3, -1)
        curved, scale = slice(3 * count + FIRST_CURVED, 3 * count + terms), last.roughness
        posterior = point.values[curved] / scale, jnp.diag(covariance)[curved] / scale**2
        roughness = updated_scale(*posterior, scale, shared.roughness * size)

        residual, is_unplaced = pixel.y - signal - baseline - discrepancy, number == 0
        variance = noise_variance(shared.noise, pixel.y - residual, residual, *pixel[2:4])
        fast = slice(FIRST_CURVED + SLOW_TERMS, terms)
        bends = unforeseen(scale, shared.least_scale * size) * coefficients[fast] @ columns[fast]
        departure = residual + discrepancy + bends
        precision = (last.weight > 0) / (shared.noise.inflation * variance)
        shape_error = _shape_errors(pixel.x, drawn, departure, precision)
        # Until the lines are placed, their misfit says nothing of their shapes or the baseline.
        shape_error = jnp.where(is_unplaced, last.shape_error, shape_error)
        roughness = jnp.where(is_unplaced, scale, roughness)
        weights = _weights(
            shared, pixel, ties, drawn, shape_error, residual, signal, variance, is_unplaced
        )
        *_, weight, is_ray = weights
        moved = jax.lax.cond(
            number % 2 == 1,  # once the lines are placed, and again if the fit goes on
            lambda: _better_places(
                shared, pixel, ties, slots, drawn[1][:, None] * shapes, residual, weight
            ),
            lambda: slots,
        )
        goes_on = (number < len(TOLERANCES) - 1) | jnp.any(moved != slots) | ~converged
        goes_on |= jnp.any(is_ray != last.rays) | (roughness > GROWTH * scale)
        goes_on |= jnp.any(shape_error > GROWTH * last.shape_error)
        curves = signal, baseline, discrepancy, variance, *weights
        fit = Fit(slots, released, covariance[own, own], shape_error, *curves, roughness, converged)
        return jnp.r_[moved.ravel(), coefficients], fit, number + 1, goes_on

    # Before any line is known, the noise is judged from how a point differs from its neighbours.
    zeros, bends = jnp.zeros_like(pixel.y), jnp.pad(jnp.diff(pixel.y, 2), 1) / BEND_GAIN
    variance = noise_variance(shared.noise, pixel.y, bends, pixel.weight, pixel.is_stated)
    curves = zeros, zeros, zeros, variance, zeros, (pixel.weight > 0) / variance, zeros > 0
    start = jnp.clip(pixel.start.at[AMOUNT].set(2 * least), pixel.low, pixel.high)
    first = Fit(
        start,
        start,
        jnp.eye(3 * count),
        shared.shape_error,
        *curves,
        shared.roughness * size,
        jnp.array(False),
    )
    # The terms start from the mean level, so that single precision need not hold an offset.
    level = jnp.zeros(terms + len(shared.bumps)).at[0].set(pixel.y.mean() * shared.columns[0, 0])
    state = jnp.r_[start.ravel(), level], first, jnp.array(0), jnp.any(pixel.weight > 0)
    return jax.lax.while_loop(lambda s: s[3] & (s[2] < MOST_ROUNDS), one_round, state)[1]


def _sag(shared: Shared, columns: Array, last: Fit) -> tuple[Array, Array]:
    """The soft floor that a single fit puts under its baseline, in sds, from the last round's curve."""
    curve = shared.way * (last.signal + last.baseline)[shared.channels]
    span = jnp.ptp(curve)
    floor = curve.min() - jnp.clip(curve.min(), *(share * span for share in SAG_FREELY))
    points = shared.channels[np.linspace(0, len(curve) - 1, SAG_POINTS).astype(int)]
    rows = jnp.pad(shared.way * columns[:, points].T, [(0, 0), (0, len(shared.bumps))])
    per_sd = jnp.where(span > 0, 1 / (SAG_SD * span), 0)
    return rows * per_sd, floor * per_sd


def _shape_errors(x: Array, drawn: Array, departure: Array, precision: Array) -> Array:
    """Each line's likeliest shape error, from the mean departure in a few stretches across it."""
    edges = CORRELATION_LENGTH * (np.arange(STRETCHES + 1) - STRETCHES / 2)
    at = jnp.searchsorted(x, drawn[0][:, None] + jnp.exp(drawn[2])[:, None] / 2 * edges[None])
    weight, total = (
        jnp.diff(jnp.r_[0, jnp.cumsum(each)][at]) for each in (precision, precision * departure)
    )
    size = drawn[1][:, None] * envelope((edges[1:] + edges[:-1]) / 2)[None]
    evidence = level_log_evidence(size**2 * weight, size * total)
    return jnp.asarray(SHAPE_ERRORS)[jnp.argmax(evidence + TYPICAL_LOG_PRIOR[None], axis=1)]


def _weights(
    shared: Shared,
    pixel: Pixel,
    ties: Ties,
    drawn: Array,
    shape_error: Array,
    residual: Array,
    signal: Array,
    variance: Array,
    is_unplaced: Array,
) -> tuple[Array, Array, Array]:
    """The sd of the shapes' errors, each point's weight, and the rays."""
    noise, used = shared.noise, pixel.weight > 0
    as_noise = shape_error * ~shared.bump_band.any(axis=0)
    lines = drawn[0], as_noise * drawn[1], jnp.exp(drawn[2])
    of_shapes, white = shape_variances(pixel.x, jnp.gradient(pixel.x), *lines, ties.companion)
    share = jnp.where(is_unplaced, UNPLACED_ERROR, PLACED_ERROR)
    misfit_sd = jnp.maximum(shape_sd := jnp.sqrt(of_shapes), share * jnp.abs(signal))
    fwhm = jnp.exp(pixel.centre[LOG_FWHM])
    ranges = pixel.low[LOCATION] - fwhm, pixel.high[LOCATION] + fwhm
    is_ray = used & rays(noise, pixel.x, residual * used, variance, misfit_sd, fwhm, ranges)
    return shape_sd, (used & ~is_ray) / (noise.inflation * variance + white), is_ray


def _better_places(
    shared: Shared,
    pixel: Pixel,
    ties: Ties,
    slots: Array,
    curves: Array,
    residual: Array,
    weight: Array,
) -> Array:
    """Move each band, with those that follow it, to wherever in its range it explains most.

    That is a matched filter of the residual with their own `curves` added back.
    """
    places, bands, own = shared.places, jnp.arange(len(curves)), shared.moves_with @ curves
    unit, bank, squares = weight.max(), shared.bank, shared.bank_squares
    rest = (weight[None] * (residual[None] + own) / jnp.sqrt(unit)).astype(bank.dtype)
    information = unit * (squares @ (weight / unit).astype(bank.dtype) + NEGLIGIBLE).astype(float)
    pull = jnp.sqrt(unit) * jnp.einsum("bpk,bk->bp", bank, rest).astype(float)
    sds = shared.shapes.sign[:, None] * pull / jnp.sqrt(information)
    centre, spread, low, high = (each[LOCATION][:, None] for each in pixel[-4:])
    gain = sds**2 / 2 - prior_cost((places - centre) / spread)[0]
    gain = jnp.where((sds > JUMP_SDS) & (low <= places) & (places <= high), gain, -jnp.inf)
    best = gain.argmax(axis=1)
    now = (own * (residual[None] + own / 2)) @ weight
    now -= prior_cost((slots - pixel.centre) / pixel.spread)[0][LOCATION]
    place, gain = places[bands, best], gain[bands, best]
    moves = (gain > jnp.maximum(now, 0) + JUMP_GAIN) & ties.is_free(len(bands))[LOCATION]
    # Of bands that want one peak, the one that gains most gets it.
    fwhm = jnp.exp(pixel.centre[LOG_FWHM])
    is_rival = moves[None] & (jnp.abs(place[:, None] - place[None]) < fwhm[:, None])
    moves &= ~jnp.any(is_rival & (gain[None] > gain[:, None]), axis=1)
    amount = (sds / jnp.sqrt(information))[bands, best]
    amount *= jnp.where(ties.counts_area(len(bands)), fwhm * shared.shapes.unit_area, 1)
    moved = jnp.clip(jnp.stack([place, amount, pixel.centre[LOG_FWHM]]), pixel.low, pixel.high)
    return jnp.where(moves[None], moved, slots)
