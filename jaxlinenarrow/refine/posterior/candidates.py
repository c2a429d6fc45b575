"""The draws of a peak, in the user's units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...findings import INTERVAL, LISTED_PROBABILITY, QUANTITIES
from ...model.measures import AREA, FWHM, HEIGHT, TOP
from ...model.piece import Piece
from ...model.shapes import Shapes
from .average import Average


class Members(NamedTuple):
    """The lines (ROWS, n) whose sum is a peak's curve, and the factor on each."""

    lines: np.ndarray
    sizes: np.ndarray


@dataclass(frozen=True, eq=False)
class Candidate:
    """One peak, listed or not.

    Attributes:
        values: (6, draws), as `Peaks.draw` orders them.
        middle: The point estimates of its location, height, area and FWHM.
        is_whole: The draws in which it has a value, and no unlisted part has been taken from it.
        members: The lines of the curve that goes with `middle`.
    """

    piece: Piece
    values: np.ndarray
    present: np.ndarray
    middle: np.ndarray
    is_whole: np.ndarray
    members: Members
    sign: float
    name: str = ""

    @property
    def probability(self) -> float:
        return float(self.present.mean())

    @property
    def is_likely(self) -> bool:
        return self.probability > LISTED_PROBABILITY

    @property
    def location(self) -> float:
        return float(self.middle[TOP])

    @property
    def is_dip(self) -> bool:
        """Whether it points down, where only peaks are listed."""
        return self.sign < 0 and self.piece.options.direction != "both"

    @cached_property
    def is_in_view(self) -> bool:
        """Whether its piece lists it. A line in a gap of the axis is seen only by its wings."""
        data, top = self.piece.data, self.middle[TOP]
        is_seen = np.abs(data.x[data.used | data.saturated] - top).min() < self.middle[FWHM]
        return bool(self.name or (is_seen and self.piece.reports_at(top) and not self.is_dip))

    @property
    def curve(self) -> np.ndarray:
        """On the whole axis of the data."""
        lines, sizes = self.members
        profiles = self.piece.profiles(lines, Shapes(lines), sizes)
        return self.piece.units.scale * profiles.values.sum(axis=0)

    def labelled(self, name: str, rng: np.random.Generator) -> Candidate:
        """With a name, and so a value in every draw, for the quantities derived from it."""
        draws = np.arange(len(self.present))
        draws[~self.is_whole] = rng.choice(draws[self.is_whole], np.sum(~self.is_whole))
        return replace(self, name=name, values=self.values[:, draws], is_whole=draws >= 0)

    def row(self) -> list[float]:
        """Its row of the table. An absent named peak's intervals run from zero."""
        middle = self.middle
        low, high = np.quantile(self.values[:4, self.is_whole], INTERVAL, axis=1)
        reached = middle.copy()
        if self.name and not self.is_likely:
            reached[[HEIGHT, AREA]] = 0
        ends = (
            middle,
            np.min([low, middle, reached], axis=0),
            np.max([high, middle, reached], axis=0),
        )
        return [*np.transpose(ends).ravel(), self.probability]


def candidates_of(piece: Piece, drawn: Average) -> list[Candidate]:
    """Each peak that some draw holds. The stated ones come first.

    Point estimates are from the draw that is closest to the list of peaks, and has the fewest
    changes from the best model.
    """
    present, source = drawn.present, drawn.source
    misses = np.sum(present != (present.mean(axis=0) > LISTED_PROBABILITY)[None], axis=1)
    typical = source[np.lexsort([np.count_nonzero(source, axis=1), misses])[0]]
    found = []
    for column, sources in enumerate(drawn.sources):
        in_turn = typical[column], *sources
        if own := [n for n in in_turn if n in sources and n in source[:, column]]:
            found.append(_candidate(piece, drawn, column, own[0]))
    return found


def _candidate(piece: Piece, drawn: Average, column: int, alternative: int) -> Candidate:
    peaks, peak = drawn.sources[column][alternative]
    own, sign = peaks.main_of == peaks.mains[peak], peaks.sign[peak]
    members = Members(peaks.fit.lines[:, own], peaks.fit.model.sign[own])
    values, present = drawn.values[..., column].copy(), drawn.present[:, column].copy()
    for quantity in range(len(QUANTITIES)):
        values[quantity] = piece.units.to_user(quantity, values[quantity], sign)
    name = piece.named.peaks[column].name if column < len(piece.named.peaks) else ""
    if not name:
        values[:, ~present] = np.nan
    typical = drawn.source[:, column] == alternative
    is_whole = ~np.isnan(values[TOP]) & (typical | ~drawn.is_parted[:, column])
    middle = np.median(values[:4, typical], axis=1)
    return Candidate(piece, values, present, middle, is_whole, members, sign, name)
