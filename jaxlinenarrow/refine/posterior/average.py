"""Draw from the average over the best model and the readings that nearly match it.

Each other reading changes a few peaks. Those that change different peaks are independent, and
those that touch exclude each other. A peak's probability is the share of draws that hold it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ...prepare.clear_lines import CLEAR_SDS
from ..model.fit import Fit
from ..model.grouping import Grouping, grouping
from ..model.measures import AREA, FWHM, HEIGHT, TOP
from ..model.shapes import CENTRE, LOG_HEIGHT, LOG_HWHM
from ..search.climb import Found
from ..search.optimise import Held, settle
from ..search.rounds import NEGLIGIBLE, Rival
from .peaks import Peaks
from .truncation import SWEEPS

# A peak differs between readings if a value moves by this many sds, or its area by this share.
MOVED_SDS, MOVED_AREA = 0.5, 0.05
# A move changes the peaks within so many times the sum of its half width and theirs.
NEAR = 3.0


@dataclass(eq=False)
class Reading:
    """A change to the best model's peaks, and its odds against leaving them.

    Attributes:
        replaces: For peaks of the best model, which of `peaks` each becomes; None if it goes.
        adds: Those of `peaks` that are new.
        is_aside: It parts a peak that is measured as one, unless its new parts are listed.
    """

    peaks: Peaks
    odds: float
    replaces: dict[int, int | None] = field(default_factory=dict)
    adds: list[int] = field(default_factory=list)
    is_aside: bool = False

    def takes_from(self, peaks: Collection[int]) -> bool:
        """Whether it removes one of these peaks, or takes from one a part that only mends it."""
        return any(self.is_aside or self.replaces[p] is None for p in peaks if p in self.replaces)


@dataclass(frozen=True)
class Average:
    """Draws of every candidate. The stated ones come first.

    Attributes:
        values: (6, draws, candidates), as `Peaks.draw` gives them.
        present: (draws, candidates).
        source: Likewise, an index into `readings`: where each draw came from.
        is_parted: Likewise: where a reading that is aside has given part of it to another.
        readings: For each candidate, the peaks that it may be drawn from, and its index there.
    """

    values: np.ndarray
    present: np.ndarray
    source: np.ndarray
    is_parted: np.ndarray
    readings: list[dict[int, tuple[Peaks, int]]]


def best_peaks(fit: Fit) -> Peaks:
    """The most probable peaks. Shapes that the fit left fixed may vary as their odds allow."""
    return Peaks(Fit(fit.problem, fit.model, opened=True), grouping(fit).heads(fit))


def alternatives(found: Found, best: Peaks) -> list[Reading]:
    """The changes to the best model's peaks whose evidence is close enough to matter."""
    grouped = grouping(best.fit)
    return _distinct([*_regrouped(best, grouped), *_rivals(found, best, grouped)])


def average(
    fit: Fit,
    best: Peaks,
    others: list[Reading],
    values: np.ndarray,
    groups: tuple[tuple[int, ...], ...],
    rng: np.random.Generator,
) -> Average:
    """Change draws of the best model's peaks by whichever other readings hold in each."""
    count, columns = values.shape[1], list(np.moveaxis(values, 2, 0))
    present, source = (
        [np.ones(count, bool) for _ in columns],
        [np.zeros(count, int) for _ in columns],
    )
    readings = [{0: (best, peak)} for peak in range(len(columns))]
    for number, (other, holds) in enumerate(
        zip(others, _which_hold(others, count, rng), strict=True), 1
    ):
        if not holds.any():
            continue
        drawn = other.peaks.draw(int(holds.sum()), rng)
        changes = dict(other.replaces)
        for peak in other.adds:
            changes[len(columns)] = peak
            columns.append(np.full((6, count), np.nan))
            present.append(np.zeros(count, bool))
            source.append(np.zeros(count, int))
            readings.append({})
        for column, own in changes.items():
            present[column][holds], source[column][holds] = own is not None, number
            if own is not None:
                columns[column][:, holds], readings[column][number] = (
                    drawn[..., own],
                    (other.peaks, own),
                )
    for group in groups:
        is_there = rng.random(size=(count,)) < _chance_of(fit, group)
        for column in group:
            present[column] = is_there
    shape = len(columns), count
    stacked = np.reshape(columns, (len(columns), 6, count)).transpose(1, 2, 0)
    is_there, sources = np.reshape(present, shape).T > 0, np.reshape(source, shape).T.astype(int)
    aside = [number for number, other in enumerate(others, 1) if other.is_aside]
    is_parted = np.isin(sources, aside) & (np.arange(len(columns)) < len(best.mains))[None]
    return Average(stacked, is_there, sources, is_parted, readings)


def _chance_of(fit: Fit, group: tuple[int, ...]) -> float:
    """That named peaks are there, at even prior odds, by a fit without them."""
    variance = fit.spread(fit.variance)[LOG_HEIGHT, 1:][list(group)]
    is_tied = fit.problem.stated.tied[LOG_HEIGHT, list(group)]
    if np.any((variance < CLEAR_SDS**-2) & ~is_tied) and not len(fit.walls):
        return 1.0
    sign = fit.model.sign.copy()
    sign[np.isin(fit.model.heads, group)] = 0
    without = settle(fit.at(replace(fit.model, sign=sign)), held=Held.SHAPE_ERROR)
    return float(special.expit(fit.score - without.score))


def _regrouped(best: Peaks, grouped: Grouping) -> Iterator[Reading]:
    """Each line that may be part of another's peak, read the other way."""
    (host, chance, _), stated = grouped, best.fit.problem.stated
    for line in np.flatnonzero(np.abs(log_odds := special.logit(chance)) < NEGLIGIBLE):
        heads, odds = best.heads.copy(), np.exp(-abs(log_odds[line]))
        is_joined = heads[line] == line
        main = heads[host[line] if is_joined else line]
        # A stated peak keeps what it owns, and takes in nothing that would break a tie.
        may_change = is_joined and chance[line] > 0.5 and not stated.ties
        if main == line or (main < stated.count and not may_change):
            continue
        heads[(heads == line) | (np.arange(len(heads)) == line)] = main if is_joined else line
        other = Peaks(best.fit, heads, np.array([main, line]))
        ours, theirs = (each.mains.tolist().index for each in (best, other))
        reading = Reading(other, odds, {ours(main): theirs(main)})
        if is_joined:
            reading.replaces[ours(line)] = None
        else:
            reading.adds = [theirs(line)]
        yield reading


def _rivals(found: Found, best: Peaks, grouped: Grouping) -> Iterator[Reading]:
    has_pairs = bool(grouped.hides[best.mains].any())
    for rival in found.rivals:
        is_stale = not set(rival.origin.serial) <= set(found.fit.model.serial)
        if is_stale and rival.move.kind == "reading" and rival.gain > -NEGLIGIBLE:
            gain = Fit(found.fit.problem, rival.model).promise - found.fit.log_evidence
            rival = Rival(rival.move, found.fit.model, rival.model, min(gain, rival.gain))
        if rival.gain > -NEGLIGIBLE and (reading := _rival(rival, best, has_pairs)):
            reading.peaks.fit.compact()
            yield reading


def _rival(rival: Rival, best: Peaks, has_pairs: bool) -> Reading | None:
    now, before, after = (
        set(m.serial.tolist()) for m in (best.fit.model, rival.origin, rival.model)
    )
    is_shape = rival.move.kind.startswith(("own", "shared"))  # the best model's draws cover those
    if is_shape or not before - after <= now:
        return None
    fit, odds = Fit(best.fit.problem, rival.model), np.exp(min(rival.gain, NEGLIGIBLE))
    groups, stated, hides = grouping(fit), fit.problem.stated.count, False
    heads = groups.heads(fit)
    for line in fit.model.index(after - before) if len(after) > len(before) else ():
        chance, heads[line] = groups.chance[line], line
        odds *= chance / (1 + odds * (1 - chance))  # the rest leave the peaks as they are
        hides |= groups.hides[line]
    if odds < np.exp(-NEGLIGIBLE):
        return None
    move = rival.move
    reach = 2 * NEAR * (move.reach + np.exp(fit.lines[LOG_HWHM]))
    near = Peaks(fit, heads, heads[np.abs(fit.lines[CENTRE] - move.place) < reach])
    reading = _compared(best, near, odds, now ^ before, move.place, move.reach)
    # A peak that is unlikely to be two is measured as one, unless others have proved to be pairs.
    is_lone = odds < 0.5 and np.isfinite(move.reach) and not has_pairs
    reading.is_aside = hides and (is_lone or min(reading.replaces, default=np.inf) < stated)
    return reading


def _compared(
    best: Peaks, other: Peaks, odds: float, stale: set[int], place: float, reach: float
) -> Reading:
    """How another reading differs near a place. `stale` lines came or went since it was tried."""
    reading = Reading(other, odds)

    def near(peaks: Peaks) -> dict[int, int]:
        hwhm = np.exp(peaks.values[FWHM]) / 2
        is_near = np.abs(peaks.values[TOP] - place) < NEAR * (reach + hwhm)
        return {s: i for i, s in enumerate(peaks.serials) if is_near[i] and s not in stale}

    ours, theirs = near(best), near(other)
    for serial in ours.keys() & set(other.serials):
        first, second = ours[serial], other.serials.index(serial)
        moved = np.abs(best.values[:4, first] - other.values[:4, second])
        if np.any(moved > MOVED_SDS * best.sd[:4, first]) or moved[AREA] > MOVED_AREA:
            reading.replaces[first] = second
    gone = sorted(ours[serial] for serial in ours.keys() - set(other.fit.model.serial[other.heads]))
    new = sorted(theirs[serial] for serial in theirs.keys() - set(best.serials))
    gone.sort(key=lambda peak: -best.values[HEIGHT, peak])
    for peak in gone:  # the taller of a pair lives on in the line that they merge into
        distance = np.abs(other.values[TOP, new] - best.values[TOP, peak])
        distance /= np.exp(np.maximum(other.values[FWHM, new], best.values[FWHM, peak]))
        is_matched = distance.min(initial=np.inf) < 1
        reading.replaces[peak] = new.pop(int(distance.argmin())) if is_matched else None
    reading.adds = new
    return reading


def _is_same(first: Peaks, ours: int, second: Peaks, theirs: int) -> bool:
    a, b = first.values[:, ours], second.values[:, theirs]
    return bool(abs(a[TOP] - b[TOP]) < np.exp(min(a[FWHM], b[FWHM])) / 2)


def _overlap(first: Reading, second: Reading) -> bool:
    pairs = ((ours, theirs) for ours in first.adds for theirs in second.adds)
    return any(_is_same(first.peaks, ours, second.peaks, theirs) for ours, theirs in pairs)


def _distinct(readings: list[Reading]) -> list[Reading]:
    """Those that change something. Two trials that ended in the same new peak count once."""
    kept: list[Reading] = []
    for reading in sorted(readings, key=lambda each: -each.odds):
        if (reading.replaces or reading.adds) and not any(_overlap(reading, k) for k in kept):
            kept.append(reading)
    return kept


def _which_hold(readings: list[Reading], count: int, rng: np.random.Generator) -> np.ndarray:
    """Gibbs sampling of (readings, count) switches, no two that change one peak both on."""
    holds = np.zeros((len(readings), count), bool)
    excludes = [
        [j for j, b in enumerate(readings) if a is not b and a.replaces.keys() & b.replaces.keys()]
        for a in readings
    ]
    for _ in range(SWEEPS):
        for i, reading in enumerate(readings):
            is_open = ~holds[excludes[i]].any(axis=0)
            # Evenly spread chances, so that luck cannot list what is at even odds.
            chance = (rng.permutation(count) + 0.5) / count
            holds[i] = is_open & (chance < reading.odds / (1 + reading.odds))
    return holds
