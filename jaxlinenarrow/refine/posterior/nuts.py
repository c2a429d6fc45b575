"""The best model's posterior, sampled by NUTS as a check on Laplace's approximation."""

from __future__ import annotations

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

from ...model.fit import Fit
from ...model.linalg import cholesky
from .peaks import Peaks

WARMUP, DEEPEST_TREE = 150, 6


def potential(fit: Fit, step: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the log posterior after a step of the free values, from the mode's, and its gradient.

    The linear terms are integrated out.
    """
    moved = Fit(fit.problem, fit.moved(step))
    # Limits, bounds and ties put a line back, so the distance that they did is charged as well.
    beyond = step - (moved.model.values - fit.model.values)[fit.free]
    stiffness = np.diag(fit.hessian)[: fit.size]
    slope = moved.prior_derivatives[0] - moved.white_jacobian @ moved.residual
    return moved.cost - fit.cost + stiffness @ beyond**2 / 2, slope + stiffness * beyond


def sample_mode(
    peaks: Peaks, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Draws (6, count, peaks), and the sampler's statistics.

    It moves in the units of Laplace's approximation, which spares it the scales and correlations
    of the raw values, and lets single precision do.
    """
    fit = peaks.fit
    root = fit.cov_root[:, : fit.size]
    scale = cholesky(root.T @ root)

    def on_host(white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step = scale @ np.clip(np.nan_to_num(np.asarray(white, float)), -30, 30)
        value, slope = potential(fit, step)
        return np.asarray(value, np.float32), (slope @ scale).astype(np.float32)

    shapes = jax.ShapeDtypeStruct((), np.float32), jax.ShapeDtypeStruct((fit.size,), np.float32)

    @jax.custom_vjp
    def energy(white: jax.Array) -> jax.Array:
        return jax.pure_callback(on_host, shapes, white)[0]

    energy.defvjp(lambda white: jax.pure_callback(on_host, shapes, white), lambda g, by: (by * g,))
    kernel = NUTS(
        potential_fn=energy,
        max_tree_depth=DEEPEST_TREE,
        adapt_mass_matrix=False,
    )
    sampler = MCMC(kernel, num_warmup=WARMUP, num_samples=count, progress_bar=False)
    with jax.enable_x64(False):
        sampler.run(jax.random.key(rng.integers(2**31)), init_params=np.zeros(fit.size, np.float32))
    steps = np.asarray(sampler.get_samples(), float) @ scale.T
    values = [Peaks(fit.at(fit.moved(step)), peaks.main_of).values for step in steps]
    diverging = np.asarray(sampler.get_extra_fields()["diverging"])
    return np.stack(values, axis=1), {"diverging": diverging}
