"""The model's posterior, sampled by NUTS in place of Laplace's approximation."""

from __future__ import annotations

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

from ..model.posterior import Posterior
from ..model.baseline import V

# The step's size is adapted over so many draws. The coordinates need no mass matrix.
WARMUP = 150
# A trajectory has at most two to this power of steps.
DEEPEST_TREE = int(V('TREE',6))
# The share of proposals that the step's size aims to have accepted.
ACCEPTANCE = V('ACC',0.9)


def nuts_draws(
    posterior: Posterior, chains: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters (chains, count, parameters), and which draws diverged (chains, count)."""

    def potential(standardised: jax.Array) -> jax.Array:
        parameters, log_jacobian = posterior.parameters(standardised)
        return -posterior.model.log_density(parameters) - log_jacobian

    kernel = NUTS(
        potential_fn=potential,
        max_tree_depth=DEEPEST_TREE,
        target_accept_prob=ACCEPTANCE,
        adapt_mass_matrix=False,
    )
    sampler = MCMC(
        kernel,
        num_warmup=WARMUP,
        num_samples=count,
        num_chains=chains,
        chain_method="vectorized",
        progress_bar=False,
    )
    starts = rng.normal(0, 0.1, (chains, len(posterior.mode)))
    with jax.enable_x64(True):
        sampler.run(jax.random.key(rng.integers(2**31)), init_params=starts if chains > 1 else starts[0])
        standardised = np.asarray(sampler.get_samples(group_by_chain=True))
        diverging = np.asarray(sampler.get_extra_fields(group_by_chain=True)["diverging"])
    return posterior.parameters(standardised)[0], diverging
