"""A peak's top, height, area and width, for one line or the sum of several, with gradients."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from .shapes import CENTRE, FRACTION, LOG_HWHM, ROWS, Profiles, Shapes, measure

# The table's four, with height, area and FWHM as logs, then two that describe the shape.
TOP, HEIGHT, AREA, FWHM, LORENTZ_FRACTION, SKEW = range(6)

_OFFSETS = np.linspace(-4, 4, 161)


def measure_peaks(
    lines: np.ndarray, shapes: Shapes, main_of: np.ndarray, mains: Sequence[int] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values (6, peaks) of the peaks with these main lines, and their gradient by the lines.

    `main_of` gives the main line of each line's peak. The gradient is (6, peaks, ROWS, N).
    """
    values, gradient = np.zeros((6, len(mains))), np.zeros((6, len(mains), *lines.shape))
    own, by_own = measure(lines, shapes)
    for peak, main in enumerate(mains):
        members = np.flatnonzero(main_of == main)
        values[:4, peak], gradient[:4, peak, :, main] = own[:, main], by_own[..., main]
        centre, by_centre = lines[CENTRE, main], np.zeros(lines.shape)
        by_centre[CENTRE, main] = 1
        if len(members) > 1:
            whole, by_whole = _measure_sum(lines[:, members])
            values[[TOP, HEIGHT, FWHM], peak], centre = whole[:3], whole[3]
            for row, by in zip((TOP, HEIGHT, FWHM), by_whole, strict=False):
                gradient[row, peak][:, members] = by
            by_centre[:, members] = by_whole[3]
            values[AREA, peak] = special.logsumexp(own[AREA, members])
            shares = special.softmax(own[AREA, members])
            gradient[AREA, peak][:, members] = by_own[AREA][:, members] * shares[None]
        values[LORENTZ_FRACTION, peak] = lines[FRACTION, main]
        gradient[LORENTZ_FRACTION, peak, FRACTION, main] = 1
        hwhm = np.exp(values[FWHM, peak]) / 2
        values[SKEW, peak] = (centre - values[TOP, peak]) / hwhm
        gradient[SKEW, peak] = (by_centre - gradient[TOP, peak]) / hwhm
    return values, gradient


def _measure_sum(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top, log height, log FWHM and centre of a sum of lines, and their gradient."""
    shapes, sign = Shapes(lines, tails=True), np.ones(lines.shape[1])
    x = np.sort((lines[CENTRE, :, None] + np.outer(np.exp(lines[LOG_HWHM]), _OFFSETS)).ravel())
    profiles = Profiles(x, lines, shapes, sign)
    curve, fall = profiles.values.sum(axis=0), profiles.derivative(CENTRE).sum(axis=0)
    at = int(np.clip(curve.argmax(), 1, len(x) - 2))
    top = np.interp(0, fall[at - 1 : at + 2], x[at - 1 : at + 2])
    first, last = np.flatnonzero(curve > curve[at] / 2)[[0, -1]].clip(1, len(x) - 2)
    left = np.interp(curve[at] / 2, curve[[first - 1, first]], x[[first - 1, first]])
    right = np.interp(curve[at] / 2, curve[[last + 1, last]], x[[last + 1, last]])

    reach = (right - left) / 20
    profiles = Profiles(np.array([top - reach, top, top + reach, left, right]), lines, shapes, sign)
    curve, fall = profiles.values.sum(axis=0), profiles.derivative(CENTRE).sum(axis=0)
    by = np.array([profiles.derivative(row) for row in range(ROWS)]).transpose(2, 0, 1)
    by_top = (by[2] - by[0]) / (fall[2] - fall[0])
    by_left, by_right = ((by[side] - by[1] / 2) / fall[side] for side in (3, 4))
    values = top, np.log(curve[1]), np.log(right - left), (left + right) / 2
    gradient = (
        by_top,
        by[1] / curve[1],
        (by_right - by_left) / (right - left),
        (by_left + by_right) / 2,
    )
    return np.array(values), np.array(gradient)
