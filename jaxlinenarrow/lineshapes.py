"""The Voigt line, from pure Gaussian to pure Lorentzian, with an optional lean.

A line is five numbers, in the order of the constants below. At unit height and half width a
Voigt line is a smooth function of `4 / (4 + u^2)` and of its Lorentzian fraction, so one small
table of polynomial coefficients gives it to 3e-5 of its height for a single division a point.

The functions take NumPy or JAX arrays, and return the same kind.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from scipy import optimize, special

Array = Any

# FRACTION is the Lorentzian HWHM (the paper's gamma) over the line's whole HWHM.
LOCATION, LOG_HEIGHT, LOG_HWHM, FRACTION, SKEW = range(5)
PARAMETERS = 5

# The squared distance, in HWHM, that separates a line's core from its wings.
CORE = 4.0
DEGREE = 15
FRACTION_DEGREE = 6
AREA_NODES = 24


def profile(x: Array, lines: Array) -> Array:
    """Each line's value at each x: (5, ...) and (K,) give (..., K)."""
    return profile_and_gradient(x, lines, gradient=False)[0]


def profile_and_gradient(x: Array, lines: Array, gradient: bool = True) -> tuple[Array, Array]:
    """The profile, and its derivatives by the five parameters, shaped (5, ..., K)."""
    xp = lines.__array_namespace__()
    location, log_height, log_hwhm, fraction, skew = lines[..., None]
    height, sharpness = xp.exp(log_height), xp.exp(-log_hwhm)
    u = (xp.broadcast_to(x, (*location.shape[:-1], x.shape[-1])) - location) * sharpness
    # Skew slides both flanks one way and leaves the top in place, as a lopsided slit does.
    core = CORE / (CORE + u * u)
    slide = u * u * core
    v = u - skew * slide
    z = CORE / (CORE + v * v)

    powers = xp.stack([(2 * fraction - 1) ** k for k in range(FRACTION_DEGREE + 1)])
    series, slope = _horner(xp.tensordot(_coefficients(), powers, axes=1), 2 * z - 1)
    value = height * z * series
    if not gradient:
        return value, None
    by_fraction = xp.tensordot(polynomial.polyder(_coefficients(), scl=2, axis=1), powers[:-1], 1)
    by_v = height * (series + 2 * z * slope) * (-2 / CORE) * v * z * z
    by_u = by_v * (1 - 2 * skew * u * core * core)
    by_fraction = height * z * _horner(by_fraction, 2 * z - 1)[0]
    return value, xp.stack([-by_u * sharpness, value, -by_u * u, by_fraction, -by_v * slide])


def area(lines: np.ndarray) -> np.ndarray:
    """The integral of each line over the whole axis."""
    angle, weight = legendre.leggauss(AREA_NODES)
    u = np.sqrt(CORE) * np.tan(np.pi / 2 * angle)
    weight = weight * np.pi / 2 * (CORE + u * u) / np.sqrt(CORE)
    shape = lines.copy()
    shape[[LOCATION, LOG_HEIGHT, LOG_HWHM]] = 0
    return np.exp(lines[LOG_HEIGHT] + lines[LOG_HWHM]) * (profile(u, shape) @ weight)


def fwhm(lines: np.ndarray) -> np.ndarray:
    """The full width at half maximum of each line, which skew widens a little."""
    flanks = []
    for side in (-1.0, 1.0):
        u = np.full_like(lines[SKEW], side)
        for _ in range(6):  # Newton's method on the slide in `profile_and_gradient`
            core = CORE / (CORE + u * u)
            u -= (u - lines[SKEW] * u * u * core - side) / (1 - 2 * lines[SKEW] * u * core**2)
        flanks.append(u)
    return np.exp(lines[LOG_HWHM]) * (flanks[1] - flanks[0])


def _horner(coefficients: Array, t: Array) -> tuple[Array, Array]:
    """A polynomial and its derivative."""
    value, slope = coefficients[-1], 0.0
    for k in range(DEGREE - 1, -1, -1):
        value, slope = value * t + coefficients[k], slope * t + value
    return value, slope


@cache
def _coefficients() -> np.ndarray:
    """The table [power of 2z - 1, power of 2 fraction - 1], fitted to SciPy's Voigt profile."""
    t, nodes = chebyshev.chebpts1(8 * DEGREE), chebyshev.chebpts2(FRACTION_DEGREE + 1)
    z = (t + 1) / 2
    u = np.sqrt(CORE / z - CORE)
    samples = np.column_stack([_exact(u, (node + 1) / 2) / z for node in nodes])
    by_node = polynomial.polyfit(t, samples, DEGREE, w=np.sqrt(z))
    return polynomial.polyfit(nodes, by_node.T, FRACTION_DEGREE).T


def _exact(u: np.ndarray, gamma: float) -> np.ndarray:
    """The Voigt line of unit height and HWHM whose Lorentzian part has HWHM `gamma`."""

    def shape(at: np.ndarray | float, sigma: float) -> np.ndarray:
        return special.voigt_profile(at, sigma, gamma) / special.voigt_profile(0, sigma, gamma)

    sigma = optimize.brentq(lambda s: shape(1.0, s) - 0.5, 1e-6, 1.0) if gamma < 1 else 0.0
    return shape(u, sigma)
