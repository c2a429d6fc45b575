"""Say which band of a set each peak of a spectrum is. Both are rows of (location, log FWHM)."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

NO_BAND = -1
# A peak can belong to a band within this many FWHM, the narrower one's, of where it is expected,
REACH = 0.75
# if their widths differ by less than this factor. So a sharp line on a hump stays apart from it.
WIDTH_FACTOR = 4.0
_OUT_OF_REACH = 1e6


def distances(peaks: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """Squared, from each peak to each band, with 1 at the limit of belonging."""
    return _squared(peaks[:, :1] - bands[None, :, 0], peaks[:, 1:], bands[None, :, 1])


def extent_distances(extents: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The same between the nearest ends of bands that range, as rows of (low, high, log FWHM)."""
    gap = np.maximum(others[None, :, 0] - extents[:, 1:2], extents[:, :1] - others[None, :, 1])
    return _squared(gap.clip(0), extents[:, 2:], others[None, :, 2])


def _squared(gap: np.ndarray, log_fwhm: np.ndarray, other_log_fwhm: np.ndarray) -> np.ndarray:
    reach = REACH * np.exp(np.minimum(log_fwhm, other_log_fwhm))
    return (gap / reach) ** 2 + ((log_fwhm - other_log_fwhm) / np.log(WIDTH_FACTOR)) ** 2


def assigned(distance: np.ndarray, band_cost: np.ndarray | float = 0.0) -> np.ndarray:
    """Each peak's band, or `NO_BAND`: as many pairs as can be made, at the least total cost."""
    peak, band = linear_sum_assignment(np.where(distance <= 1, distance + band_cost, _OUT_OF_REACH))
    chosen = np.full(len(distance), NO_BAND)
    chosen[peak] = np.where(distance[peak, band] <= 1, band, NO_BAND)
    return chosen
