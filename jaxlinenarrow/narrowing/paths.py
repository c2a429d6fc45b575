"""Fit the Cox process to a window's counts, and collect the maxima of its paths."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np

from ..numerics.maxima import downturns
from .lgcp import fit_intensity, sine_basis
from .lines import centres
from .problem import WindowProblem

CELLS_PER_SINE = 3  # where slopes are looked at: the shortest wave in a path has six cells
PATH_BLOCK = 250  # paths drawn at once, so that they stay in the cache
BAND_SD = 1.6448536269514722  # the half width of a 90% normal interval


class Maxima(NamedTuple):
    """The posterior of the Cox process in one window. Positions run from 0 to 1 across it.

    Attributes:
        intensity: In counts a cell: the mode, and the lower and upper ends of its 90% band.
        summits: The positions of the mode's maxima.
        valleys: Of its minima, and the window's ends.
        drawn: For each draw, the positions of one path's maxima, in order, and NaN between.
        path_count: For each path, how many maxima lie in the window's core.
        prior_count: The same for each draw from the prior.
        density: The mean number of maxima of a path in each of equal cells.
        sd: The paper's sigma_lambda.
        gradient: What was left of the gradient at the mode, in posterior sd.
    """

    intensity: np.ndarray
    summits: np.ndarray
    valleys: np.ndarray
    drawn: np.ndarray
    path_count: np.ndarray
    prior_count: np.ndarray
    density: np.ndarray
    sd: float
    gradient: float


def find_maxima(
    problem: WindowProblem, counts: np.ndarray, draws: int, paths: int, rng: np.random.Generator
) -> Maxima:
    """Count the maxima of `paths` paths, and keep those of `draws` more."""
    basis = sine_basis(centres(problem.cells), problem.length_scale)
    padding = 0, np.size(problem.target.terms.values) - problem.cells
    real = np.pad(np.ones(problem.cells, bool), padding)
    fit = fit_intensity(np.pad(counts, padding), real, np.pad(basis, (padding, (0, 0))))
    fit = jax.device_get(fit)
    spread = BAND_SD * np.linalg.norm(basis @ fit.root, axis=1)
    intensity = np.exp(fit.level + basis @ fit.mode + np.outer([0, -1, 1], spread))

    # Only the sign of a slope matters, so single precision is ample, and twice as fast.
    sines, cells = len(fit.mode), CELLS_PER_SINE * len(fit.mode)
    slopes = sine_basis(np.linspace(0, 1, cells + 1), problem.length_scale, slope=True)
    mean, loadings, slopes = (
        each.astype(np.float32) for each in (slopes @ fit.mode, (slopes @ fit.root).T, slopes)
    )
    counted = problem.in_core(centres(cells))
    count, density = count_maxima(mean, loadings, counted, paths, rng)
    posterior, prior = rng.standard_normal((2, draws, sines), np.float32)
    summits, valleys = downturns(mean), downturns(-mean)
    return Maxima(
        intensity=intensity,
        summits=summits[~np.isnan(summits)],
        valleys=np.r_[0, valleys[~np.isnan(valleys)], 1],
        drawn=downturns(mean + posterior @ loadings),
        path_count=count,
        prior_count=np.sum(~np.isnan(downturns(prior @ slopes.T)) & counted, axis=1),
        density=density,
        sd=float(fit.sd),
        gradient=float(fit.gradient),
    )


def count_maxima(
    mean: np.ndarray,
    loadings: np.ndarray,
    counted: np.ndarray,
    paths: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the slopes `mean + z @ loadings` at the cells' edges, and count where they turn down.

    It is one matrix product, which NumPy does as fast as JAX and need not compile.

    Returns:
        The number of maxima of each path in the `counted` cells, and their mean number a cell.
    """
    per_path, per_cell = [], np.zeros(len(counted))
    for first in range(0, paths, PATH_BLOCK):
        shape = min(PATH_BLOCK, paths - first), len(loadings)
        rising = rng.standard_normal(shape, np.float32) @ loadings > -mean
        maxima = (rising[:, :-1] > rising[:, 1:]).astype(np.float32)
        per_path.append(maxima @ counted.astype(np.float32))
        per_cell += maxima.sum(0)
    return np.concatenate(per_path).astype(np.int32), per_cell / paths
