"""A peak and its draws, in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..findings import INTERVAL, LISTED_PROBABILITY
from ..model.peaks import AREA, FORM, FWHM, HEIGHT, LOCATION
from ..model.piece import Piece
from ..model.shapes import Shapes
from ..vocabulary.choices import Shape
from .building import Entry
from .draws import Draws
from .linearised import Linearised


@dataclass(frozen=True, eq=False)
class Candidate:
    """One peak, listed or not.

    Attributes:
        middle: Its location, height, area and FWHM at the mode, which `curve` draws.
        curve: On the whole axis of the data, with the peaks pointing as the user's do.
        values: (6, draws), as in `Draws`. They are NaN where an unnamed peak is absent.
        is_whole: The draws in which it has a value, and no doubtful peak has taken part of it.
        form, is_free: The parameters of its `shape`, and which of them were fitted.
        is_removed: As in `Entry`.
    """

    piece: Piece
    name: str
    sign: int
    middle: np.ndarray
    curve: np.ndarray
    values: np.ndarray
    present: np.ndarray
    is_whole: np.ndarray
    shape: Shapes
    stated_shape: Shape | None
    form: np.ndarray
    is_free: np.ndarray
    is_removed: bool

    @property
    def probability(self) -> float:
        return float(self.present.mean())

    @property
    def is_likely(self) -> bool:
        return self.probability > LISTED_PROBABILITY

    @property
    def location(self) -> float:
        return float(self.middle[LOCATION])

    @property
    def is_dip(self) -> bool:
        """Whether it points down, where only peaks are listed."""
        return self.sign < 0 and self.piece.options.direction != "both"

    @property
    def is_in_view(self) -> bool:
        is_seen = bool(self.name) or is_in_view(self.piece, self.middle, self.sign)
        return is_seen and not self.is_removed

    def row(self) -> list[float]:
        """That of the table. An absent name's intervals of height and area run from zero."""
        middle = self.middle
        low, high = np.quantile(self.values[:4, ~np.isnan(self.values[LOCATION])], INTERVAL, axis=1)
        reached = middle.copy()
        if self.name and not self.is_likely:
            reached[[HEIGHT, AREA]] = 0
        low = np.min([low, middle, reached], axis=0)
        high = np.max([high, middle, reached], axis=0)
        return [*np.transpose([middle, low, high]).ravel(), self.probability]


def is_in_view(piece: Piece, quantities: np.ndarray, sign: int) -> bool:
    """Whether a piece lists such a peak. One in a gap of the axis is seen only by its wings."""
    data, top = piece.data, quantities[LOCATION]
    is_seen = np.abs(data.x[data.used | data.saturated] - top).min() < quantities[FWHM]
    return bool(
        is_seen and piece.reports_at(top) and (sign > 0 or piece.options.direction == "both")
    )


def candidates_of(
    piece: Piece, entries: Sequence[Entry], linear: Linearised, draws: Draws
) -> list[Candidate]:
    """The peaks of a model at its mode, with their draws."""
    peaks, (shapes, placed, *_) = linear.model.peaks, linear.prediction
    middles = piece.units.table(linear.table, peaks.sign)
    curves = piece.units.scale * peaks.curves(piece.axis(piece.data.x), placed, shapes)
    values = draws.values.copy()
    values[..., :4] = piece.units.table(values[..., :4], peaks.sign)
    values[:, peaks.named :][~draws.present[:, peaks.named :]] = np.nan
    names = [peak.name for peak in peaks.ties.statement.peaks] + [""] * peaks.count
    return [
        Candidate(
            piece=piece,
            name=names[row],
            sign=int(peaks.sign[row]),
            middle=middles[row],
            curve=curves[row],
            values=values[:, row].T,
            present=draws.present[:, row],
            is_whole=~np.isnan(values[:, row, LOCATION]) & ~draws.is_parted[:, row],
            shape=Shapes(*(each[row] for each in shapes)),
            stated_shape=peaks.stated_shapes[row],
            form=linear.values[row, FORM:],
            is_free=peaks.is_free[row, FORM:] | (peaks.fixed[row, FORM:] != 0),
            is_removed=entries[row].is_removed,
        )
        for row in range(peaks.count)
    ]
