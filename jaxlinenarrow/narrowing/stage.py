"""The narrowing stage from end to end: windows, SMC, the Cox process, peaks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

import jax
import numpy as np

from ..numerics.threads import in_parallel, one_blas_thread
from . import smc
from .curves import find_variation, plot_curves
from .lines import counts, narrow_lines
from .lomep import extrapolate
from .paths import find_maxima
from .peaks import measure_peaks
from .problem import WindowProblem, pose
from .settings import Narrowing
from .suitability import Data
from .summary import Narrowed, SmcRun, Solution, summarise


@one_blas_thread()
def run(
    x: np.ndarray,
    y: np.ndarray,
    noise_sd: np.ndarray,
    settings: Narrowing,
    *,
    seed: int,
    baseline: np.ndarray | float = 0.0,
    progress: Callable[[float], None] | None = None,
) -> Narrowed:
    """Narrow the lines of a prepared spectrum and find its peaks.

    Args:
        x: Ascending and evenly spaced.
        y: Without a baseline, and with its peaks pointing up.
        noise_sd: For each point, the sd of white noise with the same power at low frequencies.
        baseline: What was subtracted from y. Only the check of the kernel uses it.
        progress: Called in the caller's thread with the share of the work that is done.
    """
    x, y, noise_sd = (np.asarray(values, dtype=float) for values in (x, y, noise_sd))
    problems = pose(x, y, noise_sd, settings)
    rng, n_chains = np.random.default_rng(seed), settings.chains
    done, jobs = count(1), len(problems) * (n_chains + 1)

    def gather(function: Callable[..., Any], *arguments: Sequence[Any]) -> list[Any]:
        outcomes = []
        for outcome in in_parallel(function, *arguments):
            outcomes.append(outcome)
            if progress:
                progress(next(done) / jobs)
        return outcomes

    repeated = [problem for problem in problems for _ in range(n_chains)]
    sample = partial(sample_chain, particles=settings.particles // n_chains)
    chains = gather(sample, repeated, rng.spawn(len(repeated)))
    grouped = [chains[first : first + n_chains] for first in range(0, len(chains), n_chains)]
    solve = partial(solve_window, paths=settings.paths)
    solutions = gather(solve, problems, grouped, rng.spawn(len(problems)))
    return summarise(Data(x, y, np.broadcast_to(baseline, y.shape)), solutions)


def sample_chain(problem: WindowProblem, rng: np.random.Generator, *, particles: int) -> SmcRun:
    """One independent SMC run, shuffled, since resampling leaves relatives side by side."""
    prior_draws = problem.target.prior.draw(rng, particles)
    seeds = rng.integers(2**32, size=(smc.MAX_STAGES + 1, 2), dtype=np.uint32)
    draws, stages = jax.device_get(smc.sample(problem.lomep, problem.target, seeds, *prior_draws))
    order = rng.permutation(particles)
    return SmcRun._make([*(values[order] for values in draws), *prior_draws, stages])


def solve_window(
    problem: WindowProblem, chains: Sequence[SmcRun], rng: np.random.Generator, *, paths: int
) -> Solution:
    """From a window's particles to its peaks and curves."""
    parameters = np.concatenate([chain.parameters for chain in chains])
    cutoff = np.concatenate([chain.cutoff for chain in chains])
    series = extrapolate(problem.lomep, problem.target.terms, parameters, cutoff)
    lines = narrow_lines(problem, cutoff, *jax.device_get(series))
    cell_counts = counts(problem, lines)
    maxima = find_maxima(problem, cell_counts, len(cutoff), paths, rng)
    return Solution(
        problem=problem,
        chains=chains,
        peaks=measure_peaks(problem, lines, maxima, rng),
        curves=plot_curves(problem, lines, cell_counts, maxima),
        variation=find_variation(problem, lines),
        drawn_count=problem.in_core(maxima.drawn).sum(1),
        prior_count=maxima.prior_count,
        path_count=maxima.path_count,
        line_height=lines.profile[:, 0].copy(),
        chi_squared=lines.chi_squared,
        intensity_sd=maxima.sd,
        gradient=maxima.gradient,
    )
