"""How far the residuals stand out when summed over windows, in one spectrum or in a mean of many.

    z = sum(w r) / sqrt(sum(w) + sum(w e)^2)

where r is a point's residual, w its precision, and e the sd of the bands' shape errors there.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..model.noise import OUTLIER_SDS
from ..prepare.noise import MEDIAN_TO_SD
from .bands import SetModel
from .fitting.stack_fit import StackFit

# The windows have these numbers of points, up to a share of the axis.
WINDOWS, WIDEST_WINDOW = (3, 7, 17, 41, 101, 251), 1 / 5
# A shape error is taken to be at least this share of the bands' height.
LEAST_SHAPE_ERROR = 0.004


def largest_misfit(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray]:
    """The largest |z| of each spectrum, and the channel that it is at."""
    z = np.max([np.abs(each) for _, each in z_of_each(model, fits)], axis=0)
    return z.max(axis=1), z.argmax(axis=1)


def z_of_each(model: SetModel, fits: StackFit) -> Iterator[tuple[int, np.ndarray]]:
    """Each window's size, and z for every spectrum and channel.

    A sum of few counts has a skew g. Its square root has none, and gives 2 z / (1 + sqrt(1 + g z)).
    """
    weight, score, error = _weighted(model, fits)
    unit = weight.max(axis=1, keepdims=True)
    scaled = np.array([weight / unit, score / np.sqrt(unit), error / np.sqrt(unit)], "float32")
    for window, (weight, score, error) in _window_sums(scaled):
        z = score / np.sqrt(np.abs(weight) + error**2 + np.float32(1e-4))
        if one_count := model.channels.recording.one_count:
            skew = one_count * np.sqrt(np.abs(weight) * unit) / window
            z = 2 * z / (1 + np.sqrt(np.maximum(1 + skew * z, 0)))
        yield window, z


def z_of_means(
    model: SetModel, fits: StackFit, weights: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """The same for the mean under each row of `weights`, and positive the way that bands point.

    Ripples that all spectra share point both ways, so their scatter widens the sd.
    """
    weight, score, error = _weighted(model, fits)
    limit = OUTLIER_SDS * np.sqrt(weight)
    weights = weights / np.sqrt(weight.mean(axis=1))  # so that they weigh sds, not intensities
    terms = np.array([weights**2 @ weight, weights @ score.clip(-limit, limit), weights @ error])
    for window, (weight, score, error) in _window_sums(terms):
        sd = np.sqrt(np.maximum(weight, 1e-6 * weight.max()))
        scatter = np.maximum(MEDIAN_TO_SD * np.median(np.abs(score / sd), axis=1, keepdims=True), 1)
        yield window, model.upward(score / np.hypot(scatter * sd, error))


def _weighted(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """w, w r and w e at each point."""
    weight = (fits.fit.weight > 0) / (model.noise.variance_inflation * fits.fit.variance)
    error = np.maximum(fits.fit.shape_sd, LEAST_SHAPE_ERROR * np.abs(fits.fit.signal))
    return weight, weight * (fits.residual - model.offsets), weight * error


def _window_sums(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for window in (size for size in WINDOWS if size <= WIDEST_WINDOW * values.shape[-1]):
        yield window, window * ndimage.uniform_filter1d(values, window, mode="constant")
