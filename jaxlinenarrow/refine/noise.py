"""Noise whose size follows the signal and the axis, and which may be correlated."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, ndimage, sparse, special

from ..prepare.noise import NOISE_FLOOR

# The variance at the tallest point may be this many times that at the lowest, plus one.
SIGNAL_GAINS = np.r_[0, np.geomspace(0.3, 1000, 15)]
# The log odds against any gain. Few lines say little of it, and would else inflate their noise.
GAIN_COST = 2.0
# The variance may also drift along the axis, smoothed over these shares of it.
DRIFT_SHARES = (1 / 6, 1 / 16, 1 / 40, 1 / 100)
SHORTEST_DRIFT = 12
# Each free parameter of the noise must raise the log likelihood by this much.
PARAMETER_COST = 3.5
# Squared residuals are capped at this many variances, so that a few cannot set the level.
LARGEST_SQUARE = 16.0
# A point is an outlier at this many sds, if it is also this many times its neighbours' residual.
OUTLIER_SDS, OUTLIER_CONTRAST = 5.0, 3.0
OUTLIER_INFLATION = 1e4
LONGEST_MEMORY = 16
# Resampled data hold almost no noise at high frequencies, where interpolation has spoilt the
# lines too. This share of white noise keeps the fit from trusting those frequencies.
WHITE_SHARE = 0.15


@dataclass(frozen=True)
class Noise:
    """Gaussian noise with a standard deviation at each point and an autoregressive correlation.

    Attributes:
        correlation: At lags 0, 1, ... up to the order of the process.
        outliers: Lone points far from the fit, which are given almost no weight.
    """

    sd: np.ndarray
    correlation: tuple[float, ...] = (1.0,)
    outliers: tuple[int, ...] = ()

    @cached_property
    def whitener(self) -> sparse.csr_array:
        """The banded lower-triangular W for which W @ noise is white, of unit variance."""
        order, size = len(self.correlation) - 1, len(self.sd)
        sd = np.where(self.spared, OUTLIER_INFLATION * self.sd, self.sd)
        head = self._filters
        bands = [
            np.r_[np.diag(head, -lag), np.full(size - order - 1, head[order, order - lag])]
            / sd[: size - lag]
            for lag in range(order + 1)
        ]
        return sparse.diags_array(bands, offsets=-np.arange(order + 1), format="csr")

    @cached_property
    def precision_bands(self) -> list[np.ndarray]:
        """The diagonals of the inverse covariance, from the main one outwards."""
        precision = self.whitener.T @ self.whitener
        return [precision.diagonal(lag) for lag in range(len(self.correlation))]

    @cached_property
    def log_normaliser(self) -> float:
        """The log density of noise that is zero everywhere."""
        density = self.whitener.diagonal() / np.sqrt(2 * np.pi)
        return float(np.log(density).sum())

    @cached_property
    def memory(self) -> float:
        """How many times more variable a long average is than it would be for white noise."""
        return float(1 / self._filters[-1].sum() ** 2)

    @property
    def white_sd(self) -> np.ndarray:
        """The sd of the white noise that would hide a line as well."""
        return self.sd * np.sqrt(self.memory)

    def capped(self, white_sd: np.ndarray) -> Noise:
        """This noise, nowhere hiding a line better than such white noise would."""
        return replace(self, sd=np.minimum(self.sd, white_sd / np.sqrt(self.memory)))

    @property
    def neighbours(self) -> float:
        """The correlation between adjacent points."""
        return float((*self.correlation, 0.0)[1])

    @property
    def spared(self) -> np.ndarray:
        return np.isin(np.arange(len(self.sd)), self.outliers)

    @cached_property
    def _filters(self) -> np.ndarray:
        """Row k whitens a point from the k before it."""
        return linalg.inv(np.linalg.cholesky(linalg.toeplitz(self.correlation)))

    def sparing(self, residual: np.ndarray) -> Noise:
        """This noise, with the one or two points at a time that it cannot explain as outliers."""
        size = np.abs(residual) / self.sd
        beside = ndimage.median_filter(size, 5, mode="mirror")
        lone = size > np.maximum(OUTLIER_SDS, OUTLIER_CONTRAST * beside)
        return replace(self, outliers=tuple(np.flatnonzero(lone).tolist()))

    def plus(self, white_sd: np.ndarray) -> Noise:
        """This noise, grown until it hides a line as well as it would with white noise added."""
        return replace(self, sd=np.hypot(self.sd, white_sd / np.sqrt(self.memory)))


def estimate(residuals: np.ndarray, signal: np.ndarray) -> Noise:
    """Fit the noise to posterior draws of the residual, shaped (draws, K), given the fitted signal.

    The variance's shape comes from differences, which a poorly fitted line hardly disturbs.
    """
    floor = NOISE_FLOOR * np.ptp(signal + residuals[0])
    squares = np.mean(np.diff(residuals) ** 2, axis=0) + floor**2
    shape = _variance_shape(np.r_[squares[0], squares], (signal - signal.min()))
    scaled = residuals / np.sqrt(shape)
    limit = np.sqrt(LARGEST_SQUARE * _level(np.mean(scaled**2, axis=0)))
    scaled = np.clip(scaled, -limit, limit)

    size = scaled.shape[1]
    lags = range(min(LONGEST_MEMORY, size // 20) + 1)
    covariance = np.array([np.vdot(scaled[:, k:], scaled[:, : size - k]) for k in lags])
    covariance /= scaled.size
    order = _best_order(covariance, size)
    if order:
        covariance[0] *= 1 + WHITE_SHARE * (covariance[1] / covariance[0]) ** 2
    sd = np.maximum(np.sqrt(covariance[0] * shape), floor)
    return Noise(sd, tuple(covariance[: order + 1] / covariance[0]))


def _best_order(covariance: np.ndarray, size: int) -> int:
    """The order of the autoregression that pays best for its parameters."""
    matrix = linalg.toeplitz(covariance)
    matrix[np.diag_indices_from(matrix)] *= 1 + WHITE_SHARE / 3
    innovation_sd = np.diag(np.linalg.cholesky(matrix))
    return int(np.argmin(size * np.log(innovation_sd) + PARAMETER_COST * np.arange(len(matrix))))


def _variance_shape(squares: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """(1 + gain * signal) * drift, leaving out either factor if the data do not ask for it."""
    size = len(squares)
    share = signal / (signal.max() or 1.0)
    gains = 1 + np.outer(SIGNAL_GAINS, share)
    widths = [share * size for share in DRIFT_SHARES if share * size >= SHORTEST_DRIFT]
    drift = np.ones(size)
    for _ in range(3):
        costs = [_cost(squares, gain * drift) for gain in gains]
        odds = special.softmax(
            -np.array(costs) - (np.log(len(gains)) + GAIN_COST) * (SIGNAL_GAINS > 0)
        )
        gain = np.exp(odds @ np.log(gains))
        capped = np.minimum(squares / gain, LARGEST_SQUARE * drift * _level(squares / gain / drift))
        drifts = [np.ones(size), *(_smooth(capped, width) for width in widths)]
        freedom = np.array([0, *(size / (2.5 * width) for width in widths)])
        costs = [_cost(squares, gain * drift) for drift in drifts]
        best = np.argmin(costs + PARAMETER_COST * freedom)
        drift = drifts[best]
        if best == 0:
            break
    return gain * drift


def _smooth(values: np.ndarray, sd: float) -> np.ndarray:
    """Three running means: nearly a Gaussian filter, at a cost that does not grow with sd."""
    for _ in range(3):
        values = ndimage.uniform_filter1d(values, 2 * int(sd) + 1)
    return values


def _level(squares: np.ndarray) -> float:
    """The mean of squared residuals, with the few largest capped."""
    level = squares.mean()
    for _ in range(3):
        level = np.minimum(squares, LARGEST_SQUARE * level).mean()
    return float(level)


def _cost(squares: np.ndarray, shape: np.ndarray) -> float:
    """Minus the log likelihood of a variance's shape. Neighbouring differences share a point."""
    variance = shape * _level(squares / shape)
    ratio = squares / variance
    robust = np.minimum(ratio, LARGEST_SQUARE) + 4 * np.log(np.maximum(ratio / LARGEST_SQUARE, 1))
    return float(np.sum(np.log(variance) + robust) / 3)
