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
    apart = peaks[:, None] - bands
    reach = REACH * np.exp(np.minimum(peaks[:, None, 1], bands[:, 1]))
    return (apart[..., 0] / reach) ** 2 + (apart[..., 1] / np.log(WIDTH_FACTOR)) ** 2


def assigned(distance: np.ndarray, band_cost: np.ndarray | float = 0.0) -> np.ndarray:
    """Each peak's band, or `NO_BAND`: as many pairs as can be made, at the least total cost."""
    peak, band = linear_sum_assignment(np.where(distance <= 1, distance + band_cost, _OUT_OF_REACH))
    chosen = np.full(len(distance), NO_BAND)
    chosen[peak] = np.where(distance[peak, band] <= 1, band, NO_BAND)
    return chosen
