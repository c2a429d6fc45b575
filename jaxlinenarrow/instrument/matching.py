"""Pair certified positions with fitted peaks, on an axis that may be well off.

A pairing is judged by how much better one smooth correction explains its peaks than chance does.
Chance seldom puts a tall peak near a given place, and often a small one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from .curve import CurvePrior, Points, Smoothed, smooth
from .standards import Standard

ANCHORS = 4  # pairings are grown from each of so many of the tallest peaks
# In widths: the top of a lopsided or composite band moves with the resolution, by up to this sd.
TOP_SCATTER = 0.1
DISPLACED = 0.1  # the share of bands that an unseen neighbour or a wrong table puts out of place

Pairs = dict[int, int]  # from a band of the standard to a peak


class FittedPeaks(NamedTuple):
    """The peaks that could be a standard's bands, tallest first."""

    location: np.ndarray
    sd: np.ndarray
    fwhm: np.ndarray


class Pairing(NamedTuple):
    """Pairs, and their log odds against chance."""

    pairs: Pairs
    log_odds: float


class Matcher(NamedTuple):
    """One recording of a standard.

    Attributes:
        tolerance: How far from its certified position a band is looked for.
        view: The range in which the peaks were found.
    """

    standard: Standard
    lines: FittedPeaks
    prior: CurvePrior
    tolerance: float
    view: tuple[float, float]

    def pairings(self) -> list[Pairing]:
        """The pairings that no single change improves, the best first."""
        found: list[Pairs] = []
        anchors = [peak for peak in range(len(self.lines.sd)) if self._near()[:, peak].any()]
        for peak in anchors[:ANCHORS]:
            for band in np.flatnonzero(self._near()[:, peak]).tolist():
                if not any(pairs.get(band) == peak for pairs in found):
                    found.append(self._grown(band, peak))
        return sorted(map(self._with_log_odds, found), key=lambda pairing: -pairing.log_odds)

    def without_displaced(self, pairs: Pairs) -> Pairs:
        """Drop, worst first, the bands that the others place elsewhere."""
        while len(pairs) > 2:  # two bands cannot say which of them is wrong
            fewer = [{b: p for b, p in pairs.items() if b != band} for band in pairs]
            evidence = [self.smoothed(each).log_evidence for each in fewer]
            if (
                max(evidence) + np.log(DISPLACED / self.tolerance)
                < self.smoothed(pairs).log_evidence
            ):
                break
            pairs = fewer[int(np.argmax(evidence))]
        return pairs

    def smoothed(self, pairs: Pairs) -> Smoothed:
        """The correction that these pairs give."""
        bands, peaks = list(pairs), list(pairs.values())
        location, sd, fwhm = (column[peaks] for column in self.lines)
        error, sd = self.standard.position[bands] - location, np.hypot(sd, self.standard.sd[bands])
        return smooth(Points(location, error, sd, TOP_SCATTER * fwhm, 0 * error), self.prior)

    def _near(self) -> np.ndarray:
        return np.abs(self.standard.position[:, None] - self.lines.location) < self.tolerance

    def _score(self, pairs: Pairs) -> float:
        as_tall = np.array(list(pairs.values())) + 1
        chance = np.log(as_tall / np.ptp(self.view)).sum()
        return self.smoothed(pairs).log_evidence - chance

    def _grown(self, anchor: int, top: int) -> Pairs:
        """Work outwards from one pair, giving each band its best peak or none, until none moves."""
        position, near = self.standard.position, self._near()
        near[anchor] = False
        order = np.argsort(np.abs(position - position[anchor])).tolist()
        pairs, before = {anchor: top}, None
        while pairs != before:
            before = pairs
            for band in (band for band in order if near[band].any()):
                others = {b: p for b, p in pairs.items() if b != band}
                options = [others] + [
                    {b: p for b, p in others.items() if p != peak} | {band: peak}
                    for peak in np.flatnonzero(near[band]).tolist()
                    if peak != top
                ]
                pairs = max(options, key=self._score)
        return pairs

    def _with_log_odds(self, pairs: Pairs) -> Pairing:
        """Any share of the bands in view may be too weak to find."""
        low, high = self.view
        in_view = int(np.sum((low < self.standard.position) & (self.standard.position < high)))
        missing = max(in_view - len(pairs), 0)
        return Pairing(pairs, self._score(pairs) + betaln(len(pairs) + 1, missing + 1))
