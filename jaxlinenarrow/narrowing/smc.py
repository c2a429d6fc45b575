"""Adaptive tempered SMC over the line-shape parameters and the cutoff, as one compiled loop."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from blackjax.smc import adaptive_tempered, base
from blackjax.smc.tempered import TemperedSMCState
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int, UInt32

from ..numerics.tracing import jit, storable
from .lomep import CosineTerms, Lomep, chi_squared
from .priors import ParticlePrior

TARGET_ESS = 0.5  # the paper resamples at half of the particles
MOVES = 5  # Metropolis steps in each stage, as in the paper
TARGET_ACCEPTANCE = 0.3  # as in the paper
ADAPTATION_GAIN = 2.0  # the change in log step size for a unit error in the acceptance rate
STEP_LIMITS = 0.02, 2.5  # in population sd: rejected cutoffs must not shrink the step to nothing
JITTER = 1e-6  # in prior sd: keeps the covariance regular when all particles share a cutoff
MAX_STAGES = 50  # ten is usual; a run that needs more is reported as not converged
WORST_LOG_LIKELIHOOD = -1e15  # stands in for NaN and -inf, which would spoil every weight
ESS_TOLERANCE, MAX_BISECTIONS = 1e-3, 100  # in log ESS; the first step can be as small as 1e-15
SET_UP_STAGES = 2  # one to evaluate the draws from the prior and one to weight them


class Target(NamedTuple):
    """A posterior to sample. Unless the noise is exact, its level is only a lower limit."""

    terms: CosineTerms
    prior: ParticlePrior
    noise_is_exact: Bool[ArrayLike, ""]


@storable
class Particles(NamedTuple):
    """A population. It carries its likelihoods, which BlackJAX would otherwise compute again."""

    parameters: Float[Array, "particle parameter"]
    cutoff: Int[Array, " particle"]
    log_likelihood: Float[Array, " particle"]


@storable
class Stages(NamedTuple):
    """The diagnostics of each stage, and NaN after the last.

    Attributes:
        temperature: The power of the likelihood that the stage reached, the paper's kappa.
        ess: The effective sample size of its weights, as a share of the particles.
        acceptance: The share of its proposals that were accepted. The first stage makes none.
        log_evidence: Its term in the log evidence.
    """

    temperature: Float[Array, " stage"]
    ess: Float[Array, " stage"]
    acceptance: Float[Array, " stage"]
    log_evidence: Float[Array, " stage"]


class _Run(NamedTuple):
    stage: Array
    state: TemperedSMCState
    step_size: Array
    finished: Array
    record: Array


def log_likelihood(
    lomep: Lomep,
    target: Target,
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> Float[Array, " particle"]:
    """The quasi-likelihood, less its constant, at the likeliest noise level that is allowed."""
    misfit, points = chi_squared(lomep, target.terms, parameters, cutoff), target.terms.points
    variance = jnp.where(target.noise_is_exact, 1, jnp.maximum(misfit / points, 1))
    value = -0.5 * (misfit / variance + points * jnp.log(variance))
    return jnp.where(value > WORST_LOG_LIKELIHOOD, value, WORST_LOG_LIKELIHOOD)


@partial(jit, static_argnames="lomep")
def sample(
    lomep: Lomep,
    target: Target,
    seeds: UInt32[ArrayLike, "stage word"],
    parameters: Float[Array, "particle parameter"],
    cutoff: Int[Array, " particle"],
) -> tuple[Particles, Stages]:
    """Temper draws from the prior into equally weighted draws from the posterior.

    A BlackJAX stage resamples, moves at the old temperature and reweights, so the run ends with
    a stage at temperature 1. It begins with a move of length zero, which evaluates the draws
    without compiling the likelihood a second time.
    """
    jitter = JITTER * jnp.append(parameters.std(0), 1)
    evaluate = partial(log_likelihood, lomep, target)

    def next_stage(run: _Run) -> _Run:
        evaluated, weighted = run.stage > 0, run.stage >= SET_UP_STAGES
        # One call makes all of a stage's randomness, as each call takes long to compile.
        key = jax.random.wrap_key_data(jnp.asarray(seeds)[run.stage], impl="threefry2x32")
        shape = 1 + MOVES * (2 + len(jitter)), len(cutoff)
        uniforms = jax.random.uniform(key, shape, minval=jnp.finfo(float).eps)

        def resample(_: Array, weights: Array, count: int) -> Array:
            return jnp.where(weighted, resample_residual(uniforms[0], weights), jnp.arange(count))

        def update(key: Array, state: Any, moves: Array, _: Any, density: Any, weigh: Any) -> Any:
            def move(_keys: Array, particles: Particles, _: Any) -> Any:
                walk = _Walk(evaluate, density, _spread(particles, jitter), evaluated)
                return _move(walk, uniforms[1:], particles, run.step_size, moves)

            state = base.SMCState(state.particles, state.weights, {})
            return base.step(key, state, move, weigh, resample)

        kernel = adaptive_tempered.build_kernel(
            logprior_fn=lambda p: target.prior.log_density(p.parameters, p.cutoff),
            loglikelihood_fn=lambda particles: particles.log_likelihood,
            mcmc_step_fn=None,
            mcmc_init_fn=None,
            resampling_fn=resample,
            target_ess=TARGET_ESS,
            root_solver=lambda *problem: jnp.where(evaluated, _bisect(*problem), 0),
            update_particles_fn=update,
        )
        moves = jnp.where(weighted, MOVES, 1 - run.stage)
        state, info = kernel(key, run.state, moves, {})
        step_size, acceptance = info.update_info
        ess = 1 / jnp.sum(state.weights**2) / len(cutoff)
        row = jnp.stack([state.tempering_param, ess, acceptance, info.log_likelihood_increment])
        finished = run.state.tempering_param >= 1
        return _Run(run.stage + 1, state, step_size, finished, run.record.at[run.stage].set(row))

    start = adaptive_tempered.init(Particles(parameters, cutoff, jnp.zeros(len(cutoff))))
    record = jnp.full((MAX_STAGES + 1, len(Stages._fields)), jnp.nan)
    run = _Run(jnp.array(0), start, jnp.array(1.0), jnp.array(False), record)
    run = lax.while_loop(lambda run: ~run.finished & (run.stage <= MAX_STAGES), next_stage, run)
    return run.state.particles, Stages(*run.record[1:].T)


def resample_residual(uniforms: Array, weights: Array) -> Array:
    """Each particle gets the whole part of its expected copies, and the rest are drawn by lot.

    This and `_bisect` stand in for BlackJAX's, which take as long to compile as all the rest.
    """
    count = len(weights)
    copies, slot = jnp.floor(count * weights), jnp.arange(count) + 0.5
    edges = jnp.cumsum(jnp.concatenate([copies, count * weights - copies]))
    whole = edges[count - 1]
    places = jnp.where(slot < whole, slot, whole + uniforms * (edges[-1] - whole))
    return jnp.searchsorted(edges, places).astype(int) % count


def _bisect(falling: Callable[[Array], Array], least: float, most: Array) -> Array:
    """The root of a falling function, or `most`, which is tried first, if the root lies beyond."""

    def halve(state: tuple[Array, ...]) -> tuple[Array, ...]:
        tries, low, high, *_ = state
        value = falling(middle := (low + high) / 2)
        found = (jnp.abs(value) < ESS_TOLERANCE) | ((value > 0) & (tries == 0))
        low, high = jnp.where(value > 0, middle, low), jnp.where(value > 0, high, middle)
        return tries + 1, low, high, found | (tries == MAX_BISECTIONS), middle

    start: tuple[Any, ...] = 0, least, 2 * most - least, False, most
    return lax.while_loop(lambda state: ~state[3], halve, start)[-1]


class _Walk(NamedTuple):
    evaluate: Callable[[Array, Array], Array]
    log_density: Callable[[Particles], Array]
    spread: Array
    active: Array


def _spread(particles: Particles, jitter: Array) -> Array:
    """The Cholesky factor of the population's covariance."""
    points = jnp.column_stack([particles.parameters, particles.cutoff])
    return jnp.linalg.cholesky(jnp.cov(points.T) + jnp.diag(jitter**2))


def _move(
    walk: _Walk, uniforms: Array, particles: Particles, step_size: Array, moves: Array
) -> tuple[Particles, tuple[Array, Array]]:
    """Random-walk Metropolis on the whole population, tuning the step size after each move."""
    density, uniforms = walk.log_density, uniforms.reshape(MOVES, -1, uniforms.shape[1])
    normals = 2**0.5 * lax.erf_inv(2 * uniforms[:, 2:] - 1).mT

    def metropolis(move: Array, carry: tuple[Particles, Array, Array]) -> Any:
        current, step_size, accepted = carry
        jump = walk.active * step_size * normals[move] @ walk.spread.T
        nudge = walk.active * (jnp.floor(3 * uniforms[move, 0]) - 1)
        proposal = current._replace(
            parameters=current.parameters + jump[:, :-1],
            cutoff=current.cutoff + (jnp.round(jump[:, -1]) + nudge).astype(current.cutoff.dtype),
        )
        allowed = density(proposal) > -jnp.inf
        likelihood = walk.evaluate(proposal.parameters, jnp.where(allowed, proposal.cutoff, 0))
        proposal = proposal._replace(log_likelihood=likelihood)
        accept = allowed & (jnp.log(uniforms[move, 1]) < density(proposal) - density(current))
        rate = accept.mean(dtype=step_size.dtype)
        step_size *= jnp.exp(walk.active * ADAPTATION_GAIN * (rate - TARGET_ACCEPTANCE))
        step_size = jnp.clip(step_size, *STEP_LIMITS)
        return _choose(accept, proposal, current), step_size, accepted + rate

    start = particles, step_size, jnp.zeros_like(step_size)
    particles, step_size, accepted = lax.fori_loop(0, moves, metropolis, start)
    return particles, (step_size, accepted / moves)


def _choose(condition: Array, chosen: Particles, otherwise: Particles) -> Particles:
    return jax.tree.map(partial(jax.vmap(jnp.where), condition), chosen, otherwise)
