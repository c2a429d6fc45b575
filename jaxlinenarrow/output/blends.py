"""Which listed peaks may be two lines."""

from __future__ import annotations

import numpy as np

from ..findings import LISTED_PROBABILITY, Findings

MARK = "perhaps a blend"
ADVICE = (
    f"A peak marked '{MARK}' may be one line of odd shape, or several: the others are among the "
    "doubtful candidates. If you know that your lines have plain shapes, set resolve to list each."
)
# A doubtful candidate may be part of a peak if its top is within so many of that peak's FWHM, and
# it has this share of the area. Together such parts must be at least this probable.
REACH, LEAST_AREA, LEAST_PROBABILITY = 0.75, 0.1, 0.2


def perhaps_blends(result: Findings) -> np.ndarray:
    """For each candidate, whether it is listed, and a sizeable part of it may be another peak."""
    columns = ["location", "area", "fwhm", "probability"]
    location, area, fwhm, probability = result.candidates[columns].to_numpy(float).T
    is_listed = probability > LISTED_PROBABILITY
    distance = np.abs(location[:, None] - location[None]) / fwhm[:, None]
    with np.errstate(all="ignore"):
        share = area[None] / area[:, None]
    is_part = (distance < REACH) & (share > LEAST_AREA) & (share < 1) & ~is_listed[None]
    return is_listed & (is_part @ probability >= LEAST_PROBABILITY) & (result.method == "fit")
