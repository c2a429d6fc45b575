"""Whether a grid of numbers bears out the way it is read, where no heading names its axis."""

import numpy as np

from .ordering import FEWEST_EVEN, MIN_AXIS, is_count

# A band stands so many sds above its surroundings, and makes neighbouring points so much alike.
BAND_SDS, BAND_CORRELATION = 5.0, 0.2
FAR_LONGER = 8  # times the other edge, which settles it where the numbers do not
USUAL_POINTS = 64  # nearly every spectrum has more
_MAD_OF_MIXED_DIFFERENCE = 0.6745 * 2  # for unit normal noise


def is_in_doubt(spectra: np.ndarray, axis: np.ndarray, labels: np.ndarray) -> bool:
    """Whether the `labels` of these rows could as well be the axis of spectra down the columns.

    They could not if bands show only along the rows. Where bands show both ways or neither, the
    `axis` must be far the longer, or be long while the labels only count.
    """
    if len(labels) < FEWEST_EVEN:
        return False
    if (is_along := _shows_bands(spectra)) != _shows_bands(spectra.T):
        return not is_along
    if len(axis) >= FAR_LONGER * len(labels):
        return False
    is_long = len(axis) >= np.clip(len(labels), MIN_AXIS, USUAL_POINTS)
    return not (is_long and is_count(labels) and not is_count(axis))


def _shows_bands(spectra: np.ndarray) -> bool:
    """Whether the mean of these rows has a maximum or a dip that is neither noise nor a jump."""
    rows = spectra[:, np.isfinite(spectra).all(axis=0)]
    if rows.shape[1] < FEWEST_EVEN or len(rows) < 2:
        return False
    mean = rows.mean(axis=0) - rows.mean()
    mixed = np.diff(np.diff(rows[:MIN_AXIS], axis=1), axis=0)
    noise = np.median(np.abs(mixed)) / (_MAD_OF_MIXED_DIFFERENCE * np.sqrt(len(rows)))
    prominence = max(
        np.max(way - np.maximum(np.minimum.accumulate(way), np.minimum.accumulate(way[::-1])[::-1]))
        for way in (mean, -mean)
    )
    is_smooth = mean[1:] @ mean[:-1] > BAND_CORRELATION * (mean @ mean)
    return bool(prominence > BAND_SDS * noise and (is_smooth or len(mean) < MIN_AXIS))
