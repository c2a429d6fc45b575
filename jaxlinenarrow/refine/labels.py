"""Say which line of each draw is which peak, although draws differ in their number of lines."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..lineshapes import FRACTION, LOCATION, LOG_HEIGHT, LOG_HWHM, PARAMETERS
from .moves import separation

# A line is the same peak as a reference within this many of its reaches (about a half width).
SAME_PEAK = 1.6
# Doubling the height or the width counts as this many reaches, times log 2.
UNLIKE = 0.3
# Where a draw has one line for a close pair, it goes to the stronger of the two. Were it shared
# out evenly, both would seem more likely present than not, however doubtful the pair.
SENIORITY = 1.0


def label(draws: np.ndarray, reference: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Rearrange draws (5, draws, lines) so that each column is one peak, NaN where it is absent.

    The first columns are the lines of `reference` (5, N), whose locations have this `sd`.
    """
    count = draws.shape[1]
    reach = np.hypot(np.exp(reference[LOG_HWHM]), 1.5 * np.minimum(sd, np.exp(reference[LOG_HWHM])))
    reach = np.maximum(reach, 1.0)
    labelled = np.full((PARAMETERS, count, reference.shape[1]), np.nan)
    spare, seniority = ~np.isnan(draws[LOCATION]), SENIORITY * _outranked(reference)
    for row, is_spare in enumerate(spare):
        present = np.flatnonzero(is_spare)
        cost = _unlikeness(draws[:, row, present], reference, reach)
        close = cost < SAME_PEAK**2
        found, peaks = linear_sum_assignment(np.where(close, cost - seniority, SAME_PEAK**2))
        kept = close[found, peaks]
        labelled[:, row, peaks[kept]] = draws[:, row, present[found[kept]]]
        is_spare[present[found[kept]]] = False
    others = _gather(np.vstack([draws[:, spare], np.nonzero(spare)[0]]), count)
    return np.concatenate([labelled, *others], axis=2)


def _outranked(reference: np.ndarray) -> np.ndarray:
    """How many of the lines that overlap each line have less area than it."""
    log_area = reference[LOG_HEIGHT] + reference[LOG_HWHM]
    return np.sum((separation(reference, reference) < 1) & (log_area[:, None] > log_area), axis=1)


def _unlikeness(lines: np.ndarray, reference: np.ndarray, reach: np.ndarray) -> np.ndarray:
    difference = lines[:FRACTION, :, None] - reference[:FRACTION, None, :]
    shape = np.minimum(difference[LOG_HEIGHT] ** 2, 9) + np.minimum(difference[LOG_HWHM] ** 2, 9)
    return (difference[LOCATION] / reach) ** 2 + UNLIKE**2 * shape


def _gather(spare: np.ndarray, count: int) -> list[np.ndarray]:
    """Group unmatched lines (5 parameters and their draw, lines), densest first, as columns."""
    columns = []
    while spare.size:
        spare = spare[:, np.argsort(spare[LOCATION])]
        place, reach = spare[LOCATION], np.maximum(np.exp(spare[LOG_HWHM]), 1.0)
        below, above = (np.searchsorted(place, place + side * reach) for side in (-1, 1))
        crowd = above - below
        centre = np.where(crowd >= crowd.max() / 2, crowd / reach, 0).argmax()
        cost = _unlikeness(spare[:-1], spare[:-1, [centre]], reach[[centre]])[:, 0]
        near = np.argsort(cost)[: np.count_nonzero(cost < SAME_PEAK**2)]
        rows, first = np.unique(spare[-1, near].astype(int), return_index=True)
        columns.append(np.full((PARAMETERS, count, 1), np.nan))
        columns[-1][:, rows, 0] = spare[:-1, near[first]]
        spare = np.delete(spare, near[first], axis=1)
    return columns
