"""Take one Voigt line's width out of another's.

Under convolution the Lorentzian widths add, and so do the squares of the Gaussian ones. Widths
are full widths at half maximum, and a fraction is the Lorentzian width over the whole.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import voigt_profile

# Olivero and Longbothum's approximation, good to 0.02%: whole = A L + sqrt(B L^2 + G^2).
A = 0.5346
B = (1 - A) ** 2


class Width(NamedTuple):
    """A line's width and its Lorentzian fraction, as arrays that broadcast."""

    fwhm: np.ndarray
    fraction: np.ndarray


def width_of(peaks: Any) -> Width:
    """From a table or draws. The area over height and width tells the shape, of any line."""
    area, height, fwhm = (np.asarray(peaks[name], float) for name in ("area", "height", "fwhm"))
    with np.errstate(divide="ignore", invalid="ignore"):
        return Width(fwhm, fraction_for(np.nan_to_num(area / (height * fwhm))))


def fraction_for(area_ratio: np.ndarray) -> np.ndarray:
    """The fraction of the Voigt line whose area is so many times its height times its width."""
    return np.interp(area_ratio, *_area_ratio_table())


def remainder(whole: Width, part: Width) -> Width:
    """The line that `part` broadens into `whole`, which has no width if `part` is as wide.

    A width is known far better than a shape. So where no line would give the whole's shape, the
    nearest shape is taken that gives its width.
    """
    least = part.fwhm * np.clip(part.fraction, 0, 1)
    fwhm, taken = np.maximum(whole.fwhm, part.fwhm), _gauss_squared(part.fwhm, least)
    most = (A * fwhm - np.sqrt(B * fwhm**2 + (A**2 - B) * taken)) / (A**2 - B)
    lorentz = np.maximum(np.minimum(whole.fraction * fwhm, most), least)
    gauss_squared = np.maximum(_gauss_squared(fwhm, lorentz) - taken, 0)
    lorentz = lorentz - least
    left = A * lorentz + np.sqrt(B * lorentz**2 + gauss_squared)
    left = np.where(whole.fwhm <= part.fwhm, 0, left)
    return Width(left, lorentz / np.where(left > 0, left, np.inf))


def _gauss_squared(fwhm: np.ndarray, lorentz: np.ndarray) -> np.ndarray:
    return np.maximum((fwhm - A * lorentz) ** 2 - B * lorentz**2, 0)


@cache
def _area_ratio_table() -> tuple[np.ndarray, np.ndarray]:
    fraction = np.linspace(0, 1, 51)
    sigma = np.sqrt(_gauss_squared(np.ones(1), fraction) / (8 * np.log(2)))
    return 1 / voigt_profile(0, sigma, fraction / 2), fraction
