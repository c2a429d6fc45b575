"""The noise: Gaussian and autoregressive, with an sd that follows the signal; or skewed.

    variance = level * (1 + gain * signal) * drift(x)

The gain may also be that of noise in proportion to the signal, whose variance goes as its square.
Few counts are Poisson, and noise that is a large share of the mean follows a gamma law.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, ndimage, special

from .skewed import SkewedLaw

# The variance at the tallest point may be this many times that at the lowest, plus one.
SIGNAL_GAINS = np.r_[0, np.geomspace(0.3, 1000, 12)]
# The variance may also drift along the axis, smoothed over these shares of it.
DRIFT_SHARES, SHORTEST_DRIFT = (1 / 6, 1 / 16, 1 / 40, 1 / 100), 12
# Each free parameter of the noise must raise the log likelihood by this much.
PARAMETER_COST = 3.5
# Residuals are cut off at this many sds where a level is estimated, so that a few cannot set it.
OUTLIER_SDS = 4.0
LARGEST_SQUARE = OUTLIER_SDS**2
# The highest order of the autoregression. NumPy convolves longer filters far more slowly.
HIGHEST_ORDER = 10
# Resampled data hold almost no noise at high frequencies, where interpolation has spoilt the
# lines too. This share of white noise keeps the fit from trusting those frequencies.
WHITE_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Noise:
    """Gaussian noise with an sd at each point and an autoregressive correlation, or a skewed law.

    Attributes:
        correlation: At lags 0, 1, ... up to the order of the process.
        skewed: The data's law, if it is not normal. `measurement_sd` then follows the fitted mean.
        roughness_sd: Of white noise that stands for the shape errors finer than the discrepancy.
        cost: The log evidence that was charged for its parameters when it was learnt.
    """

    measurement_sd: np.ndarray
    correlation: tuple[float, ...] = (1.0,)
    skewed: SkewedLaw | None = None
    roughness_sd: np.ndarray | float = 0.0
    cost: float = 0.0

    @cached_property
    def sd(self) -> np.ndarray:
        """Of the measurement and the roughness together."""
        return np.hypot(self.measurement_sd, self.roughness_sd / np.sqrt(self.variance_inflation))

    def about(self, mean: np.ndarray) -> Noise:
        """The normal approximation to the skewed law about this mean."""
        assert self.skewed
        return replace(self, measurement_sd=self.skewed.sd(mean))

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Rows (..., K), filtered so that this noise would be white and of unit variance."""
        if len(self.correlation) == 1:
            return rows / self.sd
        scaled, order = rows / self.sd, len(self.correlation) - 1
        white = np.convolve(scaled.ravel(), self._filters[-1, ::-1]) if rows.size else scaled
        white = white[: rows.size].reshape(rows.shape)
        white[..., :order] = scaled[..., :order] @ self._filters[:order, :order].T
        return white

    def whiten_transposed(self, white: np.ndarray) -> np.ndarray:
        """The transpose of `whiten`. Applied after it, the two multiply by the precision."""
        order = len(self.correlation) - 1
        weighed = np.convolve(white[order:], self._filters[-1])
        weighed[:order] += white[:order] @ self._filters[:order, :order]
        return weighed / self.sd

    def variance_of_sum(self, weights: np.ndarray) -> float:
        """That of the sum of the points' noise, times these weights."""
        bands = np.repeat(self._filters[-1, ::-1, None], len(weights), axis=1)
        innovations = linalg.solve_banded((len(bands) - 1, 0), bands, (weights * self.sd)[::-1])
        return float(innovations @ innovations)

    def log_likelihoods(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The log density of each point, given those before it."""
        if self.skewed:
            return self.skewed.log_densities(y, mean, self.roughness_sd**2)
        return self._log_normalisers - self.whiten(y - mean) ** 2 / 2

    def log_likelihood(self, y: np.ndarray, mean: np.ndarray) -> float:
        return float(self.log_likelihoods(y, mean).sum())

    @cached_property
    def variance_inflation(self) -> float:
        """The variance of a long average, over what it would be for white noise."""
        return float(1 / self._filters[-1].sum() ** 2)

    @property
    def white_sd(self) -> np.ndarray:
        """The sd of the white noise that has the same power at low frequencies."""
        return self.sd * np.sqrt(self.variance_inflation)

    @property
    def lag_one_correlation(self) -> float:
        """The correlation between adjacent points."""
        return float((*self.correlation, 0.0)[1])

    @property
    def _filters(self) -> np.ndarray:
        return _whitening_filters(self.correlation)

    @cached_property
    def _log_normalisers(self) -> np.ndarray:
        gains = np.diag(self._filters).take(np.arange(len(self.sd)), mode="clip")
        return np.log(gains / self.sd / np.sqrt(2 * np.pi))


@lru_cache(maxsize=32)
def _whitening_filters(correlation: tuple[float, ...]) -> np.ndarray:
    """Row k whitens a point from the k before it."""
    return linalg.inv(np.linalg.cholesky(linalg.toeplitz(correlation)))


def estimate(
    noise: Noise,
    residual: np.ndarray,
    curve_root: np.ndarray,
    mean: np.ndarray,
    dark: np.ndarray | float,
    floor: float,
) -> Noise:
    """Estimate the noise from the residual of a fit that assumed `noise`.

    Args:
        curve_root: (P, K), a root of the fitted curve's covariance. The fit took up that much
            noise.
        mean, dark: The fitted curve, and the level at which shot noise would vanish.
        floor: The least sd.
    """
    size = len(residual)
    scaled, rows = residual / noise.sd, np.empty((size, 1 + len(curve_root)))
    taken = np.divide(curve_root.T, noise.sd[:, None], out=rows[:, 1:])
    left = np.clip(1 - np.einsum("kp,kp->k", taken, taken), 0.01, 1)
    # Quiet stretches count as much as those where a line is still missing.
    squares, reach = scaled**2 + floor**2 / noise.sd**2 * left, 2 * HIGHEST_ORDER
    nearby = smoothed(squares, reach) / smoothed(left, reach)
    rows[:, 0] = np.clip(scaled / np.sqrt(nearby), -OUTLIER_SDS, OUTLIER_SDS)
    lags = range(min(HIGHEST_ORDER, size // 20) + 1)
    covariance = np.array([np.vdot(rows[k:], rows[: size - k]) for k in lags])
    order = _best_order(covariance, size)
    if order:
        covariance[0] *= 1 + WHITE_SHARE * (covariance[1] / covariance[0]) ** 2
    unit = Noise(np.ones(size), tuple(covariance[: order + 1] / covariance[0]))

    # The variance's shape comes from the innovations, which a poorly fitted line hardly disturbs.
    innovations = unit.whiten(scaled) ** 2 * noise.sd**2
    shape, parameters = _variance_shape(innovations + floor**2 * left, left, mean, dark)
    variance = shape * _level(residual**2 / shape, left) * covariance[0] / np.vdot(rows, rows)
    measurement_sd = np.maximum(np.sqrt(variance), floor)
    return replace(unit, measurement_sd=measurement_sd, cost=PARAMETER_COST * (order + parameters))


def _best_order(covariance: np.ndarray, size: int) -> int:
    """The order of the autoregression with the best likelihood, less its parameters' cost."""
    matrix = linalg.toeplitz(covariance)
    matrix[np.diag_indices_from(matrix)] *= 1 + WHITE_SHARE / 3
    innovation_sd = np.diag(np.linalg.cholesky(matrix))
    return int(np.argmin(size * np.log(innovation_sd) + PARAMETER_COST * np.arange(len(matrix))))


def _variance_shape(
    squares: np.ndarray, left: np.ndarray, mean: np.ndarray, dark: np.ndarray | float
) -> tuple[np.ndarray, float]:
    """(1 + gain * signal) * drift, leaving out either factor if the data do not ask for it.

    It comes with the drift's number of parameters. `left` is the share of each point's variance
    that the fit left in its residual.
    """
    size, above_dark = len(squares), mean - dark
    lowest, signals = above_dark.min(), np.array([above_dark, mean])  # a slope may bring no noise
    signals -= signals.min(axis=1, keepdims=True)
    signals /= np.maximum(signals.max(axis=1, keepdims=True), np.finfo(float).tiny)
    gains = 1 + np.vstack(
        [np.outer(SIGNAL_GAINS, signals[0]), np.outer(SIGNAL_GAINS[1:], signals[1])]
    )
    log_odds = -(np.log(len(gains)) + PARAMETER_COST / 2) * (np.arange(len(gains)) > 0)
    if lowest > 0:  # plain shot noise is as likely as none
        shot = np.minimum(above_dark / lowest, SIGNAL_GAINS[-1])
        gains = np.vstack([gains, shot, shot**2])
        log_odds = np.r_[log_odds, -1, -PARAMETER_COST]
    widths = [share * size for share in DRIFT_SHARES if share * size >= SHORTEST_DRIFT]
    parameters = np.array([0, *(size / (2.5 * width) for width in widths)])
    drift = np.ones(size)
    for _ in range(2):
        odds = special.softmax(log_odds - _cost(squares, left, gains * drift[None]))
        gain = np.exp(odds @ np.log(gains))
        most = LARGEST_SQUARE * drift * _level(squares / gain / drift, left)
        capped = np.minimum(squares / gain, most)
        drifts = np.array(
            [np.ones(size), *(smoothed(capped, w) / smoothed(left, w) for w in widths)]
        )
        best = np.argmin(_cost(squares, left, gain[None] * drifts) + PARAMETER_COST * parameters)
        drift = drifts[best]
        if best == 0:
            break
    return gain * drift, float(parameters[best])


def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    """Three running means: nearly a Gaussian filter, at a cost that does not grow with sd."""
    for _ in range(3):
        values = ndimage.uniform_filter1d(values, 2 * int(sd) + 1)
    return np.maximum(values, np.finfo(float).tiny)


def _level(squares: np.ndarray, left: np.ndarray) -> np.ndarray:
    """The variance that squared residuals (..., K) imply, with the few largest capped."""
    level = squares.sum(axis=-1, keepdims=True) / left.sum()
    for _ in range(3):
        level = np.minimum(squares, LARGEST_SQUARE * level).sum(axis=-1, keepdims=True) / left.sum()
    return np.maximum(level, np.finfo(float).eps)


def _cost(squares: np.ndarray, left: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Minus the log likelihood of each variance's shape, with a third off for what is not white."""
    variance = shapes * _level(squares[None] / shapes, left)
    ratio = squares[None] / variance
    robust = np.minimum(ratio, LARGEST_SQUARE) + 4 * np.log(np.maximum(ratio / LARGEST_SQUARE, 1))
    return (np.log(variance) @ left + robust.sum(axis=1)) / 3
