"""The changes of a list that might raise its evidence.

Each gives a whole new list of plain lines, so that its fit does not inherit the old one's shapes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ..model.peaks import AREA, FWHM, HEIGHT, LOCATION
from ..model.proposal import PLAIN_FORM, Proposal
from ..model.ties import AMOUNT
from ..model.transforms import LOG_TAIL_LENGTH, TAIL
from .building import Entry
from .shoulders import WING_OFFSETS, hidden, second_shoulders
from .solution import Solution

# Two peaks overlap if the cosine between their curves is this large.
OVERLAP = 0.2
# One that overlaps another is surely needed if its height lies so many sds from zero.
NEEDED_SDS = 10.0
# A new peak is tried if its height would lie so many sds from zero,
BIRTH_SDS = 4.0
# and before any other move from so many.
URGENT_SDS = 6.0
# It must have this share of the tallest one's height, or it is a bend of the baseline.
BIRTH_SHARE = 0.03
# It is tried with these multiples of the peaks' median FWHM,
BIRTH_WIDTHS = 0.5, 0.8, 1.25
# at so many places to each of its FWHM.
PLACES_PER_FWHM = 3
# A line is drawn without a tail up to this skew.
LEAST_SKEW = 0.03
# Beyond that, a tail of this share for each unit of skew has about that skew,
TAIL_PER_SKEW = 4.0
# if its length in half widths is the first of these, plus the second for each unit.
TAIL_LENGTH = 0.7, 6.0


class Move(NamedTuple):
    """Another list, and the `peak` that it adds or drops. An evening has none."""

    kind: Literal["birth", "death", "evening"]
    entries: list[Entry]
    peak: Proposal | None = None

    def is_near(self, other: Move, fwhms: float) -> bool:
        """Whether their peaks lie within so many of their mean FWHM. An evening is everywhere."""
        if not (self.peak and other.peak):
            return True
        return abs(self.peak.top - other.peak.top) < fwhms * (self.peak.fwhm + other.peak.fwhm) / 2


def moves_from(solution: Solution) -> list[Move]:
    """The moves from a solution that is at its mode, with the most promising first."""
    entries = _plain(solution)
    # The finder's lines are as good a model of plain peaks, so its own list of those stands.
    is_open = solution.is_imperfect or any(each.number is None for each in entries)
    cosines = solution.fit.linear.overlaps * is_open
    overlaps = cosines.max(axis=1) > OVERLAP
    births = list(_births(solution, entries))
    return [
        *(move for move, z in births if z > URGENT_SDS),
        *_evenings(entries, overlaps),
        *_partings(solution, entries),
        *_deaths(solution, entries, cosines),
        *(move for move, z in births if z <= URGENT_SDS),
    ]


def _plain(solution: Solution) -> list[Entry]:
    """The peaks as they are measured, as plain lines, for which the finder has not voted."""
    is_odd = solution.is_imperfect
    skews = solution.fit.linear.prediction.shapes.skew
    return [
        entry._replace(proposal=peak._replace(form=_form(skew), is_odd=is_odd, probability=1.0))
        for entry, peak, skew in zip(solution.entries, solution.proposals, skews, strict=True)
    ]


def _form(skew: float) -> np.ndarray:
    """That of a plain line, with a tail that gives it about this skew."""
    form = PLAIN_FORM.copy()
    if abs(skew) > LEAST_SKEW:
        form[TAIL] = np.clip(TAIL_PER_SKEW * skew, -1, 1)
        form[LOG_TAIL_LENGTH] = np.log(TAIL_LENGTH[0] + TAIL_LENGTH[1] * abs(skew))
    return form


def _births(solution: Solution, entries: list[Entry]) -> Iterator[tuple[Move, float]]:
    """Each with its z: that of a Gaussian, to which all else adjusts linearly."""
    fit = solution.fit
    x = fit.model.x
    usual = np.median([each.proposal.fwhm for each in entries])
    sites = [
        (top, fwhm)
        for fwhm in usual * np.array(BIRTH_WIDTHS)
        for top in np.linspace(0, x[-1], 2 + int(PLACES_PER_FWHM * x[-1] / fwhm))
    ]
    top, fwhm = np.transpose(sites)
    white = np.exp2(-((2 * (x[None] - top[:, None]) / fwhm[:, None]) ** 2)) / fit.sd[None]
    cross = (white / fit.sd[None]) @ fit.linear.jacobian.T
    precision = np.sum(white**2, axis=1) - np.sum((cross @ fit.root.T) ** 2, axis=1)
    precision = precision.clip(np.finfo(float).eps)
    height = (white @ ((fit.model.y - fit.mean) / fit.sd) - cross @ fit.step) / precision
    z = height * np.sqrt(precision) * (height > BIRTH_SHARE * fit.linear.table[:, HEIGHT].max())

    made: list[Move] = []
    for site in np.argsort(-z)[: np.sum(z > BIRTH_SDS)]:
        peak = Proposal(top[site], height[site], height[site] * fwhm[site], fwhm[site])
        move = Move("birth", [*entries, Entry(peak)], peak)
        if not any(move.is_near(each, 1) for each in made):
            made.append(move)
            yield move, z[site]


def _evenings(entries: list[Entry], overlaps: np.ndarray) -> Iterator[Move]:
    """The overlapping peaks at their median width."""
    rows = np.flatnonzero(overlaps)
    if len(rows):
        fwhm = float(np.median([entries[row].proposal.fwhm for row in rows]))
        even = list(entries)
        for row in rows:
            peak = entries[row].proposal._replace(fwhm=fwhm)
            even[row] = entries[row]._replace(proposal=peak)
        yield Move("evening", even)


def _partings(solution: Solution, entries: list[Entry]) -> Iterator[Move]:
    """A birth at each second shoulder. The peak that drew it gives way."""
    for row, place, height, _ in second_shoulders(solution.fit.linear):
        host = entries[row].proposal
        host = host._replace(fwhm=min(host.fwhm, abs(place - host.top)), form=PLAIN_FORM)
        peak = host._replace(top=place, height=height / 2)
        parted = [*entries, Entry(peak)]
        parted[row] = entries[row]._replace(proposal=host)
        yield Move("birth", parted, peak)


def _deaths(solution: Solution, entries: list[Entry], cosines: np.ndarray) -> Iterator[Move]:
    """Of the peaks that those they overlap might replace. The hidden ones go first.

    The peak that overlaps it the most starts as the sum of the two.
    """
    fit = solution.fit
    amounts = fit.model.index[:, AMOUNT]
    z = fit.parameters[amounts] / np.sqrt(np.diag(fit.covariance)[amounts])
    is_hidden = hidden(fit.linear)
    area = fit.linear.table[:, AREA]
    for row in np.lexsort((z, ~is_hidden)).tolist():
        host = cosines[row].argmax()
        is_doubtful = is_hidden[row] or z[row] < NEEDED_SDS
        is_lesser = area[row] < area[host] or cosines[host].argmax() != row  # of a mutual pair
        is_free = entries[row].known_at is None
        if is_doubtful and is_lesser and is_free and cosines[row, host] > OVERLAP:
            merged = list(entries)
            peak = as_one(solution, [host, row])._replace(is_odd=entries[host].proposal.is_odd)
            merged[host] = entries[host]._replace(proposal=peak)
            del merged[row]
            yield Move("death", merged, entries[row].proposal)


def as_one(solution: Solution, rows: list[int]) -> Proposal:
    """A plain line with the top, the width and about the skew of the sum of these peaks."""
    linear = solution.fit.linear
    peaks = replace(linear.model.peaks, partner=None)
    shapes, placed, *_ = linear.prediction
    x = np.sort(placed[rows, LOCATION, None] + np.outer(placed[rows, FWHM], WING_OFFSETS), None)
    curve = np.abs(peaks.curves(x, placed, shapes)[rows].sum(axis=0))
    top = x[curve.argmax()]
    left, right = x[curve >= curve.max() / 2][[0, -1]]
    fwhm = max(right - left, placed[rows, FWHM].min())
    form = _form((left + right - 2 * top) / fwhm)
    return Proposal(top, curve.max(), placed[rows, AREA].sum(), fwhm, peaks.sign[rows[0]], form)
