"""Group the peaks of many spectra into bands, following each band as it shifts.

Spectra are visited in order. The peaks of each are paired one to one with the bands so far, each
band being expected where it was in the nearest spectra that have been visited.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ..model.matching import NO_BAND, assigned, distances, extent_distances

# The ring around a pixel, of which a raster scan has visited half.
NEIGHBOURS = 8
# The worth, in squared distance, of a band's log count as a prior, if the reach is three standard
# deviations. So a band that one odd fit founded does not go on to take its neighbour's peaks.
COMMONNESS = 2 * (1 / 3) ** 2
# A band's extent leaves out this share of its peaks at each end, which may be strays.
STRAYS = 0.05


def group(
    spectrum: np.ndarray,
    location: np.ndarray,
    fwhm: np.ndarray,
    listed: np.ndarray,
    places: np.ndarray,
) -> np.ndarray:
    """The band of each peak, numbered by location. No band has two peaks of one spectrum.

    Args:
        spectrum: The number of each peak's spectrum, ascending.
        listed: False for a doubtful peak, which may join a band but founds none.
        places: A row of coordinates for each spectrum.
    """
    peaks = np.c_[location, np.log(fwhm)]
    usable = np.isfinite(peaks).all(axis=1)
    starts = np.searchsorted(spectrum, np.arange(len(places) + 1))
    rows = [np.arange(*ends) for ends in pairwise(starts)]
    sure = [own[listed[own] & usable[own]] for own in rows]
    neighbours = _neighbours(places)

    band = _join_fragments(_follow(peaks, sure, neighbours), spectrum, peaks)
    centres = np.array([np.median(peaks[own], axis=0) for own in _members(band)]).reshape(-1, 2)
    for number, own in enumerate(rows):
        if len(doubtful := own[~listed[own] & usable[own]]):
            near = np.concatenate([sure[other] for other in neighbours[number]])
            cost = distances(peaks[doubtful], _expected(centres, peaks[near], band[near]))
            cost[:, band[sure[number]]] = np.inf
            band[doubtful] = assigned(cost)
    return np.append(centres[:, 0].argsort().argsort(), NO_BAND)[band]


def _neighbours(places: np.ndarray) -> np.ndarray:
    """The nearest spectra, each axis counted in its own steps, as they may differ in unit."""
    steps = [np.ptp(axis) / max(len(np.unique(axis)) - 1, 1) or 1.0 for axis in places.T]
    if any(len(np.unique(axis)) > len(places) / 2 for axis in places.T):
        steps = [np.ptp(axis) or 1.0 for axis in places.T]  # scattered points have no steps
    points = places / steps
    return KDTree(points).query(points, range(1, min(NEIGHBOURS + 1, len(points)) + 1))[1]


def _follow(peaks: np.ndarray, rows: list[np.ndarray], neighbours: np.ndarray) -> np.ndarray:
    band = np.full(len(peaks), NO_BAND)
    sums, counts = np.empty((0, 2)), np.empty(0)
    for number, own in enumerate(rows):
        near = np.concatenate([rows[other] for other in neighbours[number]])
        near = near[band[near] != NO_BAND]
        expected = _expected(sums / counts[:, None], peaks[near], band[near])
        chosen = assigned(distances(peaks[own], expected), -COMMONNESS * np.log(counts))
        if new := np.sum(chosen == NO_BAND):
            chosen[chosen == NO_BAND] = len(counts) + np.arange(new)
            sums, counts = np.r_[sums, np.zeros((new, 2))], np.r_[counts, np.zeros(new)]
        band[own] = chosen
        sums[chosen] += peaks[own]
        counts[chosen] += 1
    return band


def _expected(centres: np.ndarray, peaks: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Each band's mean among the neighbours' peaks, or its centre where they lack it."""
    sums = np.zeros_like(centres)
    np.add.at(sums, band, peaks)
    counts = np.bincount(band, minlength=len(centres))[:, None]
    return np.where(counts > 0, sums / np.maximum(counts, 1), centres)


def _members(band: np.ndarray) -> Iterator[np.ndarray]:
    return (np.flatnonzero(band == number) for number in range(band.max(initial=NO_BAND) + 1))


def _join_fragments(band: np.ndarray, spectrum: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Join bands whose extents touch and that no spectrum holds together.

    A band breaks up like that when it shifts far and neighbours say nothing, as in a folder.
    """

    def extent(own: np.ndarray) -> np.ndarray:
        low, high = np.quantile(peaks[own, 0], [STRAYS, 1 - STRAYS])
        return np.array([low, high, np.median(peaks[own, 1])])

    groups = sorted(_members(band), key=len, reverse=True)
    extents = np.array([extent(own) for own in groups])
    joined = np.full(len(band), NO_BAND)
    while groups:
        own, span, extents = groups.pop(0), extents[0], extents[1:]
        while True:
            distance = extent_distances(span[None], extents)[0]
            near = distance.argsort(kind="stable")[: np.sum(distance <= 1)]
            apart = (i for i in near if not np.isin(spectrum[groups[i]], spectrum[own]).any())
            if (other := next(apart, None)) is None:
                break
            own, extents = np.r_[own, groups.pop(other)], np.delete(extents, other, axis=0)
            span = extent(own)
        joined[own] = joined.max() + 1
    return joined
