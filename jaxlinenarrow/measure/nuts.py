"""The model's posterior, sampled by NumPyro's NUTS in place of Laplace's approximation."""

from __future__ import annotations

from copy import deepcopy

import jax
import numpy as np
from numpyro.infer.hmc import hmc

from ..model.posterior import Posterior
from ..numerics.threads import in_parallel

# The step's size is adapted over so many draws. The coordinates need no mass matrix.
WARMUP = 100
# It starts at this size,
FIRST_STEP = 0.2
# and aims to have this share of the proposals accepted.
ACCEPTANCE = 0.8
# A trajectory has at most two to this power of steps.
DEEPEST_TREE = 5
# Each chain starts from coordinates that are scattered with this sd.
START_SD = 0.3


def nuts_draws(
    posterior: Posterior, chains: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters (chains, count, parameters), and which draws diverged (chains, count)."""
    own = deepcopy(posterior)  # as `transforms.fresh` does

    def potential(standardised: jax.Array) -> jax.Array:
        parameters, log_jacobian = own.parameters(standardised)
        return -own.model.log_density(parameters) - log_jacobian

    begin, advance = hmc(potential, algo="NUTS")

    def chain(seed: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
        first = begin(
            start,
            WARMUP,
            step_size=FIRST_STEP,
            adapt_mass_matrix=False,
            target_accept_prob=ACCEPTANCE,
            max_tree_depth=DEEPEST_TREE,
            rng_key=jax.random.key(seed),
        )
        states = jax.lax.scan(lambda last, _: (advance(last),) * 2, first, length=WARMUP + count)[1]
        return states.z[WARMUP:], states.diverging[WARMUP:]

    seeds = rng.integers(2**31, size=chains)
    starts = rng.normal(0, START_SD, (chains, len(own.mode)))
    with jax.enable_x64(True):
        compiled = jax.jit(chain).lower(seeds[0], starts[0]).compile()
        standardised, diverging = zip(
            *in_parallel(compiled, list(seeds), list(starts)), strict=True
        )
    return posterior.parameters(np.array(standardised))[0], np.array(diverging)
