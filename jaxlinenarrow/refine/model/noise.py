"""Noise whose size follows the signal and the axis, and which may be correlated; or counts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import linalg, ndimage, special

# The variance at the tallest point may be this many times that at the lowest, plus one.
SIGNAL_GAINS = np.r_[0, np.geomspace(0.3, 1000, 12)]
# The variance may also drift along the axis, smoothed over these shares of it.
DRIFT_SHARES, SHORTEST_DRIFT = (1 / 6, 1 / 16, 1 / 40, 1 / 100), 12
# Each free parameter of the noise must raise the log likelihood by this much.
PARAMETER_COST = 3.5
# Squared residuals are capped at this many variances, so that a few cannot set the level.
LARGEST_SQUARE = 16.0
# The highest order of the autoregression. NumPy convolves longer filters far more slowly.
LONGEST_MEMORY = 10
# Resampled data hold almost no noise at high frequencies, where interpolation has spoilt the
# lines too. This share of white noise keeps the fit from trusting those frequencies.
WHITE_SHARE = 0.15
# A Poisson mean is taken to vary as if the whole spectrum held at least so many counts.
FEWEST_COUNTS = 10


@dataclass(frozen=True, eq=False)
class Noise:
    """Gaussian noise with an sd at each point and an autoregressive correlation, or Poisson counts.

    Attributes:
        correlation: At lags 0, 1, ... up to the order of the process.
        counts: The data are counts. `own_sd` then follows the fitted mean, by `about`.
        rough: The sd of white noise that stands for the lines' shape errors, and is added to it.
        cost: The log evidence that was charged for its parameters when it was learnt.
    """

    own_sd: np.ndarray
    correlation: tuple[float, ...] = (1.0,)
    counts: bool = False
    rough: np.ndarray | float = 0.0
    cost: float = 0.0

    @cached_property
    def sd(self) -> np.ndarray:
        return np.hypot(self.own_sd, self.rough / np.sqrt(self.memory))

    def about(self, mean: np.ndarray) -> Noise:
        return replace(self, own_sd=np.sqrt(np.maximum(mean, FEWEST_COUNTS / len(mean))))

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Rows (..., K), filtered so that this noise would be white and of unit variance."""
        if len(self.correlation) == 1:
            return rows / self.sd
        scaled, order = rows / self.sd, len(self.correlation) - 1
        white = np.convolve(scaled.ravel(), self._filters[-1, ::-1]) if rows.size else scaled
        white = white[: rows.size].reshape(rows.shape)
        white[..., :order] = scaled[..., :order] @ self._filters[:order, :order].T
        return white

    def weigh(self, white: np.ndarray) -> np.ndarray:
        """The transpose of `whiten`: after it, a residual is multiplied by the precision."""
        order = len(self.correlation) - 1
        weighed = np.convolve(white[order:], self._filters[-1])
        weighed[:order] += white[:order] @ self._filters[:order, :order]
        return weighed / self.sd

    def log_likelihoods(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Of each point, given those before it."""
        if self.counts:  # it goes on as a parabola below the least mean, as the variance implies
            least, y, mean = FEWEST_COUNTS / len(y), y + self.rough**2, mean + self.rough**2
            rate = np.maximum(mean, least)
            below = ((y - rate) ** 2 - (y - mean) ** 2) / (2 * least)
            return y * np.log(rate) - rate - special.gammaln(y + 1) + below
        return self._log_normalisers - self.whiten(y - mean) ** 2 / 2

    def log_likelihood(self, y: np.ndarray, mean: np.ndarray) -> float:
        return float(self.log_likelihoods(y, mean).sum())

    @cached_property
    def memory(self) -> float:
        """How many times more variable a long average is than it would be for white noise."""
        return float(1 / self._filters[-1].sum() ** 2)

    @property
    def white_sd(self) -> np.ndarray:
        """The sd of the white noise that would hide a line as well."""
        return self.sd * np.sqrt(self.memory)

    @property
    def neighbours(self) -> float:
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
    doubt: np.ndarray,
    mean: np.ndarray,
    dark: np.ndarray | float,
    floor: float,
) -> Noise:
    """Fit the noise again, to what a model left under `noise`.

    Args:
        doubt: (P, K), a root of the fitted curve's covariance. The fit took up that much noise.
        mean, dark: The fitted curve, and the level at which shot noise would vanish.
        floor: The least sd.
    """
    size = len(residual)
    scaled, doubt = residual / noise.sd, doubt / noise.sd[None]
    left = np.clip(1 - np.einsum("pk,pk->k", doubt, doubt), 0.01, 1)
    # Quiet stretches count as much as those where a line is still missing.
    nearby = _smooth(scaled**2 + floor**2 / noise.sd**2 * left, 2 * LONGEST_MEMORY) / _smooth(
        left, 2 * LONGEST_MEMORY
    )
    even = np.clip(scaled / np.sqrt(nearby), -np.sqrt(LARGEST_SQUARE), np.sqrt(LARGEST_SQUARE))
    rows = np.vstack([even, doubt]).T.copy()
    lags = range(min(LONGEST_MEMORY, size // 20) + 1)
    covariance = np.array([np.vdot(rows[k:], rows[: size - k]) for k in lags])
    order = _best_order(covariance, size)
    if order:
        covariance[0] *= 1 + WHITE_SHARE * (covariance[1] / covariance[0]) ** 2
    unit = Noise(np.ones(size), tuple(covariance[: order + 1] / covariance[0]))

    # The variance's shape comes from the innovations, which a poorly fitted line hardly disturbs.
    innovations = unit.whiten(scaled) ** 2 * noise.sd**2
    shape, freedom = _variance_shape(innovations + floor**2 * left, left, mean, dark)
    variance = shape * _level(residual**2 / shape, left) * covariance[0] / np.vdot(rows, rows)
    own_sd = np.maximum(np.sqrt(variance), floor)
    return replace(unit, own_sd=own_sd, cost=PARAMETER_COST * (order + freedom))


def _best_order(covariance: np.ndarray, size: int) -> int:
    """The order of the autoregression that pays best for its parameters."""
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
        gains, log_odds = np.vstack([gains, shot]), np.r_[log_odds, -1]
    widths = [share * size for share in DRIFT_SHARES if share * size >= SHORTEST_DRIFT]
    freedom = np.array([0, *(size / (2.5 * width) for width in widths)])
    drift = np.ones(size)
    for _ in range(2):
        odds = special.softmax(log_odds - _cost(squares, left, gains * drift[None]))
        gain = np.exp(odds @ np.log(gains))
        most = LARGEST_SQUARE * drift * _level(squares / gain / drift, left)
        capped = np.minimum(squares / gain, most)
        drifts = np.array([np.ones(size), *(_smooth(capped, w) / _smooth(left, w) for w in widths)])
        best = np.argmin(_cost(squares, left, gain[None] * drifts) + PARAMETER_COST * freedom)
        drift = drifts[best]
        if best == 0:
            break
    return gain * drift, float(freedom[best])


def _smooth(values: np.ndarray, sd: float) -> np.ndarray:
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
