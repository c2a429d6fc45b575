"""Spectra whose peaks are known, for trying a method and for calibrating it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import voigt_profile

from .errors import InputError
from .spectrum import Axes, Spectrum

Seed = int | np.random.Generator

PAPER_AXIS = 120.0, 1200.0, 1024  # cm-1, and points
PAPER_LENGTH_SCALE = 0.025  # of the process whose maxima are the peaks, as a share of the axis
PAPER_GAMMA = 1.0, 30.0
PAPER_NOISE_SD = 0.025
HEIGHTS = 0.2, 1.0  # the paper gives none; the weakest of these is eight times its noise
WIDTHS = 0.008, 0.02  # of random peaks, in full and as a share of the axis
EDGE = 0.05  # the share of the axis at each end that random peaks avoid
PATH_POINTS = 2**14  # on which a path's maxima are found, far finer than any location's error


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated(Spectrum):
    """A `Spectrum` that knows its true `peaks`: location, height, area and fwhm."""

    peaks: pd.DataFrame


def simulate(
    peaks: int | ArrayLike = 8,
    *,
    x: ArrayLike | None = None,
    height: ArrayLike | None = None,
    fwhm: ArrayLike | None = None,
    lorentz_share: ArrayLike = 1.0,
    baseline: ArrayLike | Callable[[np.ndarray], ArrayLike] = 0.0,
    noise_sd: ArrayLike = PAPER_NOISE_SD,
    seed: Seed = 0,
) -> Simulated:
    """A sum of Voigt lines on a baseline, with white Gaussian noise.

    Args:
        peaks: Their locations, or how many to place at random.
        x: The axis. Left out, it is 1,024 Raman shifts from 120 to 1200 cm-1.
        height: One for all peaks or one for each. Left out, they are random.
        fwhm: Likewise.
        lorentz_share: The Lorentzian part of the width: 1 for a Lorentz line, 0 for a Gaussian.
        baseline: A constant, a value for each point, or a function of the axis.
        noise_sd: One for all points or one for each.
    """
    rng = np.random.default_rng(seed)
    axis = np.linspace(*PAPER_AXIS) if x is None else _numbers("x", x)
    if len(axis) < 2 or np.ptp(axis) == 0:
        raise InputError("x must hold at least two different values.")
    if isinstance(peaks, Integral):
        location = axis.min() + np.ptp(axis) * _scatter(rng, int(peaks))
    else:
        location = _numbers("peaks", peaks)
    count = len(location)
    heights = _numbers("height", rng.uniform(*HEIGHTS, count) if height is None else height, count)
    random_widths = np.ptp(axis) * rng.uniform(*WIDTHS, count)
    widths = _numbers("fwhm", random_widths if fwhm is None else fwhm, count)
    share = _numbers("lorentz_share", lorentz_share, count)
    noise = _numbers("noise_sd", noise_sd, len(axis))
    floor = _numbers("baseline", baseline(axis) if callable(baseline) else baseline, len(axis))
    if np.any(widths <= 0) or np.any(noise < 0) or np.any((share < 0) | (share > 1)):
        raise InputError("fwhm must be positive, noise_sd not negative, lorentz_share from 0 to 1.")

    gamma, sigma = share * widths / 2, _gaussian_part(share) * widths / 2
    area = heights / voigt_profile(0, sigma, gamma)
    y = floor + noise * rng.standard_normal(len(axis))
    for line in range(count):
        y += area[line] * voigt_profile(axis - location[line], sigma[line], gamma[line])
    table = pd.DataFrame({"location": location, "height": heights, "area": area, "fwhm": widths})
    return Simulated(
        axis,
        y,
        units=Axes("cm-1" if x is None else ""),
        labels=Axes("Raman shift" if x is None else "", "Intensity"),
        peaks=table.sort_values("location", ignore_index=True),
    )


def simulate_paper(seed: Seed = 0) -> Simulated:
    """A draw from the paper's prior: Lorentz lines of one width, at a Gaussian process's maxima."""
    rng = np.random.default_rng(seed)
    low, high, _ = PAPER_AXIS
    locations = low + (high - low) * _process_maxima(rng)
    return simulate(locations, fwhm=2 * rng.uniform(*PAPER_GAMMA), seed=rng)


def _process_maxima(rng: np.random.Generator) -> np.ndarray:
    """Smooth white noise on a circle of length 2, and return its maxima between 0 and 1."""
    frequency = np.pi * np.arange(PATH_POINTS + 1)
    amplitude = np.exp(-0.25 * (PAPER_LENGTH_SCALE * frequency) ** 2)
    path = np.fft.irfft(amplitude * np.fft.rfft(rng.standard_normal(2 * PATH_POINTS)))
    rising = np.diff(path[: PATH_POINTS + 1]) > 0
    return (1 + np.flatnonzero(rising[:-1] & ~rising[1:])) / PATH_POINTS


def _scatter(rng: np.random.Generator, count: int) -> np.ndarray:
    """Positions from 0 to 1, at least the widest line apart if there is room."""
    if count < 0:
        raise InputError(f"peaks is {count}; give a number of peaks, or their locations.")
    gaps = min(WIDTHS[1], 0.5 / max(count, 1)) * np.arange(count)
    return np.sort(rng.uniform(EDGE, 1 - EDGE - gaps.max(initial=0), count)) + gaps


def _gaussian_part(gamma: np.ndarray) -> np.ndarray:
    """The sigma that gives a Voigt line a half width of 1, by bisection to full precision."""
    sigma = np.zeros_like(gamma)
    for step in 0.5 ** np.arange(1, np.finfo(float).nmant):
        trial = sigma + step
        sigma += step * (2 * voigt_profile(1, trial, gamma) < voigt_profile(0, trial, gamma))
    return np.where(gamma < 1, sigma, 0)


def _numbers(name: str, values: object, count: int | None = None) -> np.ndarray:
    """A row of finite floats; with a `count`, a single number is repeated."""
    try:
        row = np.array(values, dtype=float)
        row = row if count is None else np.broadcast_to(row, count)
    except (TypeError, ValueError):
        row = np.array(np.nan)
    if row.ndim != 1 or not np.isfinite(row).all():
        wanted = "a list of finite numbers" if count is None else f"one finite number, or {count}"
        raise InputError(f"{name} must be {wanted}.")
    return row
