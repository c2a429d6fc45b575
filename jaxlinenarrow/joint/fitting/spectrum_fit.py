"""Fit spectra with given bands, in pure JAX with fixed shapes.

Rounds of least squares alternate with new estimates of the noise, the shape errors and the
baseline's scale, and with a look along each band's range for a better place.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...find.trial.discrepancy import (
    CORRELATION_LENGTH,
    SHAPE_ERRORS,
    TYPICAL_LOG_PRIOR,
    envelope,
    level_log_evidence,
)
from ...model.background import ANCHOR_SD, SAG_POINTS, SAG_SD, floor_under
from ...numerics import Array
from ..baseline import (
    FIRST_CURVED,
    FIRST_FAST,
    TEMPLATE_TERM,
    baseline_sd,
    excess_share,
    updated_scale,
)
from ..noise import noise_variance
from ..shape_tables import shape_variances
from ..ties import AMOUNT, LOG_FWHM, Ties
from .inputs import NEGLIGIBLE, SharedInputs, SpectrumFit, SpectrumInputs
from .least_squares import Iterate, LeastSquares, solved
from .placing import better_places

# A round ends when a step's predicted gain in log probability is under this. The first only solves
# for heights and baseline. Rounds past the last of these follow only if something has changed.
TOLERANCES = (jnp.inf, 3.0, 0.15)
MOST_ROUNDS, MOST_STEPS = 5, 20
# Amounts have a normal prior this many times as wide as the spectrum's range. It only settles
# what the data leave open.
VAGUE = 10.0
# A line's shape error is judged in so many stretches, each one correlation length long.
STRETCHES = 9
# Another round follows if a shape error or the baseline's scale has grown by this factor.
GROWTH = 2.0
# For white noise, the steps between second differences are this many times those between points.
SECOND_DIFFERENCE_GAIN = 10**0.5


class Round(NamedTuple):
    """The state between rounds. `values` are the parameters and linear terms to start from."""

    values: Array
    fit: SpectrumFit
    number: Array
    goes_on: Array


@partial(jax.jit, static_argnames=("ties", "has_step", "lanes"))
def fit_block(
    shared: SharedInputs, inputs: SpectrumInputs, ties: Ties, has_step: bool, lanes: int | None
) -> SpectrumFit:
    """Fit a block of spectra, so many side by side under `vmap`, or with None one after another.

    No spectrum's result depends on the others. One without weights is passed over.
    """
    return jax.lax.map(
        lambda own: _Spectrum(shared, own, ties, has_step).fit(), inputs, batch_size=lanes
    )


class _Spectrum:
    """One spectrum, and the steps of its fit."""

    def __init__(
        self, shared: SharedInputs, inputs: SpectrumInputs, ties: Ties, has_step: bool
    ) -> None:
        self.shared, self.ties, self.has_step = shared, ties, has_step
        self.count, self.terms = inputs.start.shape[1], len(shared.columns)
        self.size, self.span = jnp.abs(inputs.y).mean(), jnp.ptp(inputs.y)
        per_height = jnp.where(ties.counts_area(self.count), jnp.exp(inputs.centre[LOG_FWHM]), 1)
        vague = VAGUE * self.span * per_height * jnp.where(inputs.high[AMOUNT] > 0, 1, NEGLIGIBLE)
        self.inputs = inputs._replace(
            centre=inputs.centre.at[AMOUNT].set(0),
            spread=inputs.spread.at[AMOUNT].set(vague),
            low=inputs.low.at[AMOUNT].max(NEGLIGIBLE * vague),
        )

    def fit(self) -> SpectrumFit:
        return jax.lax.while_loop(
            lambda state: state.goes_on & (state.number < MOST_ROUNDS), self._round, self._start()
        ).fit

    def _start(self) -> Round:
        """With no line known, the noise is judged from how a point differs from its neighbours."""
        shared, inputs, zeros = self.shared, self.inputs, jnp.zeros_like(self.inputs.y)
        rough = jnp.pad(jnp.diff(inputs.y, 2), 1) / SECOND_DIFFERENCE_GAIN
        variance = self._variance(inputs.y, rough)
        start = inputs.start.at[AMOUNT].set(2 * inputs.low[AMOUNT]).clip(inputs.low, inputs.high)
        fit = SpectrumFit(
            parameters=start,
            unconstrained=start,
            covariance=jnp.eye(3 * self.count),
            shape_error=shared.shape_error,
            signal=zeros,
            baseline=zeros,
            discrepancy=zeros,
            variance=variance,
            shape_sd=zeros,
            weight=(inputs.weight > 0) / variance,
            baseline_scale=shared.baseline_scale * self.size,
            converged=jnp.array(False),
        )
        # The terms start from the mean level, so that single precision need not hold an offset.
        linear = jnp.zeros(self.terms + len(shared.bumps))
        linear = linear.at[0].set(inputs.y.mean() * shared.columns[0, 0])
        return Round(jnp.r_[start.ravel(), linear], fit, jnp.array(0), jnp.any(inputs.weight > 0))

    def _round(self, state: Round) -> Round:
        shared, inputs, terms = self.shared, self.inputs, self.terms
        values, last, number, _ = state
        problem = self._problem(last)
        tolerance = jnp.array(TOLERANCES)[jnp.minimum(number, len(TOLERANCES) - 1)]
        point, converged = problem.minimise(values, tolerance, jnp.array(MOST_STEPS))

        parameters, linear = problem.parts(point.values)
        shapes = problem.profiles(lines := problem.line_values(parameters))[0].astype(float)
        signal, baseline = lines[1] @ shapes, linear[:terms] @ problem.columns[:terms]
        discrepancy = linear[terms:] @ shared.bumps
        residual = inputs.y - signal - baseline - discrepancy
        fit = last._replace(
            parameters=parameters,
            signal=signal,
            baseline=baseline,
            discrepancy=discrepancy,
            variance=self._variance(inputs.y - residual, residual),
            converged=converged,
        )
        # Until the lines are placed, their misfit says nothing of their shapes or the baseline.
        fit = jax.lax.cond(
            number == 0, lambda: fit, lambda: self._with_errors(fit, problem, point, residual)
        )
        fit = self._reweighted(fit, lines)

        curves = lines[1][:, None] * shapes
        moved = jax.lax.cond(
            number % 2 == 1,  # once the lines are placed, and again if the fit goes on
            lambda: better_places(shared, inputs, self.ties, fit, curves, residual),
            lambda: parameters,
        )
        goes_on = (number < len(TOLERANCES) - 1) | jnp.any(moved != parameters) | ~converged
        goes_on |= fit.baseline_scale > GROWTH * last.baseline_scale
        goes_on |= jnp.any(fit.shape_error > GROWTH * last.shape_error)
        return Round(jnp.r_[moved.ravel(), linear], fit, number + 1, goes_on)

    def _with_errors(
        self, fit: SpectrumFit, problem: LeastSquares, point: Iterate, residual: Array
    ) -> SpectrumFit:
        """The fit with its covariance, its baseline's scale and its lines' shape errors."""
        shared, count, terms = self.shared, self.count, self.terms
        covariance = solved(point.hessian, jnp.eye(len(point.values)))
        own, amounts = slice(3 * count), slice(count, 2 * count)
        past_limits = covariance[own, amounts] @ point.minus_gradient[amounts]

        curved, scale = slice(3 * count + FIRST_CURVED, 3 * count + terms), fit.baseline_scale
        posterior = point.values[curved] / scale, jnp.diag(covariance)[curved] / scale**2
        fast, linear = slice(FIRST_FAST, terms), problem.parts(point.values)[1]
        excess = excess_share(scale, shared.least_scale * self.size)
        departure = residual + fit.discrepancy + excess * linear[fast] @ problem.columns[fast]
        precision = (fit.weight > 0) / (shared.noise.variance_inflation * fit.variance)
        lines = problem.line_values(fit.parameters)
        return fit._replace(
            unconstrained=fit.parameters + past_limits.reshape(3, -1),
            covariance=covariance[own, own],
            shape_error=_shape_errors(self.inputs.x, lines, departure, precision),
            baseline_scale=updated_scale(*posterior, scale, shared.baseline_scale * self.size),
        )

    def _variance(self, fitted: Array, residual: Array) -> Array:
        stated = self.inputs.weight, self.inputs.is_stated
        return noise_variance(self.shared.noise, self.shared.recording, fitted, residual, *stated)

    def _problem(self, last: SpectrumFit) -> LeastSquares:
        """The least squares with the last round's weights, scales, Shirley step and floor."""
        shared, columns, span = self.shared, self.shared.columns, self.span
        if self.has_step:
            step = jnp.cumsum(last.signal) / (jnp.abs(last.signal).sum() + span)
            columns = columns.at[TEMPLATE_TERM].set(step)
        elif self.inputs.template.size:
            columns = columns.at[TEMPLATE_TERM].set(self.inputs.template)
        lines = self.ties.lines(last.parameters, shared.shapes.sign, shared.shapes.unit_area)
        bump_sd = shared.bump_band @ (last.shape_error * jnp.abs(lines.height)) + NEGLIGIBLE * span
        term_sd = jnp.r_[baseline_sd(self.terms, self.size, span, last.baseline_scale), bump_sd]
        linear, floor = jnp.concatenate([columns, shared.bumps]), _floor(shared, columns, last)
        if len(shared.anchors):  # each is a floor and a ceiling
            means = shared.anchors * (last.weight > 0)[None]
            means /= ANCHOR_SD * jnp.sqrt(shared.anchors @ last.variance)[:, None]
            rows, level = means @ linear.at[self.terms :].set(0).T, means @ self.inputs.y
            floor = jnp.concatenate([floor[0], rows, -rows]), jnp.r_[floor[1], level, -level]
        return LeastSquares(
            shared.shapes, self.inputs, self.ties, linear, term_sd, last.weight, floor
        )

    def _reweighted(self, fit: SpectrumFit, lines: Array) -> SpectrumFit:
        """The fit with the sd of its shapes' errors, and each point's weight."""
        inputs, noise, used = self.inputs, self.shared.noise, self.inputs.weight > 0
        as_noise = fit.shape_error * ~self.shared.bump_band.any(axis=0)
        errors = lines[0], as_noise * lines[1], jnp.exp(lines[2]), self.shared.shapes.tables
        of_shapes, white = shape_variances(inputs.x, *errors, self.ties.companion)
        weight = used / (noise.variance_inflation * fit.variance + white)
        return fit._replace(shape_sd=jnp.sqrt(of_shapes), weight=weight)


def _floor(shared: SharedInputs, columns: Array, last: SpectrumFit) -> tuple[Array, Array]:
    """A single fit's soft floor under the baseline, in sds, from the last round's curve."""
    curve = shared.way * (last.signal + last.baseline)[shared.channels]
    per_span = jnp.where(jnp.ptp(curve) > 0, 1 / jnp.ptp(curve), 0)
    floor = floor_under(lowest := curve.min() * per_span, lowest)
    points = shared.channels[np.linspace(0, len(curve) - 1, SAG_POINTS).astype(int)]
    rows = jnp.pad(shared.way * columns[:, points].T, [(0, 0), (0, len(shared.bumps))])
    return rows * per_span / SAG_SD, jnp.full(len(rows), floor / SAG_SD)


def _shape_errors(x: Array, line_values: Array, departure: Array, precision: Array) -> Array:
    """Each line's likeliest shape error, from the mean departure in a few stretches across it."""
    edges = CORRELATION_LENGTH * (np.arange(STRETCHES + 1) - STRETCHES / 2)
    at = jnp.searchsorted(
        x, line_values[0][:, None] + jnp.exp(line_values[2])[:, None] / 2 * edges[None]
    )
    weight, total = (
        jnp.diff(jnp.r_[0, jnp.cumsum(each)][at]) for each in (precision, precision * departure)
    )
    size = line_values[1][:, None] * envelope((edges[1:] + edges[:-1]) / 2)[None]
    evidence = level_log_evidence(size**2 * weight, size * total)
    return jnp.asarray(SHAPE_ERRORS)[jnp.argmax(evidence + TYPICAL_LOG_PRIOR[None], axis=1)]
