"""One spectrum's least squares, by Levenberg-Marquardt within limits, in pure JAX."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve

from ...numerics import Array
from ..shape_tables import profiles
from ..ties import LOG_FWHM, Ties
from .inputs import BandShapes, SpectrumInputs

FIRST_DAMPING, DAMPING_AFTER_FAILURE, DAMPING_FACTOR = 1e-4, 0.3, 5.0
# One step moves a line by at most this share of its width, or widens it by as much.
LONGEST_STEP = 0.5
# A step is solved again at most so many times, holding the parameters that it took to their limits.
MOST_SOLVES = 4
# A prior is normal out to this many sds and then falls as a power, so that a rare shift is kept.
NORMAL_SDS = 2.5
# Derivatives and their products are in single precision, which halves the time. The ridge covers
# its rounding where terms repeat each other. Residuals are always double, so the minimum is exact.
SINGLE, RIDGE = jnp.float32, 1e-5


class Iterate(NamedTuple):
    """The parameters and linear terms in one vector, with the cost and its derivatives there."""

    values: Array
    cost: Array
    minus_gradient: Array
    hessian: Array


def prior_cost(distance: Array) -> tuple[Array, Array]:
    """Minus the log prior at so many sds, and its gradient there over that of a normal prior."""
    xp = distance.__array_namespace__()
    beyond = xp.maximum(distance**2 / NORMAL_SDS**2, 1)
    return (distance**2 / beyond + NORMAL_SDS**2 * xp.log(beyond)) / 2, 1 / beyond


def solved(matrix: Array, right: Array) -> Array:
    return cho_solve((jax.lax.linalg.cholesky(matrix, symmetrize_input=False), True), right)


class LeastSquares:
    """The cost of a spectrum's parameters and baseline terms, with weights and priors held."""

    def __init__(
        self,
        shapes: BandShapes,
        inputs: SpectrumInputs,
        ties: Ties,
        columns: Array,
        term_sd: Array,
        weight: Array,
        floor: tuple[Array, Array],
    ) -> None:
        """The cost includes half the square of `floor[1] - floor[0] @ terms`, where positive."""
        self.floor_rows, self.floor = floor
        self.shapes, self.inputs, self.ties = shapes, inputs, ties
        self.columns, self.term_sd = columns, term_sd
        # Rows are scaled to about 1, so that no unit of the user's can overflow single precision.
        self.unit = jnp.sqrt(weight.max())
        self.root = (jnp.sqrt(weight) / self.unit).astype(SINGLE)
        self.term_rows = columns.astype(SINGLE) * self.root[None]

    def parts(self, values: Array) -> tuple[Array, Array]:
        """The parameters, and the baseline's terms."""
        return values[: -len(self.columns)].reshape(3, -1), values[-len(self.columns) :]

    def line_values(self, parameters: Array) -> Array:
        """Each line's location, height and log FWHM."""
        lines = self.ties.lines(parameters, self.shapes.sign, self.shapes.unit_area)
        return jnp.stack([lines.location, lines.height, jnp.log(jnp.abs(lines.fwhm))])

    def profiles(self, line_values: Array) -> tuple[Array, Array, Array]:
        arguments = line_values[0], jnp.exp(line_values[2]), self.shapes.tables, self.ties.companion
        return profiles(self.inputs.x, *arguments)

    def at(self, values: Array) -> Iterate:
        inputs, (parameters, terms) = self.inputs, self.parts(values)
        _, height, log_fwhm = line_values = self.line_values(parameters)
        shape, by_place, by_width = self.profiles(line_values)
        residual = inputs.y - height @ shape.astype(float) - terms @ self.columns
        residual = (self.unit * residual).astype(SINGLE) * self.root
        rows = jnp.concatenate([by_place, shape, by_width]) * self.root[None]
        rows = jnp.concatenate([rows, self.term_rows])  # one product is faster than three
        products = (rows @ rows.T).astype(float) * (1 + RIDGE * jnp.eye(len(values)))
        minus_gradient = (rows @ residual).astype(float)

        by_values = height / jnp.exp(log_fwhm), jnp.ones_like(height), height, jnp.ones_like(terms)
        scale = self.unit * jnp.concatenate(by_values)
        if self.ties.statement.peaks:
            size = parameters.size
            tied = jax.jacfwd(self.line_values)(parameters).reshape(size, size)
            chain = jnp.diag(scale).at[:size, :size].set(scale[:size, None] * tied)
            products, minus_gradient = chain.T @ products @ chain, minus_gradient @ chain
        else:
            scale = scale.at[len(height) : 2 * len(height)].multiply(self.shapes.sign)
            products, minus_gradient = products * jnp.outer(scale, scale), minus_gradient * scale

        cost, tail_factor = prior_cost((parameters - inputs.centre) / inputs.spread)
        precision = jnp.r_[(tail_factor / inputs.spread**2).ravel(), self.term_sd**-2]
        offset = jnp.r_[(parameters - inputs.centre).ravel(), terms]
        squares = jnp.sum(residual.astype(float) ** 2) + jnp.sum((terms / self.term_sd) ** 2)
        below = jnp.maximum(self.floor - self.floor_rows @ terms, 0)
        binding = self.floor_rows * (below > 0)[:, None]
        of_floor = jnp.pad(binding.T @ binding, (parameters.size, 0))
        hessian = products + jnp.diag(precision) + of_floor
        minus_gradient += jnp.pad(below @ binding, (parameters.size, 0)) - precision * offset
        return Iterate(values, cost.sum() + (squares + below @ below) / 2, minus_gradient, hessian)

    def minimise(self, values: Array, tolerance: Array, most_steps: Array) -> tuple[Iterate, Array]:
        """The best point found, and whether it is the minimum.

        A step whose predicted gain is under `tolerance` is the last, and is not checked.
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
            predicted_gain = change @ (point.minus_gradient - point.hessian @ change / 2)
            return point, trial, damping, number + 1, jnp.abs(predicted_gain) <= tolerance

        nowhere = Iterate(values, jnp.array(jnp.inf), values, jnp.eye(len(values)))
        point, trial, _, _, is_done = jax.lax.while_loop(
            lambda state: ~state[4] & (state[3] < most_steps),
            step,
            (nowhere, values, jnp.array(FIRST_DAMPING), jnp.array(0), jnp.array(False)),
        )
        last = jnp.where(is_done, trial, point.values)
        minus_gradient = point.minus_gradient - point.hessian @ (last - point.values)
        return point._replace(values=last, minus_gradient=minus_gradient), is_done

    def _stepped(self, point: Iterate, damping: Array) -> Array:
        values, endless = point.values, jnp.full(len(self.columns), jnp.inf)
        fwhm = jnp.exp(self.parts(values)[0][LOG_FWHM])
        reach = LONGEST_STEP * jnp.r_[fwhm, jnp.inf * fwhm, jnp.ones_like(fwhm), endless]
        low = jnp.maximum(jnp.r_[self.inputs.low.ravel(), -endless], values - reach)
        high = jnp.minimum(jnp.r_[self.inputs.high.ravel(), endless], values + reach)
        # Damping only the parameters that bend the model leaves the linear terms exact.
        hessian = point.hessian * (1 + jnp.diag(damping * jnp.isfinite(reach)))

        def solve(state: tuple) -> tuple:
            trial, is_free, _, number = state
            held = jnp.where(is_free, 0, trial - values)
            matrix = jnp.where(jnp.outer(is_free, is_free), hessian, jnp.eye(len(values)))
            change = solved(matrix, is_free * (point.minus_gradient - hessian @ held))
            wanted = jnp.where(is_free, values + change, trial)
            is_past = is_free & ((wanted < low) | (wanted > high))
            return jnp.clip(wanted, low, high), is_free & ~is_past, is_past.any(), number + 1

        is_free = jnp.where(point.minus_gradient > 0, values < high, values > low)
        start = values, is_free, jnp.array(True), jnp.array(0)
        return jax.lax.while_loop(lambda s: s[2] & (s[3] < MOST_SOLVES), solve, start)[0]
