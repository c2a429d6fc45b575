"""The model as a NumPyro program, in the user's units. It is JAX throughout."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions

from ..numerics import Array
from ..vocabulary.choices import QUANTITIES
from .posterior import Posterior

COORDINATES = "standardised"


def program_of(
    posteriors: Sequence[Posterior],
) -> tuple[Callable[[], None], dict[str, np.ndarray]]:
    """The program of a spectrum's pieces, and its values at the mode.

    It samples `standardised`, and observes `y`. The `location`, `height`, `area` and `fwhm` of the
    listed peaks are deterministic sites, and so is the `fitted` curve, which like `y` is at the
    points that were fitted, piece after piece.
    """
    ends = np.cumsum([len(each.mode) for each in posteriors])
    order = np.argsort(np.concatenate([each.rows for each in posteriors]))

    observed = np.concatenate([each.level + each.units.scale * each.model.y for each in posteriors])

    @jax.jit
    def evaluated(standardised: Array) -> tuple[Array, ...]:
        parts = zip(posteriors, jnp.split(standardised, ends[:-1]), strict=True)
        tables, means, sds, log_priors = zip(*(_evaluated(*each) for each in parts), strict=True)
        return jnp.concat(tables)[order], jnp.concat(means), jnp.concat(sds), sum(log_priors)

    def program() -> None:
        # Its density is the prior's below, so this site only gives the coordinates a shape.
        flat = distributions.Normal(jnp.zeros(ends[-1])).to_event().mask(False)
        table, mean, sd, log_prior = evaluated(numpyro.sample(COORDINATES, flat))
        numpyro.factor("log_prior", log_prior)
        for name, column in zip(QUANTITIES, table.T, strict=True):
            numpyro.deterministic(name, column)
        numpyro.deterministic("fitted", mean)
        numpyro.sample("y", distributions.Normal(mean, sd), obs=observed)

    table = np.vstack([each.quantities(each.mode)[each.listed] for each in posteriors])[order]
    return program, {COORDINATES: np.zeros(ends[-1])} | dict(zip(QUANTITIES, table.T, strict=True))


def _evaluated(posterior: Posterior, standardised: Array) -> tuple[Array, ...]:
    """One piece's listed quantities, the mean and the sd of its values, and its log prior."""
    posterior = deepcopy(posterior)  # as `transforms.fresh` does
    model, scale = posterior.model, posterior.units.scale
    parameters, log_jacobian = posterior.parameters(standardised)
    mean = model.predict(parameters).mean
    sd = model.sd(mean)
    log_prior = model.log_prior(parameters) + log_jacobian
    if model.law:  # `y` is drawn as normal, and this makes its likelihood the law's
        normal = distributions.Normal(mean, sd).log_prob(model.y)
        log_prior += jnp.sum(model.log_likelihoods(mean) - normal)
    table = posterior.quantities(parameters)[posterior.listed]
    return table, posterior.level + scale * mean, abs(scale) * sd, log_prior
