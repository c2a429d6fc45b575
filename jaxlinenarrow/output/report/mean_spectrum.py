"""The mean of a map's spectra, of their fits, and of each band's curves."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ..packing import MapCurves


def mean_spectrum(
    spectra: Iterable[tuple[MapCurves, Sequence[int]]], bands: int
) -> tuple[MapCurves, int] | None:
    """On the first one's axis, and how many there were. Each comes with the bands of its lines.

    A point that a fit left out, such as a cosmic ray, counts as its fitted value. A band counts as
    zero where it is not listed.
    """
    x, count = np.zeros(0), 0
    for own, numbers in spectra:
        if not count:
            x, sums = own.x, np.zeros((5 + bands, len(own.x)))
        count += 1
        shown = np.where(own.used, own.observed, own.fitted)
        rows = np.array(
            [shown, own.fitted, own.baseline, own.used, np.ones(len(own.x)), *own.lines]
        )
        if len(own.x) != len(x) or not np.allclose(own.x, x, 0, np.diff(x).min() / 10):
            rows = np.array([np.interp(x, own.x, row, 0, 0) for row in rows])
        sums[:5] += rows[:5]
        for band, line in zip(numbers, rows[5:], strict=False):
            if band >= 0:
                sums[5 + band] += line
    if not count:
        return None
    observed, fitted, baseline, used, _, *lines = sums / sums[4]
    return MapCurves(
        x, observed, fitted, baseline, used > 0, np.reshape(lines, (-1, len(x)))
    ), count
