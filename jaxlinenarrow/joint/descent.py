"""One spectrum's least squares, by Levenberg-Marquardt within limits, in pure JAX."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve

from .lines import LOG_FWHM, Array, Ties, profiles

FIRST_DAMPING, DAMPING_AFTER_FAILURE, DAMPING_FACTOR = 1e-4, 0.3, 5.0
# One step moves a line by at most this share of its width, or widens it by as much.
LONGEST_STEP = 0.5
# A step is solved again at most so many times, holding the slots that it took to their limits.
MOST_SOLVES = 4
# A prior is normal out to this many sds and then falls as a power, so that a rare shift is kept.
NORMAL_SDS = 2.5
# Derivatives and their products are in single precision, which halves the time. The ridge covers
# its rounding where terms repeat each other. Residuals are always double, so the minimum is exact.
SINGLE, RIDGE = jnp.float32, 1e-5


class Shapes(NamedTuple):
    """Of each band: its table, the way that it points, and its area at unit height and FWHM."""

    tables: Array
    sign: Array
    unit_area: Array


class Pixel(NamedTuple):
    """A row of a `Stack`, and for each slot (3, bands) its start, its prior and its limits."""

    x: Array
    y: Array
    weight: Array
    is_stated: Array
    start: Array
    centre: Array
    spread: Array
    low: Array
    high: Array


class Point(NamedTuple):
    """Slots and baseline terms in one vector, with the cost and its derivatives there."""

    values: Array
    cost: Array
    descent: Array
    curvature: Array


def prior_cost(distance: Array) -> tuple[Array, Array]:
    """Minus the log prior at so many sds, and the share of its pull that is left there."""
    xp = distance.__array_namespace__()
    beyond = xp.maximum(distance**2 / NORMAL_SDS**2, 1)
    return (distance**2 / beyond + NORMAL_SDS**2 * xp.log(beyond)) / 2, 1 / beyond


def solved(matrix: Array, right: Array) -> Array:
    return cho_solve((jax.lax.linalg.cholesky(matrix, symmetrize_input=False), True), right)


class Problem:
    """The cost of a spectrum's slots and baseline terms, with weights and priors held."""

    def __init__(
        self,
        shapes: Shapes,
        pixel: Pixel,
        ties: Ties,
        columns: Array,
        term_sd: Array,
        weight: Array,
        sag: tuple[Array, Array],
    ) -> None:
        """The baseline is penalised by the square of `sag[1] - sag[0] @ terms`, where positive."""
        self.sag_rows, self.sag_floor = sag
        self.shapes, self.pixel, self.ties = shapes, pixel, ties
        self.columns, self.term_sd = columns, term_sd
        # Rows are scaled to about 1, so that no unit of the user's can overflow single precision.
        self.unit = jnp.sqrt(weight.max())
        self.root = (jnp.sqrt(weight) / self.unit).astype(SINGLE)
        self.term_rows = columns.astype(SINGLE) * self.root[None]
        self.term_products = self.term_rows @ self.term_rows.T

    def parts(self, values: Array) -> tuple[Array, Array]:
        """The slots, and the baseline's terms."""
        return values[: -len(self.columns)].reshape(3, -1), values[-len(self.columns) :]

    def drawn(self, slots: Array) -> Array:
        """Each line's location, height and log FWHM."""
        lines = self.ties.lines(slots, self.shapes.sign, self.shapes.unit_area)
        return jnp.stack([lines.location, lines.height, jnp.log(jnp.abs(lines.fwhm))])

    def profiles(self, drawn: Array) -> tuple[Array, Array, Array]:
        arguments = drawn[0], jnp.exp(drawn[2]), self.shapes.tables, self.ties.companion
        return profiles(self.pixel.x, *arguments)

    def at(self, values: Array) -> Point:
        pixel, (slots, terms) = self.pixel, self.parts(values)
        _, height, log_fwhm = drawn = self.drawn(slots)
        shape, by_place, by_width = self.profiles(drawn)
        residual = pixel.y - height @ shape.astype(float) - terms @ self.columns
        residual = (self.unit * residual).astype(SINGLE) * self.root
        rows = jnp.concatenate([by_place, shape, by_width]) * self.root[None]
        across = rows @ self.term_rows.T
        products = jnp.block([[rows @ rows.T, across], [across.T, self.term_products]])
        products = products.astype(float) * (1 + RIDGE * jnp.eye(len(values)))
        descent = jnp.r_[rows @ residual, self.term_rows @ residual].astype(float)

        by_drawn = [height / jnp.exp(log_fwhm), jnp.ones_like(height), height, jnp.ones_like(terms)]
        scale = self.unit * jnp.concatenate(by_drawn)
        if self.ties.statement.peaks:
            tied = jax.jacfwd(self.drawn)(slots).reshape(slots.size, slots.size)
            chain = (
                jnp.diag(scale).at[: slots.size, : slots.size].set(scale[: slots.size, None] * tied)
            )
            products, descent = chain.T @ products @ chain, descent @ chain
        else:
            scale = scale.at[len(height) : 2 * len(height)].multiply(self.shapes.sign)
            products, descent = products * jnp.outer(scale, scale), descent * scale

        cost, pull = prior_cost((slots - pixel.centre) / pixel.spread)
        precision = jnp.r_[(pull / pixel.spread**2).ravel(), self.term_sd**-2]
        offset = jnp.r_[(slots - pixel.centre).ravel(), terms]
        squares = jnp.sum(residual.astype(float) ** 2) + jnp.sum((terms / self.term_sd) ** 2)
        below = jnp.maximum(self.sag_floor - self.sag_rows @ terms, 0)
        binding = jnp.pad(self.sag_rows * (below > 0)[:, None], [(0, 0), (slots.size, 0)])
        curvature = products + jnp.diag(precision) + binding.T @ binding
        descent += below @ binding - precision * offset
        return Point(values, cost.sum() + (squares + below @ below) / 2, descent, curvature)

    def descend(self, values: Array, tolerance: Array, most_steps: Array) -> tuple[Point, Array]:
        """The best point found, and whether it is the minimum.

        A step that promises less than `tolerance` is taken on trust, and is the last.
        """

        def step(state: tuple) -> tuple:
            point, trial, damping, number, _ = state
            reached = self.at(trial)
            is_better = reached.cost < point.cost
            point = jax.tree.map(partial(jnp.where, is_better), reached, point)
            more = jnp.maximum(damping * DAMPING_FACTOR, DAMPING_AFTER_FAILURE)
            damping = jnp.where(is_better, damping / DAMPING_FACTOR, more)
            trial = self._stepped(point, damping)
            change = trial - point.values
            promise = change @ (point.descent - point.curvature @ change / 2)
            return point, trial, damping, number + 1, jnp.abs(promise) <= tolerance

        nowhere = Point(values, jnp.array(jnp.inf), values, jnp.eye(len(values)))
        point, trial, _, _, is_done = jax.lax.while_loop(
            lambda state: ~state[4] & (state[3] < most_steps),
            step,
            (nowhere, values, jnp.array(FIRST_DAMPING), jnp.array(0), jnp.array(False)),
        )
        last = jnp.where(is_done, trial, point.values)
        descent = point.descent - point.curvature @ (last - point.values)
        return point._replace(values=last, descent=descent), is_done

    def _stepped(self, point: Point, damping: Array) -> Array:
        values, endless = point.values, jnp.full(len(self.columns), jnp.inf)
        fwhm = jnp.exp(self.parts(values)[0][LOG_FWHM])
        reach = LONGEST_STEP * jnp.r_[fwhm, jnp.inf * fwhm, jnp.ones_like(fwhm), endless]
        low = jnp.maximum(jnp.r_[self.pixel.low.ravel(), -endless], values - reach)
        high = jnp.minimum(jnp.r_[self.pixel.high.ravel(), endless], values + reach)
        # Damping only the slots that bend the model leaves the linear terms exact.
        curvature = point.curvature * (1 + jnp.diag(damping * jnp.isfinite(reach)))

        def solve(state: tuple) -> tuple:
            trial, is_free, _, number = state
            held = jnp.where(is_free, 0, trial - values)
            matrix = jnp.where(jnp.outer(is_free, is_free), curvature, jnp.eye(len(values)))
            change = solved(matrix, is_free * (point.descent - curvature @ held))
            wanted = jnp.where(is_free, values + change, trial)
            is_past = is_free & ((wanted < low) | (wanted > high))
            return jnp.clip(wanted, low, high), is_free & ~is_past, is_past.any(), number + 1

        is_free = jnp.where(point.descent > 0, values < high, values > low)
        start = values, is_free, jnp.array(True), jnp.array(0)
        return jax.lax.while_loop(lambda s: s[2] & (s[3] < MOST_SOLVES), solve, start)[0]
