"""Curves on the spectrum's own grid: those for plots, and every draw's fit in a few terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import idct

from ..findings import INTERVAL
from .lines import NarrowedSpectra, centres
from .paths import Maxima
from .problem import WindowProblem

CURVE_TERMS = 48  # kept for the whole spectrum, so that a result stays a small multiple of the data
WINDOW_TERMS = 24  # looked for in each window; the particles have only two or three coordinates


class Variation(NamedTuple):
    """How one window's fitted curves differ from their mean: about `weights @ terms`.

    Attributes:
        terms: Cosine transforms.
        variance: That of each term, in units of the noise's.
        total: The variance of the curves, of which the terms hold nearly all.
    """

    weights: np.ndarray
    terms: np.ndarray
    variance: np.ndarray
    total: float


def plot_curves(
    problem: WindowProblem, lines: NarrowedSpectra, counts: np.ndarray, maxima: Maxima
) -> dict[str, np.ndarray]:
    """A window's curves at the points of its core."""
    cells, points = problem.cells, problem.points
    narrowed = lines.areas * (cells / problem.length)
    ranks = np.rint(np.multiply(INTERVAL, len(narrowed) - 1)).astype(int)
    low, high = np.sort(narrowed.T.copy())[:, ranks].T  # a quarter of the time of `np.quantile`
    intensity = maxima.intensity * (cells / points)
    densities = {
        "narrowed": narrowed.mean(0),
        "narrowed_low": low,
        "narrowed_high": high,
        **dict(zip(("intensity", "intensity_low", "intensity_high"), intensity, strict=True)),
        "location_density": maxima.density * (len(maxima.density) / problem.length),
    }
    curves = {name: _regrid(density, points) for name, density in densities.items()}
    curves["fitted"] = idct(lines.fitted_terms.mean(0), n=points)
    curves["counts"] = np.bincount((centres(cells) * points).astype(int), counts, points)
    return {name: curve[problem.core] for name, curve in curves.items()}


def find_variation(problem: WindowProblem, lines: NarrowedSpectra) -> Variation:
    """Principal components, within the span of a few draws sharpened by one power iteration."""
    unit = problem.noise_level * np.sqrt(2 * problem.points)
    deviations = (lines.fitted_terms - lines.fitted_terms.mean(0)) / unit
    some = deviations[:: -(-len(deviations) // WINDOW_TERMS)]
    span = np.linalg.qr(deviations.T @ np.linalg.qr(deviations @ some.T).Q).Q
    left, size, right = np.linalg.svd(deviations @ span, full_matrices=False)
    total = float(np.sum(deviations**2))
    return Variation(left * size, unit * right @ span.T, size**2, total)


def factorise(
    problems: Sequence[WindowProblem], variations: Sequence[Variation], fitted: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Weights and a basis whose product is each draw's fitted curve.

    The first term is the mean, and the rest are the largest variations of any window.

    Returns:
        The weights, the basis, and the share of the curves' variance that they keep.
    """
    ranked = sorted(
        (-variance, window, term)
        for window, variation in enumerate(variations)
        for term, variance in enumerate(variation.variance)
    )[: CURVE_TERMS - 1]
    weights = np.ones((len(variations[0].weights), len(ranked) + 1))
    basis = np.zeros((len(ranked) + 1, len(fitted)))
    basis[0] = fitted
    for row, (_, window, term) in enumerate(ranked, start=1):
        problem, variation = problems[window], variations[window]
        weights[:, row] = variation.weights[:, term]
        curve = idct(variation.terms[term], n=problem.points)
        basis[row, problem.window.core] = curve[problem.core]
    total = sum(variation.total for variation in variations)
    return weights, basis, -sum(entry[0] for entry in ranked) / total if total else 1.0


def _regrid(density: np.ndarray, points: int) -> np.ndarray:
    """From equal cells to `points` others. Finer cells are averaged, so that no spike is lost."""
    cells = len(density)
    if cells <= points:
        return np.interp(centres(points), centres(cells), density)
    below = np.r_[0, np.cumsum(density, dtype=float)] * (points / cells)
    return np.diff(np.interp(np.linspace(0, cells, points + 1), np.arange(cells + 1), below))
