"""Side lobes: the ringing that a Fourier transform of a finite record leaves beside a tall line.

They are faint, at most half as wide as their line, and the same on both sides of it. Real
satellites are symmetric too, but are as wide as the line, and a real sharp line has no twin.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...numerics.maxima import find_tops
from .fit import Fit
from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM

# A lobe has at most this share of its line's height: that of |sinc| is 0.22,
TALLEST_SHARE = 0.25
# and this share of its width: that of sinc^2 is 0.56, and a window makes it less.
WIDEST_SHARE = 0.6
# It lies from so many of the line's half widths away, where the main lobe has ended,
NEAREST_HWHMS = 1.8
# to so many.
FURTHEST_HWHMS = 10.0
# Lobes further out count only if there is a first one within so many. That of sinc^2 is at 3.2.
FIRST_HWHMS = 3.6
# A lobe's twin has the same prominence to within this factor.
TWIN_FACTOR = 2.0
# Lobes are looked for beside maxima that are so many noise sds tall,
RINGING_SDS = 50.0
# and are so many sds tall themselves.
LOBE_SDS = 2.0


def ringing_lines(fit: Fit) -> np.ndarray:
    """For each line, the index of the one whose side lobe it draws; its own if it draws none."""
    centre = fit.lines[CENTRE]
    height, hwhm = np.exp(fit.lines[[LOG_HEIGHT, LOG_HWHM]])
    owner = np.arange(len(centre))
    sds = fit.problem.y / np.median(fit.problem.noise.measurement_sd)
    for top, top_hwhm, lobes in _side_lobes(fit.problem.x, sds):
        is_lobe = np.any(np.abs(centre[:, None] - lobes[None]) <= hwhm[:, None].clip(1), axis=1)
        is_lobe &= (hwhm < WIDEST_SHARE * top_hwhm) & (owner >= fit.problem.stated.count)
        if (is_main := np.abs(centre - top) < top_hwhm).any():
            owner[is_lobe] = np.argmax(height * is_main)
    return owner


def _side_lobes(x: np.ndarray, y: np.ndarray) -> Iterator[tuple[float, float, np.ndarray]]:
    """The place and half width of each maximum of the data that rings, and its lobes' places.

    The data are in noise sds.
    """
    tops = find_tops(y, LOBE_SDS)
    left, right = np.interp([tops.left, tops.right], np.arange(len(x)), x)
    place = (left + right) / 2
    hwhm = (right - left) / 2
    for main in np.flatnonzero(tops.prominence > RINGING_SDS):
        offset = place - place[main]
        may = (NEAREST_HWHMS * hwhm[main] < np.abs(offset)) & (hwhm < WIDEST_SHARE * hwhm[main])
        may &= np.abs(offset) < FURTHEST_HWHMS * hwhm[main]
        may &= tops.prominence < TALLEST_SHARE * tops.prominence[main]
        size = tops.prominence[may]
        is_mirrored = np.abs(np.add.outer(offset[may], offset[may])) < hwhm[may, None].clip(1)
        is_alike = np.abs(np.log(np.divide.outer(size, size))) < np.log(TWIN_FACTOR)
        lobes = place[may][np.any(is_mirrored & is_alike, axis=1)]
        if np.any(np.abs(lobes - place[main]) < FIRST_HWHMS * hwhm[main]):
            yield place[main], hwhm[main], lobes
