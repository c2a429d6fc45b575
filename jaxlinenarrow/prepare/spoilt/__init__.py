"""Points that the detector has spoilt. They are left out only if lines cannot explain them.

`spikes` and `saturation` propose runs of points, and `verdict` judges each by one test. Single fits
and maps both come in here, so they leave out the same points.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...options import Options
from ..recording import Recording
from .saturation import saturated
from .spikes import bridged, spikes

__all__ = ["bridged", "spared_points", "spoilt_points"]

# So many points on each side of a known peak are never spikes.
SPARED_POINTS = 3
# Nor are they around a name whose place is bounded within so many points,
SHARP_RANGE = 8
# and whose FWHM is bounded about fewer than so many.
SHARP_FWHM = 3


def spared_points(x: np.ndarray, options: Options) -> np.ndarray:
    """The points at which the user has stated a line that could be as sharp as a ray."""
    places = list(options.known_peaks)
    for peak in options.model.peaks if options.model else ():
        low, high = np.searchsorted(x, peak.bounds("location"))
        step = np.gradient(x)[min(low, len(x) - 1)]
        least, most = peak.bounds("fwhm")
        if high - low <= SHARP_RANGE and least > 0 and least * most < (SHARP_FWHM * step) ** 2:
            places += x[low:high].tolist()
    stated = np.isin(np.arange(len(x)), np.searchsorted(x, places))
    return ndimage.binary_dilation(stated, iterations=SPARED_POINTS)


def spoilt_points(
    x: np.ndarray, y: np.ndarray, recording: Recording, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Which points are saturated, and which are rays or dead. The peaks of `y` point up."""
    none = np.zeros(len(y), bool)
    if recording.is_sparse and not recording.threshold:  # such values are lone, or equal, by chance
        return none, none
    is_spike = spikes(y) if options.despike and not recording.is_sparse else none
    if not is_spike.any() or np.ptp(y[~is_spike]) == 0:
        return saturated(y), is_spike
    # A running median takes a ray off a line's top, and leaves a plateau as it is.
    clipped = saturated(np.where(is_spike, ndimage.median_filter(y, 3, mode="mirror"), y))
    is_spike &= ~spared_points(x, options)
    # A narrow line that is clipped is as abrupt as a ray.
    return clipped, is_spike & ~ndimage.binary_propagation(clipped, mask=is_spike | clipped)
