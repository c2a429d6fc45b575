"""Whether the kernel has the shape of the lines.

LOMEP fits its first terms whatever the kernel, so its own misfit hardly tells. Here the listed
peaks are fitted as separate lines of the kernel's shape, and the residuals are asked whether
Gaussian, Lorentzian or leaning lines would do clearly better, and with other areas.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy.fft import irfft
from scipy.linalg import orth
from scipy.optimize import least_squares, lsq_linear

from ..numerics.threads import one_blas_thread
from .kernels import BUILT_IN
from .lomep import Lomep
from .problem import WindowProblem

DISTANCE = np.arange(2048) / 32  # in half widths, where shapes are tabulated
GAUSS, LORENTZ = 0.5**DISTANCE**2, 1 / (1 + DISTANCE**2)
BASELINE_TERMS = 4  # of a polynomial in each window
EVALUATIONS = 15  # the narrowing's peaks are close, and a test needs no exact optimum
CLEARLY_BETTER = 16.0  # a fall in chi squared that the other shapes give by chance once in 1,000
AREA_BIAS = 0.1  # about the half length of an area's interval, for a clear line
PURE = 0.15  # of the way from Gaussian wings to Lorentzian: so near either, its own kernel serves
LEAN = 0.15  # in half widths, by which both flanks slide at half height: it shows to the eye


class Data(NamedTuple):
    """The spectrum that was narrowed, and the baseline that had been taken from it."""

    x: np.ndarray
    y: np.ndarray
    baseline: np.ndarray


class Shape(NamedTuple):
    """A symmetric line of unit height and half width, at `DISTANCE`."""

    values: np.ndarray

    def at(self, u: np.ndarray) -> np.ndarray:
        return np.interp(np.abs(u), DISTANCE, self.values)

    def slope(self, u: np.ndarray) -> np.ndarray:
        return np.sign(u) * np.interp(np.abs(u), DISTANCE, np.gradient(self.values, DISTANCE))


class Evidence(NamedTuple):
    """Normal equations for the shares of a Gaussian, a Lorentzian and a lean. They add."""

    precision: np.ndarray
    score: np.ndarray
    shape: np.ndarray


def shape_of(lomep: Lomep, parameters: np.ndarray, height: float) -> Shape:
    """Of one particle's line, whose `height` at unit area gives its scale."""
    step, points = DISTANCE[1] / (2 * height), 4 * len(DISTANCE)
    frequency = np.arange(points)[:, None] / (2 * points * step)
    with jax.enable_x64(True):
        named = dict(zip(lomep.names, parameters[:, None, None], strict=True))
        line = irfft(np.asarray(lomep.transform(frequency, **named))[:, 0])[: points - 1]
    line /= line[0]
    index = np.arange(len(line))
    half_width = np.interp(-0.5, -np.minimum.accumulate(line), index)
    return Shape(np.interp(DISTANCE * half_width, index, line))


@one_blas_thread()
def judge_kernel(
    data: Data, windows: Sequence[tuple[WindowProblem, Shape]], peaks: pd.DataFrame
) -> str:
    """A warning if the kernel does not suit the listed `peaks`, and otherwise nothing.

    All windows are judged as one: faint lines show their shape only together, and one blend that
    was taken for a line says nothing of the kernel.
    """
    found = [each for window in windows if (each := _evidence(data, *window, peaks))]
    if not found:
        return ""
    precision, score, shapes = map(np.array, zip(*found, strict=True))
    weights = np.trace(precision, axis1=1, axis2=2) + np.finfo(float).tiny
    kernel, precision, score = np.average(shapes, 0, weights), precision.sum(0), score.sum(0)
    root = np.linalg.cholesky(precision + np.eye(3))  # each share has a standard normal prior
    shares = lsq_linear(root.T, np.linalg.solve(root, score), ([0, 0, -1], 1)).x
    better = kernel + shares[0] * (GAUSS - kernel) + shares[1] * (LORENTZ - kernel)
    bias, leans = kernel.sum() / better.sum() - 1, abs(shares[2]) > LEAN
    gain = shares @ (2 * score - precision @ shares)
    if gain < CLEARLY_BETTER or not (leans or abs(bias) > AREA_BIAS):
        return ""

    wings = (better.sum() - GAUSS.sum()) / (LORENTZ.sum() - GAUSS.sum())
    name = ("gauss", "voigt", "lorentz")[np.digitize(wings, (PURE, 1 - PURE))]
    is_other = not leans and BUILT_IN[name][0] is not windows[0][0].lomep.transform
    fault = "are lopsided" if leans else f"have {'weaker' if bias > 0 else 'stronger'} wings"
    return (
        f"The kernel does not suit the lines, which {fault}, so their areas and widths are off by "
        f"more than the intervals show. Use {f'the kernel {name!r}, or ' * is_other}fit, which "
        "finds each line's shape."
    )


def _evidence(
    data: Data, problem: WindowProblem, shape: Shape, peaks: pd.DataFrame
) -> Evidence | None:
    """From one window's points; None if it reports on no peak."""
    position = (peaks["location"].to_numpy() - problem.limits[0]) / problem.length
    if not problem.in_core(position).any():
        return None
    inside = (position > 0) & (position < 1)
    x, y, subtracted = (values[problem.window.span] for values in data)
    t, weight = (x - problem.limits[0]) / problem.length, 1 / problem.noise_sd
    unit = peaks["height"].to_numpy()[inside]
    # The baseline took part of the wings with it, so any share of it may be given back.
    smooth = np.vander(2 * t - 1, BASELINE_TERMS)
    subtracted = subtracted - subtracted.mean()
    baseline = orth(weight[:, None] * np.c_[smooth, subtracted / (np.ptp(subtracted) or 1)])

    def without_baseline(columns: np.ndarray) -> np.ndarray:
        return columns - baseline @ (baseline.T @ columns)

    def lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances in half widths, and the weighted heights, over (point, line)."""
        shift, log_height, log_width = values.reshape(3, -1)
        u = ((t[:, None] - position[inside]) / half_width - shift) / np.exp(log_width)
        return u, np.outer(weight, unit * np.exp(log_height))

    def residuals(values: np.ndarray) -> np.ndarray:
        u, height = lines(values)
        return without_baseline(np.sum(height * shape.at(u), 1) - weight * y)

    def jacobian(values: np.ndarray) -> np.ndarray:
        u, height = lines(values)
        falling, width = -height * shape.slope(u), np.exp(values.reshape(3, -1)[2])
        return without_baseline(np.hstack([falling / width, height * shape.at(u), falling * u]))

    half_width = peaks["fwhm"].to_numpy()[inside] / (2 * problem.length)
    start = np.zeros(3 * len(unit))
    fit = least_squares(residuals, start, jacobian, bounds=(-3, 3), max_nfev=EVALUATIONS, ftol=1e-3)
    u, height = lines(fit.x)
    changes = [Shape(other - shape.values).at(u) for other in (GAUSS, LORENTZ)]
    changes.append(-shape.slope(u) * u**2 / (1 + u**2 / 4))
    columns = np.column_stack([*(np.sum(height * change, 1) for change in changes), -fit.fun])
    columns = without_baseline(columns)
    columns -= fit.jac @ np.linalg.lstsq(fit.jac, columns)[0]
    others, residual = columns[:, :-1], columns[:, -1]
    left = residual - others @ np.linalg.lstsq(others, residual)[0]
    variance = max(left @ left / max(len(t) - len(start) - BASELINE_TERMS - len(changes), 1), 1)
    return Evidence(others.T @ others / variance, others.T @ residual / variance, shape.values)
