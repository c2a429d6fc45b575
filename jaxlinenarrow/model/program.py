"""The model as a NumPyro program, in the user's units. It is JAX throughout."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions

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

    def program() -> None:
        # Its density is the prior's below, so this site only gives the coordinates a shape.
        flat = distributions.Normal(jnp.zeros(ends[-1])).to_event().mask(False)
        standardised = jnp.asarray(numpyro.sample(COORDINATES, flat))
        tables, means, sds = [], [], []
        log_prior = 0.0
        for posterior, own in zip(posteriors, jnp.split(standardised, ends[:-1]), strict=True):
            model = posterior.model
            parameters, log_jacobian = posterior.parameters(own)
            mean = model.predict(parameters).mean
            sd = model.sd(mean)
            log_prior += model.log_prior(parameters) + log_jacobian
            if model.law:  # `y` is drawn as normal, and this makes its likelihood the law's
                normal = distributions.Normal(mean, sd).log_prob(model.y)
                log_prior += jnp.sum(model.log_likelihoods(mean) - normal)
            tables.append(posterior.quantities(parameters)[posterior.listed])
            means.append(posterior.level + posterior.units.scale * mean)
            sds.append(abs(posterior.units.scale) * sd)
        numpyro.factor("log_prior", log_prior)
        for name, column in zip(QUANTITIES, jnp.concat(tables)[order].T, strict=True):
            numpyro.deterministic(name, column)
        fitted = numpyro.deterministic("fitted", jnp.concat(means))
        observed = np.concatenate([p.level + p.units.scale * p.model.y for p in posteriors])
        numpyro.sample("y", distributions.Normal(fitted, jnp.concat(sds)), obs=observed)

    table = np.vstack([each.quantities(each.mode)[each.listed] for each in posteriors])[order]
    return program, {COORDINATES: np.zeros(ends[-1])} | dict(zip(QUANTITIES, table.T, strict=True))
