"""Tempered SMC. A particle is a row: the line-shape parameters, and then the cutoff."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

Density = Callable[[np.ndarray], np.ndarray]

ESS_SHARE = 0.5
MOVES = 5
ACCEPTANCE = 0.3
SCALE_LIMITS = 0.02, 2.5
JITTER = 1e-12  # keeps the covariance regular when all particles share a cutoff


def sample(
    particles: np.ndarray, log_prior: Density, log_likelihood: Density, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Turn draws from the prior into draws from the posterior, and estimate the log evidence."""
    count = len(particles)
    likelihood = log_likelihood(particles)
    temperature, log_evidence, scale = 0.0, 0.0, 1.0
    while temperature < 1:
        step = _temperature_step(likelihood, 1 - temperature)
        temperature = 1.0 if step == 1 - temperature else temperature + step
        log_evidence += logsumexp(step * likelihood) - np.log(count)
        survivors = residual_resample(softmax(step * likelihood), rng)
        particles, likelihood = particles[survivors], likelihood[survivors]

        root = np.linalg.cholesky(np.cov(particles.T) + JITTER * np.eye(particles.shape[1]))
        for _ in range(MOVES):
            proposals = particles + scale * rng.standard_normal(particles.shape) @ root.T
            proposals[:, -1] = np.round(proposals[:, -1]) + rng.integers(-1, 2, count)
            log_ratio = log_prior(proposals) - log_prior(particles)
            allowed = np.isfinite(log_ratio)
            proposed = likelihood.copy()
            proposed[allowed] = log_likelihood(proposals[allowed])
            accept = np.log(rng.uniform(size=count)) < log_ratio + temperature * (
                proposed - likelihood
            )
            particles[accept], likelihood[accept] = proposals[accept], proposed[accept]
            scale = np.clip(scale * np.exp(2 * (accept.mean() - ACCEPTANCE)), *SCALE_LIMITS)
    return particles, log_evidence


def residual_resample(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each particle gets the whole part of its expected copies; the rest are drawn by lot."""
    remainder, copies = np.modf(len(weights) * weights)
    if missing := len(weights) - int(copies.sum()):
        copies += rng.multinomial(missing, remainder / remainder.sum())
    return np.repeat(np.arange(len(weights)), copies.astype(int))


def _temperature_step(likelihood: np.ndarray, largest: float) -> float:
    def spare_ess(step: float) -> float:
        return 1 / np.sum(softmax(step * likelihood) ** 2) - ESS_SHARE * len(likelihood)

    return largest if spare_ess(largest) >= 0 else brentq(spare_ess, 0, largest, xtol=1e-15)
