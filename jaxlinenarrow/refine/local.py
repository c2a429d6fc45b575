"""Refit a few neighbouring lines while everything else adjusts to first order.

A change to a few lines is smooth far from them, so its values at a fixed number of knots, dense
only near those lines, describe it everywhere. With all other parameters integrated out, the log
posterior is a quadratic in those values. A trial therefore costs the same, and uses the same
compiled code, whatever the spectrum's length or number of peaks.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..lineshapes import LOCATION, LOG_HWHM, PARAMETERS, profile_and_gradient
from .model import FULL, LONGEST_STEP, Fit, step_scale
from .priors import LOG_SQRT_2PI, POOLED, SHARED, Prior, penalty, shared_penalty

KNOTS = 96
SLOTS = 4
OWN = PARAMETERS * SLOTS
START_DAMPING = 0.008
EFFORT = FULL._replace(steps=25)


class Site(NamedTuple):
    """The cost `z @ bend @ z / 2 + slope @ z` of z, a change of [curve at knots, shared values]."""

    knots: np.ndarray
    curve: np.ndarray
    shared: np.ndarray
    slope: np.ndarray
    bend: np.ndarray


class Outcome(NamedTuple):
    """A trial at its mode: the lines by slot, and the Cholesky factor of their precision."""

    log_evidence: Float[Array, ""]
    lines: Float[Array, "5 slots"]
    shared: Float[Array, " 3"]
    factor: Float[Array, "parameters parameters"]


class Sites:
    """Builds sites around one fit, sharing the work that they have in common."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.x, noise = fit.problem.x, fit.problem.noise
        self._spacing, self._precision = np.gradient(self.x), noise.precision_bands
        columns = noise.whitener.T @ np.column_stack([fit.jacobian, fit.terms, fit.residual])
        # Running sums give the inner product with any piecewise linear curve by a few look-ups.
        self._sums = np.zeros((2, len(self.x) + 1, columns.shape[1]))
        np.cumsum(columns, axis=0, out=self._sums[0, 1:])
        np.cumsum(columns * self.x[:, None], axis=0, out=self._sums[1, 1:])

    def around(self, members: np.ndarray, focus: np.ndarray) -> Site:
        """The site at which lines `members` may change, with knots dense near lines `focus`."""
        fit, model, prior = self.fit, self.fit.model, self.fit.prior
        at = self._knots(focus)
        size, own = len(at), model.lines.size
        products = self._products(at)

        shared = slice(own, model.size)
        coupling = np.zeros((KNOTS + SHARED, len(fit.root)))
        coupling[:size, :own] = products[:, :own]
        coupling[:size, model.size :] = products[:, own:-1]
        coupling[KNOTS:] = fit.quadratic[1][shared]
        held = (members + model.count * np.arange(PARAMETERS)[:, None]).ravel()
        held = np.append(held, range(own, model.size))
        coupling[:, held] = 0
        absorbed = fit.root @ coupling.T
        basis = np.linalg.qr(fit.root[:, held])[0]
        absorbed -= basis @ (basis.T @ absorbed)

        others = np.delete(model.lines[POOLED], members, axis=1) - model.shared[:, None]
        _, shared_slope, shared_bend = shared_penalty(model.shared, prior)
        bend = -absorbed.T @ absorbed
        bend[:KNOTS, :KNOTS] += self._gram(at)
        bend[KNOTS:, KNOTS:] += np.diag(shared_bend + others.shape[1] / prior.spread**2)
        slope = np.zeros(KNOTS + SHARED)
        slope[:size] = -products[:, -1]
        slope[KNOTS:] = shared_slope - others.sum(axis=1) / prior.spread**2
        knots = np.resize(self.x[at], KNOTS)
        curve = np.resize(fit.components[at][:, members].sum(axis=1), KNOTS)
        return Site(knots, curve, model.shared, slope, bend)

    def _knots(self, focus: np.ndarray) -> np.ndarray:
        """Indices of at most KNOTS points, spaced in proportion to their distance from a line."""
        reach = np.exp(focus[LOG_HWHM, :, None]) + np.abs(self.x - focus[LOCATION, :, None])
        density = self._spacing / reach.min(axis=0)
        gain = KNOTS / density.sum()
        for _ in range(4):  # no point can hold more than one knot
            gain *= KNOTS / np.minimum(gain * density, 1).sum()
        rank = np.cumsum(np.minimum(gain * density, 1))
        at = np.searchsorted(rank, np.linspace(rank[0], rank[-1], KNOTS))
        return np.unique(np.minimum(at, len(self.x) - 1))

    def _products(self, at: np.ndarray) -> np.ndarray:
        """Inner products of each knot's hat function with the stored columns."""
        total, moment = np.diff(self._sums[:, np.append(at[:-1], len(self.x))], axis=1)
        knots = self.x[at, None]
        rising = (moment - knots[:-1] * total) / np.diff(knots, axis=0)
        products = np.zeros((len(at), total.shape[1]))
        products[1:] += rising
        products[:-1] += total - rising
        return products

    def _gram(self, at: np.ndarray) -> np.ndarray:
        """Inner products of the hat functions with each other, (KNOTS, KNOTS)."""
        place = np.interp(self.x, self.x[at], np.arange(len(at)))
        left = np.minimum(place.astype(int), len(at) - 2)
        knots, hats = np.stack([left, left + 1]), np.stack([1 - (place - left), place - left])
        half = np.zeros(KNOTS**2)
        for lag, band in enumerate(self._precision):
            cells = knots[:, None, lag:] * KNOTS + knots[None, :, : len(band)]
            values = (hats[:, lag:] * band)[:, None] * hats[None, :, : len(band)]
            half += np.bincount(cells.ravel(), values.ravel(), KNOTS**2) / (1 if lag else 2)
        return half.reshape(KNOTS, KNOTS) + half.reshape(KNOTS, KNOTS).T


def attempt(site: Site, lines: np.ndarray, known: np.ndarray, prior: Prior) -> Outcome:
    """Start the refit of a site with `lines` in place of its members. JAX runs it meanwhile."""
    slots, stated, alive = np.zeros((PARAMETERS, SLOTS)), np.full(SLOTS, np.nan), np.zeros(SLOTS)
    count = lines.shape[1]
    slots[:, :count], stated[:count], alive[:count] = lines, known, 1
    return _refit(site, slots, stated, alive, prior)


class _Climb(NamedTuple):
    steps: Array
    damping: Array
    trial: Array
    best: Array
    cost: Array
    slope: Array
    bend: Array
    stiffness: Array
    promise: Array


@jax.jit
def _refit(
    site: Site,
    lines: Float[Array, "5 slots"],
    known: Float[Array, " slots"],
    alive: Float[Array, " slots"],
    prior: Prior,
) -> Outcome:
    """Levenberg-Marquardt to the mode, then Laplace's method."""

    def measure(point: Array) -> tuple[Array, Array, Array, Array]:
        lines, shared = point[:OWN].reshape(PARAMETERS, SLOTS), point[OWN:]
        values, derivatives = profile_and_gradient(site.knots, lines)
        change = jnp.concat([alive @ values - site.curve, shared - site.shared])
        by_line = (derivatives * alive[None, :, None]).reshape(OWN, KNOTS)
        rows = jnp.concat([jax.scipy.linalg.block_diag(by_line, jnp.eye(SHARED)), change[None]])
        products = rows @ site.bend @ rows.T
        linear = rows @ site.slope
        cost, slope, bend = penalty(lines, shared, known, alive, prior)
        return (
            cost + products[-1, -1] / 2 + linear[-1],
            slope + products[:-1, -1] + linear[:-1],
            bend + products[:-1, :-1],
            jnp.diag(products)[:OWN],
        )

    def climb(state: _Climb) -> _Climb:
        measured = (state.trial, *measure(state.trial))
        kept = (state.best, state.cost, state.slope, state.bend, state.stiffness)
        better = measured[1] < state.cost
        best, cost, slope, bend, stiffness = (
            jnp.where(better, new, old) for new, old in zip(measured, kept, strict=True)
        )
        damping = jnp.where(better, state.damping / 8, state.damping * 8 + 1e-6)
        scale = step_scale(best[:OWN].reshape(PARAMETERS, SLOTS))
        brake = jnp.pad(damping * (stiffness + 10 / scale**2), (0, SHARED))
        factor = jax.lax.linalg.cholesky(bend + jnp.diag(brake), symmetrize_input=False)
        step = -jax.scipy.linalg.cho_solve((factor, True), slope)
        trial = best + step / jnp.maximum(1, jnp.max(jnp.abs(step[:OWN]) / scale) / LONGEST_STEP)
        return _Climb(
            state.steps + 1, damping, trial, best, cost, slope, bend, stiffness, -step @ slope / 2
        )

    start = jnp.concat([lines.ravel(), site.shared])
    zeros, infinite = jnp.zeros_like(start), jnp.full((), jnp.inf, start.dtype)
    damping = jnp.full((), START_DAMPING, start.dtype)
    state = _Climb(
        jnp.int32(0), damping, start, start, infinite, zeros, jnp.diag(zeros), zeros[:OWN], infinite
    )
    state = jax.lax.while_loop(
        lambda state: (state.steps < EFFORT.steps) & (state.promise > EFFORT.tolerance),
        climb,
        state,
    )
    factor = jax.lax.linalg.cholesky(state.bend, symmetrize_input=False)
    volume = PARAMETERS * alive.sum() * LOG_SQRT_2PI - jnp.log(jnp.diag(factor)).sum()
    log_evidence = jnp.nan_to_num(volume - state.cost, nan=-jnp.inf, neginf=-jnp.inf)
    lines = state.best[:OWN].reshape(PARAMETERS, SLOTS)
    return Outcome(log_evidence, lines, state.best[OWN:], factor)
