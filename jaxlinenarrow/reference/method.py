"""The whole method with the paper's priors, for an axis in cm-1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import lgcp, lomep, smc

GAMMA_LIMITS = 1.0, 30.0
CUTOFF_LIMITS = 10, 80
SIGMA_MEAN, SIGMA_SD = 0.5, 0.05  # over gamma
LENGTH_SCALE = 0.025
TOTAL_COUNT = 16


class Posterior(NamedTuple):
    """The outcome of the reference.

    Attributes:
        gamma, sigma, cutoff: Of each particle. `sigma` is 0 for Lorentz lines.
        counts: The paper's z.
        intensity: The most probable intensity of the Cox process, in counts a point.
        n_maxima: The number of maxima of each path.
        location_probability: The share of paths with a maximum at each point.
    """

    gamma: np.ndarray
    sigma: np.ndarray
    cutoff: np.ndarray
    log_evidence: float
    counts: np.ndarray
    intensity: np.ndarray
    n_maxima: np.ndarray
    location_probability: np.ndarray


def narrow(
    x: np.ndarray,
    y: np.ndarray,
    noise_sd: float,
    *,
    voigt: bool = False,
    particles: int = 1000,
    paths: int = 20_000,
    seed: int = 0,
) -> Posterior:
    """Run the method on an evenly spaced, ascending spectrum without a baseline."""
    rng = np.random.default_rng(seed)

    def unpack(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return rows[:, 0], rows[:, 1] if voigt else np.zeros(len(rows)), rows[:, -1].astype(int)

    def log_prior(rows: np.ndarray) -> np.ndarray:
        gamma, sigma, cutoff = unpack(rows)
        inside = (np.clip(gamma, *GAMMA_LIMITS) == gamma) & (sigma >= 0)
        inside &= np.clip(cutoff, *CUTOFF_LIMITS) == cutoff
        normal = -0.5 * ((sigma / gamma - SIGMA_MEAN) / SIGMA_SD) ** 2 - np.log(np.abs(gamma))
        return np.where(inside, normal if voigt else 0, -np.inf)

    def log_likelihood(rows: np.ndarray) -> np.ndarray:
        gamma, sigma, cutoff = unpack(rows)
        return lomep.log_likelihood(y, noise_sd, lomep.voigt_transform(x, gamma, sigma), cutoff)

    gamma = rng.uniform(*GAMMA_LIMITS, particles)
    widths = [gamma, gamma * rng.normal(SIGMA_MEAN, SIGMA_SD, particles)] if voigt else [gamma]
    start = np.column_stack([*widths, rng.integers(*CUTOFF_LIMITS, particles, endpoint=True)])
    rows, log_evidence = smc.sample(start, log_prior, log_likelihood, rng)

    gamma, sigma, cutoff = unpack(rows)
    counts = to_counts(lomep.narrowed_spectra(y, lomep.voigt_transform(x, gamma, sigma), cutoff))
    intensity = lgcp.fit_intensity(counts, LENGTH_SCALE)
    maxima = lgcp.sample_maxima(intensity, paths, rng)
    return Posterior(gamma, sigma, cutoff, log_evidence, counts, np.exp(intensity.mean), *maxima)


def to_counts(narrowed: np.ndarray) -> np.ndarray:
    """Round the mean positive part, with the least scale C that gives `TOTAL_COUNT` in all."""
    positive = np.maximum(narrowed, 0)
    share = np.mean(positive / positive.sum(1, keepdims=True), axis=0)
    counts = np.zeros(len(share))
    for _ in range(TOTAL_COUNT):
        counts[np.argmax(share / (counts + 0.5))] += 1
    return counts
