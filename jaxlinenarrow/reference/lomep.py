"""LOMEP: self-deconvolve the first terms of the spectrum's transform, and predict the rest."""

from __future__ import annotations

import numpy as np
from scipy.fft import dct, idct
from scipy.signal import lfilter


def burg(series: np.ndarray, order: int) -> np.ndarray:
    """The prediction polynomial of each row of `series`, by Burg's recursion."""
    forward = backward = series
    polynomial = np.zeros((len(series), order + 1))
    polynomial[:, 0] = 1
    for m in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = np.vecdot(forward, forward) + np.vecdot(backward, backward)
        reflection = (-2 * np.vecdot(forward, backward) / power)[:, None]
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial[:, : m + 1] += reflection * polynomial[:, m::-1]
    return polynomial


def voigt_transform(x: np.ndarray, gamma: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The transform of each particle's line, at the frequencies of the cosine transform on x."""
    frequency = np.arange(len(x)) / (2 * len(x) * (x[1] - x[0]))
    exponent = np.outer(2 * np.pi * gamma, frequency)
    if np.any(sigma):
        exponent += np.outer(2 * np.pi**2 * sigma**2, frequency**2)
    return np.exp(-exponent)


def extrapolate(y: np.ndarray, transform: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """The paper's xi_LP, one row a particle. Particles that share a cutoff share a recursion."""
    terms = dct(y)
    series = np.zeros(transform.shape)
    for cutoff in np.unique(cutoffs):
        rows = np.flatnonzero(cutoffs == cutoff)
        known = terms[:cutoff] / transform[rows, :cutoff]
        polynomials = burg(np.hstack([known[:, :0:-1], known]), cutoff - 1)
        series[rows, :cutoff] = known
        silence = np.zeros(len(y) - cutoff)
        for row, polynomial, past in zip(rows, polynomials, known, strict=True):
            state = -np.convolve(polynomial[1:], past)[cutoff - 1 :]
            series[row, cutoff:] = lfilter([1.0], polynomial, silence, zi=state)[0]
    return series


def log_likelihood(
    y: np.ndarray, noise_sd: float, transform: np.ndarray, cutoffs: np.ndarray
) -> np.ndarray:
    """The quasi-likelihood of each particle, less its constant, by Parseval's theorem."""
    residual = dct(y) - extrapolate(y, transform, cutoffs) * transform
    return -np.vecdot(residual, residual) / (4 * len(y) * noise_sd**2)


def narrowed_spectra(y: np.ndarray, transform: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    """The paper's x_LN, one row a particle."""
    return idct(extrapolate(y, transform, cutoffs))
