"""Line shapes as products of Fourier transforms: Voigt, slit, tail, Fano and Doniach-Sunjic.

A transform expanded in Laguerre functions is a Fourier series in `theta = 2 arctan(u / SCALE)`,
wings and all (Weideman, SIAM J. Numer. Anal. 31, 1497, 1994). So one fixed matrix turns a transform
into a quadratic B-spline over the whole axis.

Each transform takes parameters (..., 1), as NumPy or JAX arrays, and returns (..., TERMS). Its line
has unit area, and a half width near one.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from ..numerics import Array
from ..vocabulary.choices import Shape

# The parameters of a shape.
FRACTION, FLAT, TAIL, LOG_TAIL_LENGTH, FANO, DONIACH = range(6)
# Each levels off smoothly at these limits. They lie a little beyond the physical ones, so that a
# pure Gaussian, say, is not on an edge. The tail's length is in half widths.
LIMITS = np.array(
    [(-0.15, 1.2), (-0.3, 0.99), (-1.2, 1.2), np.log([0.1, 12]), (-2.0, 2.0), (-0.45, 0.45)]
)
# They do so over this range.
KNEE = 0.02
# Those that each stated shape leaves to the data.
FREE_PARAMETERS: dict[Shape | None, tuple[int, ...]] = {
    None: (FRACTION, FLAT, TAIL, LOG_TAIL_LENGTH, FANO, DONIACH),
    "lorentz": (),
    "gauss": (),
    "voigt": (FRACTION,),
    "pseudo_voigt": (FRACTION,),
    "pearson7": (FRACTION,),
    "fano": (FRACTION, FANO),
    "doniach": (FRACTION, DONIACH),
    "tailing": (FRACTION, TAIL, LOG_TAIL_LENGTH),
}
# A line's family says how its FRACTION leads from a Gaussian, at 0, to a Lorentzian, at 1.
VOIGT, PSEUDO_VOIGT, PEARSON_7 = range(3)
FAMILIES: dict[Shape | None, int] = {"pseudo_voigt": PSEUDO_VOIGT, "pearson7": PEARSON_7}

# The number of terms of the series.
TERMS = 64
# The number of knots of the spline.
KNOTS = 256
# So many half widths from the centre map to a quarter turn of theta.
SCALE = 2.5
CELL = 2 * np.pi / KNOTS
THETA = CELL * np.arange(-1, KNOTS + 2) - np.pi
# Beyond this exponent Pearson's line is mixed with the Gaussian that it tends to.
LARGEST_EXPONENT = 40.0
# Its transform is an integral over these standard scores of a gamma variable's logarithm.
PEARSON_SCORES = np.linspace(-24, 5, 59)
# A Doniach-Sunjic tail has no finite area, so it fades from this many half widths, as Mahan's does.
DONIACH_REACH = 40.0
# Keeps the slope of a square root finite at zero.
TINY = 1e-24


def limited(parameters: Array) -> Array:
    """The parameters (..., 6), levelled off at their `LIMITS`."""
    xp = parameters.__array_namespace__()
    low, high = (like(parameters, each) for each in LIMITS.T)
    under = xp.logaddexp(0, (low - parameters) / KNEE)
    over = xp.logaddexp(0, (parameters - high) / KNEE)
    return parameters + KNEE * (under - over)


def like(array: Array, row: np.ndarray) -> np.ndarray:
    """A row with as many axes as an array, so that they broadcast along the last."""
    return row.reshape(*[1] * (array.ndim - row.ndim), *row.shape)


def fresh(constant: np.ndarray) -> np.ndarray:
    """A new view. JAX remembers an array in the precision that it first met it in."""
    return constant[...]


def gauss_variance(fraction: Array) -> Array:
    """That of the Gaussian part of a Voigt line of unit half width, by Olivero and Longbothum."""
    return ((1 - 0.5346 * fraction) ** 2 - 0.2166 * fraction**2) / np.log(4)


def core(fraction: Array, flat: Array | None, family: np.ndarray) -> Array:
    """A symmetric line of each one's `family`. Without `flat`, none is seen through a slit."""
    xp = fraction.__array_namespace__()
    transform = _voigt(fraction, flat)
    for kind, of_fraction in ((PSEUDO_VOIGT, _pseudo_voigt), (PEARSON_7, _pearson_7)):
        if np.any(family == kind):
            transform = xp.where(like(fraction, family == kind), of_fraction(fraction), transform)
    return transform


def _voigt(fraction: Array, flat: Array | None) -> Array:
    """exp(-fraction |w| - variance w^2 / 2). Some of that variance may be a slit's instead."""
    xp = fraction.__array_namespace__()
    omega = _frequencies(fraction)
    variance = gauss_variance(fraction)
    blur = xp.maximum(variance, 0) * omega**2
    # Beyond the Lorentzian, and for tops sharper than the Voigt's, the first order goes on.
    sharpening = 1 + xp.maximum(-variance, 0) * omega**2 / 2
    if flat is None:
        return xp.exp(-blur / 2 - fraction * omega) * sharpening
    # FLAT is the square of the slit's share of the variance, as its effect starts at that order.
    slit = xp.sqrt(xp.abs(flat) + TINY) * blur
    angle = xp.sqrt(3 * slit + TINY)
    box = xp.where(flat > 0, xp.sin(angle) / angle, 1 + slit**2 / 20)
    return xp.exp((slit * (flat > 0) - blur) / 2 - fraction * omega) * sharpening * box


def _pseudo_voigt(eta: Array) -> Array:
    """eta / (1 + u^2) + (1 - eta) 2^(-u^2), over its area."""
    omega = _frequencies(eta)
    lorentz = eta * np.pi
    gauss = (1 - eta) * np.sqrt(np.pi / np.log(2))
    return (lorentz * np.exp(-omega) + gauss * np.exp(-(omega**2) / np.log(16))) / (lorentz + gauss)


def _pearson_7(inverse: Array) -> Array:
    """(1 + a u^2)^(-m) with a = 2^(1/m) - 1, over its area, from 1/m.

    That is a mixture of Gaussians: its transform is the mean of exp(-w^2 / (4 a t)) over a gamma
    variable t of shape m - 1/2.
    """
    xp = inverse.__array_namespace__()
    omega = _frequencies(inverse)
    held = xp.maximum(inverse, 1 / LARGEST_EXPONENT)
    order = 1 / held - 0.5
    log_ratio = like(inverse, PEARSON_SCORES) / xp.sqrt(order)
    weights = xp.exp(order * (1 + log_ratio - xp.exp(log_ratio)))
    rates = xp.exp(-log_ratio) / (4 * (2**held - 1) * order)
    terms = weights[..., None, :] * xp.exp(-rates[..., None, :] * omega[..., None] ** 2)
    pearson = terms.sum(axis=-1) / weights.sum(axis=-1, keepdims=True)
    gauss = np.exp(-(omega**2) / np.log(16))
    return gauss + inverse / held * (pearson - gauss)


def tail(share: Array, log_length: Array) -> Array:
    """A share of the line is drawn out exponentially, to the side that its sign gives."""
    turn = share.__array_namespace__().exp(log_length) * _frequencies(share)
    return 1 - (_size(share) * turn + 1j * share) * turn / (1 + turn**2)


def fano(dispersion: Array) -> Array:
    """Dispersion mixed in. For Fano's q, the parameter is 2 q / (q^2 - 1)."""
    return 1 - 1j * dispersion * np.ones_like(_frequencies(dispersion))


def doniach(alpha: Array) -> Array:
    """A tail that falls as a power, to the side that the sign of the asymmetry alpha gives."""
    log = np.log(1 + 1j * DONIACH_REACH * _frequencies(alpha))
    exponent = _size(4 * alpha) / 4 * log.real + 1j * alpha * log.imag
    return alpha.__array_namespace__().exp(-exponent)


def splines(transform: Array) -> Array:
    """(..., KNOTS + 3): the coefficients of a line's quadratic B-splines, centred at `THETA`."""
    matrix = fresh(_series()[1])
    if transform.dtype.kind != "c":
        return transform @ matrix[:TERMS]
    parts = [transform.real, transform.imag]
    return transform.__array_namespace__().concat(parts, axis=-1) @ matrix


def _size(signed: Array) -> Array:
    """The absolute value, without the corner that would stop a fit at zero."""
    return signed * signed.__array_namespace__().tanh(10 * signed)


def _frequencies(parameter: Array) -> np.ndarray:
    return like(parameter, _series()[0])


@cache
def _series() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Laguerre frequencies, and the matrix from a transform at them to a spline."""
    nodes, weights = special.roots_laguerre(TERMS)
    order = np.arange(TERMS + 1)[:, None]
    laguerre = special.eval_laguerre(order[:-1], nodes) * weights * np.exp(nodes / 2)
    waves = np.exp(1j * order * THETA) / (0.75 + 0.25 * np.cos(order * CELL))
    matrix = laguerre.T @ ((-1.0) ** order[:-1] * (waves[:-1] + waves[1:])) / (2 * np.pi * SCALE)
    return nodes / (2 * SCALE), np.vstack([matrix.real, -matrix.imag])
