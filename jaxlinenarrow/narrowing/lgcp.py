"""The log-Gaussian Cox process: its mode, and a Laplace approximation.

The log intensity is a sum of sines whose weights have a standard normal prior. That represents
the squared-exponential process without its singular covariance. Positions run from 0 to 1.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from ..numerics.tracing import jit, storable

MIN_SINES = 80  # enough for every length scale of the defaults, which thus share one compilation
HIGHEST_FREQUENCY = 4.0  # over the length scale: the power beyond it is 6e-5 of the whole
BORDER = 4.0  # length scales between the data and the ends, where all the sines vanish
LOG_SD_GRID = np.linspace(np.log(0.25), np.log(20), 10)  # sigma_lambda, from flat to spiky
SD_PRIOR_SCALE, SD_PRIOR_DEGREES = 100.0, 10  # the paper's Student's t on log sigma_lambda
SEARCH_TOLERANCE = 1e-2  # gradient norm, in posterior sd, while sigma_lambda is looked for
MODE_TOLERANCE = 1e-5  # and for the mode that is reported
MAX_ITERATIONS = 200  # of L-BFGS; twenty are usual


@storable
class LogIntensity(NamedTuple):
    """The Gaussian approximation to the posterior of the log intensity.

    It is `level + basis @ (mode + root @ z)`, for standard normal z.

    Attributes:
        sd: The process's standard deviation, the paper's sigma_lambda.
        gradient: The norm of the gradient at the mode, in posterior sd.
    """

    level: Float[Array, ""]
    mode: Float[Array, " sine"]
    root: Float[Array, "sine sine"]
    sd: Float[Array, ""]
    gradient: Float[Array, ""]


def sine_basis(
    positions: Float[np.ndarray, " point"], length_scale: float, *, slope: bool = False
) -> Float[np.ndarray, "point sine"]:
    """Functions, or their slopes, whose standard normal sum has unit variance."""
    extent = 1 + 2 * BORDER * length_scale
    needed = HIGHEST_FREQUENCY * extent / (np.pi * length_scale)
    frequency = np.pi / extent * np.arange(1, MIN_SINES * np.ceil(needed / MIN_SINES) + 1)
    power = np.sqrt(2 * np.pi) * length_scale * np.exp(-0.5 * (frequency * length_scale) ** 2)
    phase = np.outer(positions + BORDER * length_scale, frequency)
    waves = frequency * np.cos(phase) if slope else np.sin(phase)
    # The last sines of a long length scale would be subnormal numbers, which are slow.
    return waves * np.sqrt(2 * np.where(power > np.finfo(float).eps, power, 0) / extent)


@jit
def fit_intensity(
    counts: Float[Array, " cell"], real: Bool[Array, " cell"], basis: Float[Array, "cell sine"]
) -> LogIntensity:
    """Fit the process to the `real` cells; the others pad the arrays to a common size.

    A joint mode over the path and its sd is degenerate, so the sd maximises the Laplace marginal
    likelihood: on a grid, and then at the top of a parabola through the best three.
    """
    level = jnp.log(jnp.maximum(counts.sum(), 1) / real.sum())
    grid, identity = jnp.asarray(LOG_SD_GRID), jnp.eye(basis.shape[1])

    def energy(weights: Array, sd: Array) -> Array:
        log_rate = level + basis @ weights
        poisson = jnp.where(real, jnp.exp(log_rate) - counts * log_rate, 0)
        return poisson.sum() + 0.5 * jnp.sum((weights / sd) ** 2)

    def covariance_root(weights: Array, sd: Array) -> Array:
        rate = jnp.where(real, jnp.exp(level + basis @ weights), 0)
        precision = basis.T @ (rate[:, None] * basis) + identity / sd**2
        return solve_triangular(jnp.linalg.cholesky(precision), identity, lower=True).T

    def try_sd(trial: Array, carry: tuple[LogIntensity, Array, Array]) -> Any:
        _, modes, scores = carry
        final = trial == len(grid)
        log_sd = jnp.where(final, _parabola_top(grid, scores), grid[trial])
        start = modes[jnp.where(final, scores.argmax(), jnp.maximum(trial - 1, 0))]
        sd, tolerance = jnp.exp(log_sd), jnp.where(final, MODE_TOLERANCE, SEARCH_TOLERANCE)
        mode, gradient = _minimise(
            partial(energy, sd=sd), start, covariance_root(start, sd), tolerance
        )
        root = covariance_root(mode, sd)
        score = jnp.log(jnp.diag(root) / sd).sum() - energy(mode, sd)
        score += jax.scipy.stats.t.logpdf(log_sd, SD_PRIOR_DEGREES, scale=SD_PRIOR_SCALE)
        fit = LogIntensity(level, mode, root, sd, gradient)
        return fit, modes.at[trial].set(mode, mode="drop"), scores.at[trial].set(score, mode="drop")

    modes = jnp.zeros((len(grid), len(identity)))
    start = LogIntensity(level, modes[0], identity, level, level), modes, jnp.zeros_like(grid)
    return lax.fori_loop(0, len(grid) + 1, try_sd, start)[0]


def _minimise(energy: Any, start: Array, root: Array, tolerance: Array) -> tuple[Array, Array]:
    """L-BFGS in coordinates that `root` whitens, until the gradient there is small."""

    def objective(whitened: Array) -> Array:
        return energy(start + root @ whitened)

    # The energy is convex, so backtracking alone keeps the curvature estimate positive.
    search = optax.scale_by_backtracking_linesearch(30, decrease_factor=0.5, increase_factor=2.0)
    optimiser = optax.lbfgs(linesearch=search)

    def iterate(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        iteration, point, step, state, _ = carry
        point += step
        value, gradient = jax.value_and_grad(objective)(point)
        step, state = optimiser.update(
            gradient, state, point, value=value, grad=gradient, value_fn=objective
        )
        return iteration + 1, point, step, state, jnp.linalg.norm(gradient)

    def unfinished(carry: tuple[Any, ...]) -> Array:
        return (carry[0] < MAX_ITERATIONS) & (carry[-1] > tolerance)

    origin = jnp.zeros_like(start)
    first: tuple[Any, ...] = 0, origin, origin, optimiser.init(origin), jnp.inf
    _, point, *_, gradient = lax.while_loop(unfinished, iterate, first)
    return start + root @ point, gradient


def _parabola_top(grid: Array, scores: Array) -> Array:
    middle = jnp.clip(scores.argmax(), 1, len(grid) - 2)
    left, centre, right = lax.dynamic_slice_in_dim(scores, middle - 1, 3)
    bend = jnp.maximum(2 * centre - left - right, jnp.finfo(scores.dtype).tiny)
    return grid[middle] + (grid[1] - grid[0]) * jnp.clip(0.5 * (right - left) / bend, -1, 1)
