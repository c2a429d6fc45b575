"""Tell columns that go with a signal from further spectra, where no heading says what they are."""

import numpy as np

from .ordering import MIN_AXIS, changes, is_count

SETTING_LEVELS = 4  # an attenuator or a gain takes no more values than this in one scan
# How much of a signal's jitter may remain in a column, once √y has been allowed for.
UNEXPLAINED_SHARE = 0.3
# Counts that were scaled or merged have errors of up to this many times √y, or their scatter.
SCALE_RANGE = 4.0
ENOUGH_POINTS, ROOT_RANGE = 32, 1.05  # over fewer points, only a close match rules out chance
# Errors of another kind must match the scatter closely, and be smoother than any weak spectrum.
SCATTER_RANGE, SMOOTH_SHARE = 1.5, 0.1
WHOLE_WITHIN = 0.1  # of a whole number, for one that is worked out from rounded values
_MAD_OF_SECOND_DIFFERENCE = 0.6745 * 6**0.5  # for unit normal noise


def is_setting(values: np.ndarray) -> bool:
    """Whether a column counts the steps, or holds a factor that seldom or never changes."""
    moves = len(changes(values))
    is_stepped = moves <= len(values) // MIN_AXIS and len(np.unique(values)) <= SETTING_LEVELS
    return is_count(values) or not moves or is_stepped


def is_error_of(y: np.ndarray, errors: np.ndarray) -> bool:
    """Whether a column goes as the root of the counts, or is smooth and as large as their noise."""
    known = np.isfinite(y) & np.isfinite(errors)
    y, errors = y[known], errors[known]
    usable = (y > 0) & (errors > 0)
    if np.any(errors < 0) or usable.sum() <= SETTING_LEVELS:
        return False
    size, scatter = np.median(errors[errors > 0]), _scatter(y)
    log_y, log_errors = np.diff(np.log(y[usable])), np.diff(np.log(errors[usable]))
    jitter = np.median(np.abs(log_y))
    follows_root = np.median(np.abs(log_errors - log_y / 2)) < UNEXPLAINED_SHARE * jitter / 2
    if follows_root or _is_of_means(y[usable], errors[usable]):
        scales = (np.sqrt(np.median(y[usable])), scatter)
        most = SCALE_RANGE if len(y) >= ENOUGH_POINTS else ROOT_RANGE
        return any(1 / most < size / scale < most for scale in scales)
    is_smooth = len(y) >= ENOUGH_POINTS and _scatter(errors) < SMOOTH_SHARE * scatter
    return bool(is_smooth and 1 / SCATTER_RANGE < size / scatter < SCATTER_RANGE)


def _is_of_means(y: np.ndarray, errors: np.ndarray) -> bool:
    """Whether y / errors² is a whole number of detectors, of which y is the mean, maybe scaled."""
    if len(y) < ENOUGH_POINTS or not np.any(errors % 1):
        return False
    ratio = y / errors**2
    counts = (ratio, ratio / ratio.min())
    return any(
        n.max() > 1.5 and np.all(np.abs(n - np.maximum(n.round(), 1)) < WHOLE_WITHIN)
        for n in counts
    )


def _scatter(values: np.ndarray) -> np.floating:
    return np.median(np.abs(np.diff(values, 2))) / _MAD_OF_SECOND_DIFFERENCE
