"""One piece's draws as candidates in the user's units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...findings import INTERVAL, LISTED_PROBABILITY, QUANTITIES
from ..model.fit import Fit
from ..model.frame import Frame
from ..model.measures import AREA, FWHM, HEIGHT, TOP
from ..search.climb import Found
from .average import Average
from .peaks import Peaks


@dataclass(frozen=True)
class Candidate:
    """One peak.

    Attributes:
        values: (6, draws), as `Peaks.draw` orders them.
        middle: The table's four plain values: medians under the reading that `curve` is that of.
        is_whole: The draws in which it has a value, and no unlisted part has been taken from it.
        is_in_view: False for a dip among peaks, or a peak that this piece does not answer for.
    """

    values: np.ndarray
    present: np.ndarray
    middle: np.ndarray
    is_whole: np.ndarray
    curve: np.ndarray
    name: str
    is_dip: bool
    is_in_view: bool

    @property
    def is_likely(self) -> bool:
        return bool(self.present.mean() > LISTED_PROBABILITY)

    @property
    def location(self) -> float:
        return float(self.middle[TOP])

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
        return [*np.transpose(ends).ravel(), self.present.mean()]


@dataclass(frozen=True)
class Answer:
    """The posterior of one piece.

    Attributes:
        sampler: The statistics of NUTS, each (draws,), if it ran.
        names: Those of the best model's peaks, by index.
    """

    frame: Frame
    found: Found
    best: Peaks
    average: Average
    sampler: dict[str, np.ndarray]
    names: dict[int, str]

    @property
    def fit(self) -> Fit:
        return self.found.fit

    @cached_property
    def candidates(self) -> list[Candidate]:
        present, source = self.average.present, self.average.source
        # The curves are those of the plainest draw among those closest to the list of peaks.
        misses = np.sum(present != (present.mean(axis=0) > LISTED_PROBABILITY)[None], axis=1)
        typical = source[np.lexsort([np.count_nonzero(source, axis=1), misses])[0]]
        found = []
        for column, readings in enumerate(self.average.readings):
            if drawn := [
                n for n in (typical[column], *readings) if n in readings and n in source[:, column]
            ]:
                found.append(self._candidate(column, drawn[0]))
        return found

    def _candidate(self, column: int, reading: int) -> Candidate:
        frame, units, problem = self.frame, self.frame.units, self.fit.problem
        peaks, peak = self.average.readings[column][reading]
        values, sign = self.average.values[..., column].copy(), peaks.sign[peak]
        for quantity in range(len(QUANTITIES)):
            values[quantity] = units.to_user(quantity, values[quantity], sign)
        name = self.names.get(column, "")
        present = self.average.present[:, column].copy()
        if not name:
            values[:, ~present] = np.nan
        top, is_dip = (
            units.to_user(TOP, peaks.values[TOP, peak], sign),
            sign < 0 and not problem.prior.dips,
        )
        is_in_view = frame.answers_for(top) and not is_dip
        # A line in a gap of the axis is seen only by its wings.
        reach = units.to_user(FWHM, peaks.values[FWHM, peak], sign)
        seen = frame.data.x[frame.data.used | frame.data.saturated]
        is_in_view &= np.abs(seen - top).min() < reach
        curve = units.scale * peaks.curve(peak, frame.axis(frame.data.x))
        typical = self.average.source[:, column] == reading
        middle = np.median(values[:4, typical], axis=1)
        is_whole = ~np.isnan(values[TOP]) & (typical | ~self.average.is_parted[:, column])
        return Candidate(
            values, present, middle, is_whole, curve, name, is_dip, bool(is_in_view or name)
        )
