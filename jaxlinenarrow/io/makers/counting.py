"""The error of values that were counted, and then scaled.

If one count adds w to y, then y / w were counted, and the standard deviation of y is √(y w).
"""

import numpy as np

WHOLE_WITHIN_COUNTS = 0.05  # a rate is printed to a few decimals, so its count is not exact
MOST_COUNTS = 2**53  # every float beyond it is a whole number


def counting_sd(y: np.ndarray, one_count: np.ndarray) -> np.ndarray:
    """The Poisson error of each value, given what one count adds to it."""
    return np.sqrt(np.maximum(y * one_count, 0))


def counting_time(rates: np.ndarray, stated_seconds: float) -> float | None:
    """The seconds for which each rate was counted, or None if the rates bear out no time.

    A time is borne out if it turns the rates into whole counts with no common factor. That which
    a header states may not be, as a strip detector sees each position with many channels.
    """
    levels = np.unique(rates[np.isfinite(rates)])
    for seconds in (stated_seconds, _time_from_spacing(levels)):
        counts = levels * seconds
        whole = np.rint(counts)
        is_whole = (np.abs(counts - whole) < WHOLE_WITHIN_COUNTS) & (np.abs(whole) < MOST_COUNTS)
        if seconds > 0 and is_whole.all() and np.gcd.reduce(whole.astype(np.int64)) == 1:
            return seconds
    return None


def _time_from_spacing(levels: np.ndarray) -> float:
    """The closest two rates differ by one count. A gap of 1 or less may be their rounding."""
    gaps = np.diff(levels)
    if not gaps.size or gaps.min() <= 1:
        return np.nan
    return float(np.rint(gaps / gaps.min()).sum() / gaps.sum())
