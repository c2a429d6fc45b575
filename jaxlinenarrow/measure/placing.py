"""Where a name that labels no peak starts from."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..model.peaks import FWHM
from ..model.piece import Piece
from ..model.proposal import Proposal
from ..statement import Bounds, Expression, NamedPeak, Statement, location_ranges, matching
from .solution import Solution

# Names that could lie in many places are started from up to so many,
MOST_STARTS = 12
# each of which is chosen among so many.
PLACES_TRIED = 200
# A new peak starts with this share of the signal that is unexplained at its place.
FIRST_SHARE = 0.8
# In a random start it may also take this share of the listed peaks.
TAKEN_SHARE = 0.4
# It is broader than the usual peak too, if its bounds reach this many times as far.
FAR_WIDER = 5.0
# The area of a line of unit height and FWHM, about.
UNIT_AREA = 1.3


class Placer:
    """It puts names where the most signal is unexplained."""

    def __init__(self, solution: Solution, statement: Statement) -> None:
        self.piece = piece = solution.piece
        self.statement = statement
        left = piece.y - solution.fit.mean if piece.named.other_peaks else piece.signal
        self.left = ndimage.gaussian_filter1d(left, 1.0)
        self.listed = solution.fit.linear.prediction.curves.sum(axis=0)
        self.baseline = solution.fit.linear.prediction.baseline * piece.named.other_peaks
        ends = piece.data.x[piece.points[[0, -1]]]
        ranges = location_ranges(statement, *ends)
        self.ranges = {name: piece.axis(np.array(each)) for name, each in ranges.items()}
        maxima = piece.clear.maxima
        widths = solution.fit.linear.table[:, FWHM]
        widths = widths if len(widths) else maxima["fwhm"].to_numpy() / piece.units.step
        self.fwhm = float(np.median(widths)) if len(widths) else np.sqrt(piece.x[-1])

    def starts(self, missing: list[NamedPeak]) -> int:
        """One, and another for each FWHM over which a name may range."""
        free = [peak for peak in missing if not isinstance(peak.location, Expression)]
        room = sum(np.ptp(self.ranges[peak.name]) / self._fwhm_of(peak) for peak in free)
        return int(min(1 + np.ceil(room), MOST_STARTS))

    def placed(
        self, missing: list[NamedPeak], rng: np.random.Generator | None
    ) -> dict[str, Proposal]:
        """With `rng`, each place is drawn in proportion to the signal. Narrow ranges go first."""
        piece, found = self.piece, {}
        left = self.left + TAKEN_SHARE * self.listed * bool(rng)
        seen = {} if rng or piece.named.other_peaks else self._on_maxima()
        for peak in sorted(
            missing, key=lambda p: (p.name not in seen, np.ptp(self.ranges[p.name]))
        ):
            low, high = self.ranges[peak.name]
            places = np.linspace(low, high, PLACES_TRIED)
            places, fwhm = seen.get(peak.name, (places, self._fwhm_of(peak)))
            widest = peak.bounds("fwhm").high / piece.units.step
            if rng and FAR_WIDER * fwhm < widest < np.inf:
                fwhm *= (widest / fwhm / 2) ** rng.uniform()
            there = np.interp(places, piece.x, left) + self._bulge(places, fwhm)
            sign = _sign_of(piece, peak)
            odds = np.maximum(sign * there, 0) if sign else np.abs(there)
            at = rng.choice(len(odds), p=(odds + 1) / np.sum(odds + 1)) if rng else odds.argmax()
            sign = sign or (-1 if there[at] < 0 else 1)
            height = max(FIRST_SHARE * odds[at], 1.0)
            area = UNIT_AREA * height * fwhm
            found[peak.name] = Proposal(places[at], height, area, fwhm, sign, is_odd=True)
            left -= sign * height * np.exp2(-((2 * (piece.x - places[at]) / fwhm) ** 2))
        return found

    def _bulge(self, places: np.ndarray, fwhm: float) -> np.ndarray:
        """How far the baseline rises above its chord across a peak, which it may have taken in."""
        sides = np.interp([places - fwhm, places + fwhm], self.piece.x, self.baseline)
        return np.interp(places, self.piece.x, self.baseline) - sides.mean(axis=0)

    def _on_maxima(self) -> dict[str, tuple[np.ndarray, float]]:
        """The place and FWHM of the plain maximum that each name could label."""
        piece = self.piece
        location, height, fwhm = piece.clear.maxima[["location", "height", "fwhm"]].to_numpy().T
        height = piece.data.sign * height
        table = np.c_[location, height, UNIT_AREA * height * fwhm, fwhm]
        return {
            name: (piece.axis(location[[row]]), fwhm[row] / piece.units.step)
            for name, row in matching.best_labels(self.statement, table).items()
        }

    def _fwhm_of(self, peak: NamedPeak) -> float:
        """The usual one, or the middle of its bounds if that is outside them."""
        low, high = np.array(peak.bounds("fwhm")) / self.piece.units.step
        if low < self.fwhm < high:
            return self.fwhm
        return float(
            np.sqrt(low * high) if low > 0 and high < np.inf else np.clip(self.fwhm, low, high)
        )


def _sign_of(piece: Piece, peak: NamedPeak) -> int:
    """Which way a named peak points; 0 if it may point either way."""
    if piece.options.direction != "both":
        return 1
    for size in (peak.height, peak.area):
        if isinstance(size, Bounds) and (size.low >= 0 or size.high <= 0):
            return 1 if size.low >= 0 else -1
        if isinstance(size, Expression) and not size.needs:
            return -1 if size.evaluate({}) < 0 else 1
    return 0
