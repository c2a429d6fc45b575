"""The top, height, area and width of a peak that a search draws by one line or by several."""

from __future__ import annotations

import numpy as np

from .fit import Fit
from .shapes import CENTRE, LOG_HWHM, measure, profile

TOP, HEIGHT, AREA, FWHM = range(4)
# A sum of lines is measured at these offsets from each, in its half widths.
OFFSETS = np.linspace(-4, 4, 161)


def measure_peak(fit: Fit, members: np.ndarray) -> np.ndarray:
    """Those four values, for the sum of the lines with these indices."""
    own = measure(fit.lines, fit.shapes)[:, members]
    if len(members) == 1:
        return own[:, 0]
    lines = fit.lines[:, members]
    x = np.sort((lines[CENTRE, :, None] + np.outer(np.exp(lines[LOG_HWHM]), OFFSETS)).ravel())
    curve = profile(x, lines).sum(axis=0)
    fwhm = np.ptp(x[curve > curve.max() / 2])
    return np.array([x[curve.argmax()], curve.max(), own[AREA].sum(), fwhm])
