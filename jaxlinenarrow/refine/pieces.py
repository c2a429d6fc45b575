"""Cut a spectrum with very many lines into pieces, so that the cost stays linear."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..prepare import Prepared, clear_maxima

# With more clear lines than the first figure, a spectrum is cut into pieces of about the second.
MOST_IN_ONE, LINES_PER_PIECE = 36, 20
# A cut goes at the lowest point between lines, among this many gaps on each side of the even cut.
NEARBY_GAPS = 3
# Each piece also sees this many of its neighbour's lines, whose wings reach across the cut.
OVERLAP = 2


class Piece(NamedTuple):
    """The points that one fit sees, and the part of the axis that it answers for."""

    points: np.ndarray
    low: float
    high: float


def cut(data: Prepared) -> list[Piece]:
    """Pieces whose parts of the axis join up to the whole."""
    points = np.flatnonzero(data.used)
    x, y = data.x[points], (data.y - data.baseline)[points]
    tops = np.searchsorted(x, clear_maxima(data)["location"])
    if len(tops) <= MOST_IN_ONE:
        return [Piece(points, x[0], x[-1])]

    # Valley i lies before line i. The first and the last are the ends of the axis.
    middles = [a + _valley(y[a:b]) for a, b in pairwise(tops)]
    valleys = np.array([0, *middles, len(x) - 1])
    depth = np.r_[np.inf, y[middles] / data.noise_sd[points][middles], np.inf]
    depth -= np.r_[0, np.diff(tops) / np.median(np.diff(tops)), 0]
    even = np.linspace(0, len(tops), -(-len(tops) // LINES_PER_PIECE) + 1).astype(int)
    cuts = [
        i - NEARBY_GAPS + int(depth[i - NEARBY_GAPS : i + NEARBY_GAPS + 1].argmin())
        for i in even[1:-1]
    ]
    return [
        Piece(
            points[valleys[max(a - OVERLAP, 0)] : valleys[min(b + OVERLAP, len(tops))] + 1],
            x[valleys[a]],
            x[valleys[b]],
        )
        for a, b in pairwise([0, *cuts, len(tops)])
    ]


def _valley(y: np.ndarray) -> int:
    """The lowest point of the middle half."""
    quarter = len(y) // 4
    return quarter + int(y[quarter : len(y) - quarter].argmin())
