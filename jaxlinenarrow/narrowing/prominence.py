"""How clearly each maximum of the Cox process stands out in the narrowed spectrum.

Deconvolution amplifies noise and makes lines ring, so the paths have many maxima that are not
peaks. A strong, close pair shows at full resolution and a weak or broad line only after
smoothing. The narrowed spectrum is therefore searched at a ladder of resolutions, from the
finest, and each of its humps is credited to one maximum.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import maximum_filter1d

from ..numerics.maxima import find_tops
from .lines import NarrowedSpectra
from .paths import Maxima

SIGNIFICANCE = 3.5  # noise sd: blank noise has such a hump in few spectra of a hundred
LEAST_SIGNIFICANCE = 1.0  # a maximum with no better hump than this is not worth listing
SIDE_LOBE = 0.1  # of the tallest hump in reach: an inexact line shape leaves lobes this tall
SIDE_LOBE_REACH = 1.5  # in full widths of the line
SMOOTHING_STEP = 2**0.5  # the ratio between one resolution and the next
SMOOTHING_LIMIT = 1 / 24  # the sd of the widest smoothing, as a share of the window


class Hump(NamedTuple):
    """A local maximum of the smoothed narrowed spectrum. Lengths are in cells.

    Attributes:
        significance: Its prominence over the noise and the side lobes of its neighbours.
        basin: The cells between the valleys on either side.
        smoothing: The factor on each cosine term at its resolution.
    """

    significance: float
    top: float
    flanks: tuple[float, float]
    basin: slice
    smoothing: np.ndarray


def best_humps(lines: NarrowedSpectra, maxima: Maxima) -> dict[int, Hump]:
    """For each maximum that has one, by index, the most significant hump that is its alone."""
    cells = lines.areas.shape[1]
    summits, valleys = maxima.summits * cells, maxima.valleys * cells
    basin_of_summit = np.searchsorted(valleys, summits)
    best: dict[int, Hump] = {}
    scores = np.zeros(len(summits))
    for hump in _humps(lines):
        within = (summits > hump.flanks[0]) & (summits < hump.flanks[1])
        members = np.flatnonzero(within | (basin_of_summit == np.searchsorted(valleys, hump.top)))
        if len(members) == 0 or np.sum(scores[members] > SIGNIFICANCE) > 1:
            continue
        owner = members[np.lexsort((np.abs(summits[members] - hump.top), -scores[members]))[0]]
        if hump.significance > scores[owner]:
            best[owner], scores[owner] = hump, hump.significance
    return dict(sorted(best.items()))


def _humps(lines: NarrowedSpectra) -> Iterator[Hump]:
    terms = dct(lines.areas.mean(0))
    cells = len(terms)
    reach = 2 * round(SIDE_LOBE_REACH * lines.fwhm) + 1
    steps = np.arange(np.log(2 * SMOOTHING_LIMIT * cells) / np.log(SMOOTHING_STEP))
    for sd in 0.5 * SMOOTHING_STEP**steps:
        smoothing = np.exp(-0.5 * (np.pi * sd * np.arange(cells) / cells) ** 2)
        curve = idct(terms * smoothing)
        noise = lines.local_noise * np.linalg.norm(lines.term_noise * smoothing) / (2**0.5 * cells)
        lobes = SIDE_LOBE / SIGNIFICANCE * maximum_filter1d(np.abs(curve), reach)
        tops, prominence, left_flank, right_flank = find_tops(curve)
        # A prominence is the difference of two noisy values, and a trough below zero adds nothing.
        rise = np.minimum(prominence / 2**0.5, curve[tops])
        significance = rise / np.hypot(noise, lobes)[tops]
        troughs = np.r_[0, find_tops(-curve).at, cells]
        for i in np.flatnonzero(significance > LEAST_SIGNIFICANCE):
            after = np.searchsorted(troughs, tops[i])
            left, centre, right = curve[tops[i] - 1 : tops[i] + 2]
            top = tops[i] + 0.5 + 0.5 * (right - left) / (2 * centre - left - right)
            flanks = left_flank[i] + 0.5, right_flank[i] + 0.5
            yield Hump(
                significance[i], top, flanks, slice(*troughs[after - 1 : after + 1]), smoothing
            )
