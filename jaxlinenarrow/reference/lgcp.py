"""The log-Gaussian Cox process, on the leading eigenvectors of its exact covariance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, stats

SMALLEST_EIGENVALUE = 1e-8  # of the largest: the rest change no path visibly
LOG_SD_LIMITS = np.log(0.25), np.log(20)
PATH_BLOCK = 1000


class Intensity(NamedTuple):
    """A Gaussian for the log intensity: `mean + root @ z`, for standard normal z."""

    mean: np.ndarray
    root: np.ndarray
    sd: float
    log_marginal: float


def covariance_root(cells: int, length_scale: float) -> np.ndarray:
    """A thin factor of the squared-exponential correlation of equal cells from 0 to 1."""
    correlation = linalg.toeplitz(np.exp(-0.5 * (np.arange(cells) / cells / length_scale) ** 2))
    values, vectors = linalg.eigh(correlation, subset_by_value=(SMALLEST_EIGENVALUE, np.inf))
    kept = values > SMALLEST_EIGENVALUE * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def laplace(counts: np.ndarray, root: np.ndarray, sd: float) -> Intensity:
    """The mode by L-BFGS and the curvature there, for a process centred on the mean count."""
    level, factor = np.log(counts.mean()), sd * root

    def energy(z: np.ndarray) -> tuple[float, np.ndarray]:
        log_rate = level + factor @ z
        rate = np.exp(np.minimum(log_rate, 100))
        return rate.sum() - counts @ log_rate + z @ z / 2, factor.T @ (rate - counts) + z

    options = {"ftol": 1e-14, "gtol": 1e-7}
    found = optimize.minimize(
        energy, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    mean = level + factor @ found.x
    lower = np.linalg.cholesky(np.eye(len(found.x)) + factor.T @ (np.exp(mean)[:, None] * factor))
    log_marginal = -found.fun - np.log(np.diag(lower)).sum()
    return Intensity(mean, linalg.solve_triangular(lower, factor.T, lower=True).T, sd, log_marginal)


def fit_intensity(counts: np.ndarray, length_scale: float) -> Intensity:
    """The Laplace approximation at the most probable sigma_lambda."""
    root = covariance_root(len(counts), length_scale)

    def cost(log_sd: float) -> float:
        prior = stats.t.logpdf(log_sd, df=10, scale=100)
        return -laplace(counts, root, np.exp(log_sd)).log_marginal - prior

    best = optimize.minimize_scalar(cost, bounds=LOG_SD_LIMITS, options={"xatol": 0.02})
    return laplace(counts, root, np.exp(best.x))


def sample_maxima(
    intensity: Intensity, paths: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The number of local maxima of each path, and the share of paths with one in each cell."""
    numbers, hits = [], np.zeros(len(intensity.mean))
    for first in range(0, paths, PATH_BLOCK):
        normals = rng.standard_normal((min(PATH_BLOCK, paths - first), intensity.root.shape[1]))
        rising = np.diff(intensity.mean + normals @ intensity.root.T) > 0
        maxima = rising[:, :-1] & ~rising[:, 1:]
        numbers.append(maxima.sum(1))
        hits[1:-1] += maxima.sum(0)
    return np.concatenate(numbers), hits / paths
