"""Cut a spectrum with very many lines into pieces, so that the cost stays linear."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import interpolate

from ..model.piece import Clear, Piece
from ..options import Options
from ..prepare import Prepared, clear_dips, clear_maxima, whole_bands
from ..prepare.clear_lines import BOW_WIDTH, CLEAR_SDS, PLAIN_SHARE
from ..statement import Statement, location_ranges

# A piece has about so many clear lines at most, and about so many lines times points.
MOST_LINES, MOST_WORK = 22, 15_000
# A cut goes at the lowest point between lines, among this many gaps on each side of the even cut.
# Each piece also sees as many of its neighbour's lines, if within this many of their widths.
NEARBY, WINGS = 2, 20
# The baselines whose parts in two pieces are independent.
LOCAL_FORMS = True, False, "scale"
# Redundant points are skipped as long as each clear line keeps so many across it.
POINTS_ACROSS = 4
# And as long as so many remain.
FEWEST_POINTS = 60


def cut(data: Prepared, options: Options, named: Statement) -> list[Piece]:
    """Overlapping pieces that report on the whole axis between them. Linked names stay in one."""
    level = data.levelled()
    lines = clear_maxima(level)
    is_alone = bool(np.all(lines["fwhm"] > BOW_WIDTH * np.ptp(data.x)))
    bands = whole_bands(level, is_alone)
    lines = lines if len(lines) else bands  # the rough baseline may have followed a lone band
    clear = Clear(lines, clear_dips(level), bands)
    points = _thinned(data, stride := _stride(data, lines))
    x, y = data.x[points], (data.y - data.baseline)[points]
    tops = np.searchsorted(x, lines["location"])
    count = int(np.ceil(max(len(tops) / MOST_LINES, np.sqrt(len(tops) * len(x) / MOST_WORK) - 0.5)))
    count = min(count, len(tops) // (2 * NEARBY + 1))
    if count < 2 or not named.other_peaks or options.baseline_form not in LOCAL_FORMS:
        return [Piece(data, options, clear, points, x[0], x[-1], stride, named)]

    # Valley i lies before line i. The first and the last are the ends of the axis.
    middles = [a + _valley(y[a : b + 1]) for a, b in pairwise(tops)]
    valleys = np.array([0, *middles, len(x) - 1])
    depth = np.r_[np.inf, y[middles] / data.noise_sd[points][middles], np.inf]
    depth -= np.r_[0, np.diff(tops) / max(np.median(np.diff(tops)), 1), 0]
    even = np.linspace(0, len(tops), count + 1).astype(int)
    cuts = [i - NEARBY + int(depth[i - NEARBY : i + NEARBY + 1].argmin()) for i in even[1:-1]]
    ranges = location_ranges(named, x[0], x[-1])
    spans = [(names, np.ravel([ranges[name] for name in names])) for names in named.linked()]
    cuts = [i for i in cuts if not any(min(s) < x[valleys[i]] <= max(s) for _, s in spans)]
    pieces = []
    for first, last in pairwise([0, *cuts, len(tops)]):
        low, high = x[valleys[[first, last]]]
        # Wings are flat from far away, so a valley that far from any line needs no neighbours.
        beyond = np.maximum(low - lines["location"], lines["location"] - high) / lines["fwhm"]
        reach = np.flatnonzero(beyond < WINGS)
        start, stop = max(first - NEARBY, reach[0]), min(last + NEARBY, reach[-1] + 1)
        own = points[valleys[start] : valleys[stop] + 1]
        is_last = last == len(tops)
        here = (names for names, s in spans if low <= min(s) and (min(s) < high or is_last))
        pieces.append(
            Piece(data, options, clear, own, low, high, stride, named.among(set().union(*here)))
        )
    return pieces


def _stride(data: Prepared, lines: pd.DataFrame) -> int:
    """One point in so many is fitted, if the values are oversampled and the plain lines allow."""
    plain = lines[lines["height"] > PLAIN_SHARE * lines["height"].max()]
    across = plain["fwhm"].to_numpy() / np.interp(plain["location"], data.x, np.gradient(data.x))
    most = max(min(data.oversampling, data.used.sum() // FEWEST_POINTS), 1)
    stride = int(np.clip(across.min(initial=np.inf) / POINTS_ACROSS, 1, most))
    # A band may be several lines, which the points between would show.
    while stride > 1 and not _shows_the_rest(data, _thinned(data, stride)):
        stride = stride * 2 // 3
    return stride


def _shows_the_rest(data: Prepared, points: np.ndarray) -> bool:
    """Whether a spline through these points passes near all the others."""
    x, y, noise_sd = (each[data.used] for each in (data.x, data.y, data.noise_sd))
    between = interpolate.CubicSpline(data.x[points], data.y[points])(x)
    return bool(np.all(np.abs(between - y) < CLEAR_SDS * noise_sd + PLAIN_SHARE * np.ptp(y)))


def _thinned(data: Prepared, stride: int) -> np.ndarray:
    """Both ends, and every so many points counted from the tallest.

    So the same points are fitted whichever end the data start from, and wherever that is cut.
    """
    points = np.flatnonzero(data.used)
    tallest = (data.y - data.baseline)[points].argmax()
    return np.unique(np.r_[points[0], points[tallest % stride :: stride], points[-1]])


def _valley(y: np.ndarray) -> int:
    """The lowest point of the middle half."""
    quarter = len(y) // 4
    return quarter + int(y[quarter : len(y) - quarter].argmin())
