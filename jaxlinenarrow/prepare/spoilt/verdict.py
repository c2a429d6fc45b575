"""The test for leaving points out: can lines explain them?

A stretch of the spectrum is fitted twice by a sum of lines with non-negative heights (Lawson and
Hanson's NNLS): without the suspect points, and with them. The points are spoilt if

    (chi^2 with - chi^2 without) / max(chi^2 without / degrees of freedom, 1)

is more than chance allows. The divisor keeps the points wherever the lines do not suit their
surroundings either. Any broader line is a positive sum of narrower Gaussians, so a row of the
narrowest lines that could be there stands for every shape and every blend.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

# By chance, n good points add n to chi-squared, with an sd of sqrt(2 n). Spoilt ones add so many
# such sds more.
SPOILT_SDS = 2.5
# Neighbouring lines of a row are this share of a FWHM apart, so that they can draw one between.
ROW_SPACING = 0.2
# A line under this share of its height at every point is not seen, and would overflow the solver.
UNSEEN_SHARE = 1e-6
# NNLS takes at most so many steps for each line. It needs about three.
STEPS_PER_LINE = 30


def row_of_lines(x: np.ndarray, low: float, high: float, fwhm: float) -> np.ndarray:
    """(points, lines): Gaussians of unit height and one FWHM, centred from `low` to `high`."""
    count = int(np.ceil((high - low) / (ROW_SPACING * fwhm))) + 1
    centres = np.linspace(low, high, count)
    return np.exp2(-((2 * (x[:, None] - centres[None]) / fwhm) ** 2))


def is_spoilt(y: np.ndarray, sd: np.ndarray, suspect: np.ndarray, lines: np.ndarray) -> bool:
    """Whether the suspect points are more than these lines can explain.

    Args:
        y: (points,), a stretch of the spectrum, less the level that its lines stand on.
        sd: (points,), of the noise and of the lines' own error together.
        suspect: (points,), True for the points in doubt.
        lines: (points, lines), the curves that light could have there.
    """
    kept = ~suspect
    without, lines_used = _chi_squared(y[kept], sd[kept], lines[kept])
    with_them, _ = _chi_squared(y, sd, lines)
    scatter = max(without / max(kept.sum() - lines_used, 1), 1)
    count = suspect.sum()
    return bool((with_them - without) / scatter > count + SPOILT_SDS * np.sqrt(2 * count))


def _chi_squared(y: np.ndarray, sd: np.ndarray, lines: np.ndarray) -> tuple[float, int]:
    """The least that these lines leave with non-negative heights, and how many it takes."""
    is_seen = np.abs(lines).max(axis=0) > UNSEEN_SHARE
    design = lines[:, is_seen] * (sd.min() / sd)[:, None]
    heights, norm = optimize.nnls(design, y / sd, maxiter=STEPS_PER_LINE * design.shape[1])
    return norm**2, int(np.count_nonzero(heights))
