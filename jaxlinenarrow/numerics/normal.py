"""The normal distribution between two limits."""

from __future__ import annotations

import numpy as np
from scipy import special


def truncated_quantiles(low: np.ndarray, high: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Quantiles of a standard normal between two limits, also when they lie far in its tail.

    The log of its CDF is precise in the lower tail, so the upper is mirrored. SciPy's `truncnorm`
    gives the same, far more slowly.
    """
    is_mirrored = low > -high
    side, levels = np.where(is_mirrored, -1.0, 1.0), np.where(is_mirrored, 1 - levels, levels)
    first, last = special.log_ndtr(np.sort(np.broadcast_arrays(side * low, side * high), axis=0))
    levels = levels.clip(np.finfo(float).eps, 1 - np.finfo(float).eps)
    log_cdf = np.logaddexp(first + np.log1p(-levels), last + np.log(levels))
    return np.clip(side * special.ndtri_exp(log_cdf), low, high)
