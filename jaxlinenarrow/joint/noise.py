"""The noise of a set of spectra. It has a single fit's law, and each spectrum its own level.

    variance = level * (1 + gain * (fitted - dark)) * drift(x)

The law is estimated from the steps between residuals, which misfit hardly changes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy import ndimage, optimize

from ..model.noise import DRIFT_SHARES, OUTLIER_SDS, smoothed
from ..numerics import Array
from ..prepare.noise import MEDIAN_TO_SD, NOISE_FLOOR
from ..prepare.recording import Recording

LEAST_COUNTS = 0.1  # a Poisson variance is taken to be at least this, as a fit can dip below zero
ROOT_MOMENT = 0.8222  # the mean of the square root of |z|, for normal z

# Correlation is judged in pieces of so many points, most of which hold no misfit, up to this lag.
PIECE, LAGS = 32, 4
MOST_CORRELATION = 0.95
LEARNING_POINTS = 40_000  # give the variance to under 1%
DARK_QUANTILE = 0.01  # of the intensities, below which the noise is taken to be constant
# A fixed pattern is sharper than so many channels. It takes so many spectra to tell it, and their
# median must have this many times the variance that chance gives.
PATTERN_POINTS, FEWEST_FOR_PATTERN, PATTERN_EXCESS = 15, 16, 2.0


class SetNoise(NamedTuple):
    """The terms of the law that all spectra share.

    Attributes:
        correlation: Between neighbouring points.
        variance_inflation: The variance of a long average, over what it would be for white noise.
    """

    drift: Array
    dark: Array
    gain: Array
    correlation: Array
    variance_inflation: Array

    @classmethod
    def guessed(cls, y: np.ndarray) -> SetNoise:
        """Before any fit, that of counts."""
        dark = float(np.quantile(y, DARK_QUANTILE))
        gain = 1 / max(dark, float(np.abs(np.diff(y)).mean()))
        return cls(np.ones(y.shape[1]), dark, gain, 0.0, 1.0)

    def shot_factor(self, fitted: Array) -> Array:
        """The law's factor for the signal."""
        return 1 + self.gain * (fitted - self.dark).clip(0)


def noise_variance(
    noise: SetNoise,
    recording: Recording,
    fitted: Array,
    residual: Array,
    weight: Array,
    is_stated: Array,
) -> Array:
    """At each point of a spectrum. Its level is a robust mean of the residuals' squared steps."""
    used = weight > 0
    own = 1 / jnp.where(used, weight, weight.max())
    law = own * noise.drift * noise.shot_factor(fitted)
    pairs = used[1:] & used[:-1]
    steps = jnp.diff(residual) ** 2 / ((law[1:] + law[:-1]) * (1 - noise.correlation))
    count = jnp.maximum(pairs.sum(), 1)
    rough = (jnp.sum(pairs * jnp.sqrt(jnp.sqrt(steps))) / (count * ROOT_MOMENT)) ** 4
    # Sparse counts make the robust level far too small, and most of their steps are outliers.
    cut = jnp.sum(pairs * jnp.minimum(steps, OUTLIER_SDS**2 * rough)) / count
    kept = pairs & (steps <= OUTLIER_SDS**2 * jnp.maximum(rough, cut))
    level = jnp.sum(kept * steps) / jnp.maximum(kept.sum(), 1)
    one_count = recording.one_count
    stated = own * jnp.where(one_count, fitted.clip(LEAST_COUNTS * one_count), 1)
    floor = jnp.maximum(NOISE_FLOOR * jnp.ptp(fitted + residual), recording.least_sd) ** 2
    return jnp.where(is_stated, stated, jnp.maximum(level * law, floor))


def updated_noise(noise: SetNoise, y: np.ndarray, fit: Any) -> SetNoise:
    """The noise that the residuals of some fitted spectra show."""
    rows = slice(None, None, max(y.size // LEARNING_POINTS, 1))
    signal, variance, used = fit.signal[rows], fit.variance[rows], fit.weight[rows] > 0
    fitted = signal + fit.baseline[rows] + fit.discrepancy[rows]
    residual = y[rows] - fitted
    correlations = _correlations(used * residual / np.sqrt(variance))
    correlation = float(np.clip(correlations[0], 0, MOST_CORRELATION))

    factor = noise.shot_factor(fitted)
    level = np.median(variance / (noise.drift * factor), axis=1, keepdims=True)
    pairs, dark = used[:, 1:] & used[:, :-1], float(np.quantile(fitted, DARK_QUANTILE))
    steps = np.diff(residual) ** 2 / (2 * (1 - correlation) * level * noise.drift[1:])
    light = np.maximum((fitted[:, 1:] + fitted[:, :-1]) / 2 - dark, 0)
    # The last term is no noise: it takes the steps that a line's misfit makes on its flanks.
    terms = np.stack([np.ones_like(light), light, np.diff(signal) ** 2 / level], axis=-1)
    sizes = _variance_terms(steps[pairs], terms[pairs], factor[:, 1:][pairs])
    expected = terms @ sizes
    excess = np.minimum(steps / expected, OUTLIER_SDS**2) * pairs
    # The whole drift is smoothed. Smoothing only its update lets ripples grow from pass to pass.
    seen = (excess.sum(axis=0) + 1) * noise.drift[1:], pairs.sum(axis=0) + 1.0
    total, count = (smoothed(each, DRIFT_SHARES[1] * y.shape[1]) for each in seen)
    drift = np.pad(total / count, (1, 0), "edge")
    return noise._replace(
        drift=drift / drift.mean(),
        dark=dark,
        gain=sizes[1] / sizes[0],
        correlation=correlation,
        variance_inflation=max(1 + 2 * float(np.cumsum(correlations).max()), 1.0),
    )


def fixed_pattern(residuals: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Each channel's own offset: the sharp part of many spectra's median residual.

    It is zero unless that median is rougher than chance would make it. It is never fitted, as
    the bands could then grow at its expense.
    """
    common = np.median(residuals, axis=0)
    sd = np.sqrt(np.pi / 2 * np.median(variance, axis=0) / len(residuals))
    excess = (MEDIAN_TO_SD * np.median(np.abs(np.diff(common)) / sd[1:])) ** 2 / 2
    if len(residuals) < FEWEST_FOR_PATTERN or excess < PATTERN_EXCESS:
        return np.zeros(len(common))
    return common - ndimage.median_filter(common, PATTERN_POINTS, mode="mirror")


def _correlations(residual: np.ndarray) -> np.ndarray:
    piece = min(PIECE, residual.shape[1])
    pieces = residual[:, : residual.shape[1] // piece * piece].reshape(-1, piece)
    pieces = pieces[np.count_nonzero(pieces, axis=1) > piece / 2]
    if not len(pieces):
        return np.zeros(LAGS)
    power = np.mean(pieces**2, axis=1)
    products = (np.mean(pieces[:, lag:] * pieces[:, :-lag], axis=1) for lag in range(1, LAGS + 1))
    found = np.array([np.median(product / power) for product in products])
    return found * (np.abs(found) > 2 / np.sqrt(pieces.size))


def _variance_terms(squares: np.ndarray, terms: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The sizes, none negative, of the terms of a variance, by reweighted least squares."""
    typical = float(np.median(expected))
    for _ in range(4):
        design = terms / expected[:, None]
        norms = np.linalg.norm(design, axis=0) + np.finfo(float).tiny
        target = np.minimum(squares / expected, OUTLIER_SDS**2)
        sizes = optimize.nnls(design / norms, target)[0] / norms
        sizes[0] = max(sizes[0], 1e-3 * typical)  # or a point at the floor would have all weight
        expected = terms @ sizes
    return sizes
