"""The refinement's model in NumPyro, sampled by NUTS as a check on Laplace's approximation."""

from __future__ import annotations

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array, Float
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

from ..lineshapes import profile
from .model import Fit
from .priors import penalty, shared_penalty

WARMUP = 300
TARGET_ACCEPTANCE = 0.9
DEEPEST_TREE = 8


def model(fit: Fit) -> None:
    """The posterior of a fit's lines, for its number of lines, its hypothesis and its noise.

    The sampled site is the distance from the mode in the units of Laplace's approximation. That
    is only a change of variables, which spares NUTS the scales and correlations of the raw ones.
    """
    start, problem = fit.model, fit.problem
    flat = distributions.ImproperUniform(distributions.constraints.real, (), (len(fit.root),))
    step = numpyro.sample("step", flat) @ fit.root
    own, shared_step, weight_step = jnp.split(step, [start.lines.size, start.size])
    lines = numpyro.deterministic("lines", start.lines + own.reshape(start.lines.shape))
    shared, weights = start.shared + shared_step, fit.weights + weight_step

    alive = jnp.ones(start.count)
    numpyro.factor("line_prior", -penalty(lines, shared, start.known, alive, fit.prior)[0])
    numpyro.factor("shared_prior", -shared_penalty(shared, fit.prior)[0])
    numpyro.factor("term_prior", distributions.Normal(0, fit.term_sd).log_prob(weights).sum())

    white = _whiten(fit, problem.y - profile(problem.x, lines).sum(axis=0)) - fit.terms @ weights
    numpyro.factor("likelihood", problem.noise.log_normaliser - white @ white / 2)


def sample_mode(
    fit: Fit, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One chain of lines (5, count, N), started at the mode, and its statistics."""
    kernel = NUTS(
        lambda: model(fit),
        target_accept_prob=TARGET_ACCEPTANCE,
        max_tree_depth=DEEPEST_TREE,
        adapt_mass_matrix=False,
        init_strategy=numpyro.infer.init_to_value(values={"step": jnp.zeros(len(fit.root))}),
    )
    sampler = MCMC(kernel, num_warmup=WARMUP, num_samples=count, progress_bar=False)
    sampler.run(jax.random.key(rng.integers(2**31)))
    lines = np.asarray(sampler.get_samples()["lines"]).transpose(1, 0, 2)
    return lines, {"diverging": np.asarray(sampler.get_extra_fields()["diverging"])}


def _whiten(fit: Fit, values: Float[Array, " points"]) -> Float[Array, " points"]:
    noise = fit.problem.noise
    bands = (
        jnp.pad(noise.whitener.diagonal(-lag) * values[: len(values) - lag], (lag, 0))
        for lag in range(len(noise.correlation))
    )
    return sum(bands, jnp.zeros_like(values))
