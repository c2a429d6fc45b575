"""Model averaging: draws from the best model and from those whose evidence is close to it.

Each alternative changes a few peaks. Those that change different peaks are independent, and those
that change the same one exclude each other. A peak's probability is the share of draws that hold
it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ...model.fit import Fit
from ...model.grouping import Grouping, grouping
from ...model.measures import AREA, FWHM, HEIGHT, TOP
from ...model.shapes import CENTRE, LOG_HEIGHT, LOG_HWHM
from ...prepare.clear_lines import CLEAR_SDS
from ..search.climb import SearchResult
from ..search.optimise import Fixed, refit
from ..search.rounds import NEGLIGIBLE, RejectedTrial
from .peaks import Peaks
from .truncation import SWEEPS

# A peak differs between models if a value moves by this many sds, or its area by this share.
MOVED_SDS, MOVED_AREA = 0.5, 0.05
# A move changes the peaks within so many times the sum of its half width and theirs.
NEAR = 3.0


@dataclass(eq=False)
class Alternative:
    """A change to the best model's peaks, and its odds against leaving them.

    Attributes:
        replaces: For peaks of the best model, which of `peaks` each becomes; None if it goes.
        adds: Those of `peaks` that are new.
        parts_a_whole_peak: It parts a peak that is measured as one, unless its parts are listed.
    """

    peaks: Peaks
    odds: float
    replaces: dict[int, int | None] = field(default_factory=dict)
    adds: list[int] = field(default_factory=list)
    parts_a_whole_peak: bool = False

    def takes_from(self, peaks: Collection[int]) -> bool:
        """Whether it removes one of these peaks, or parts one that is measured whole."""
        return any(
            self.parts_a_whole_peak or self.replaces[p] is None for p in peaks if p in self.replaces
        )


@dataclass(frozen=True)
class Average:
    """Draws of every candidate. The stated ones come first.

    Attributes:
        values: (6, draws, candidates), as `Peaks.draw` gives them.
        present: (draws, candidates).
        source: Likewise, a key of `sources`: zero for the best model, or an alternative's number.
        is_parted: Likewise: where part of a peak that is measured whole has gone to another.
        sources: For each candidate, the peaks that it may be drawn from, and its index there.
    """

    values: np.ndarray
    present: np.ndarray
    source: np.ndarray
    is_parted: np.ndarray
    sources: list[dict[int, tuple[Peaks, int]]]


def best_peaks(fit: Fit) -> Peaks:
    """The most probable peaks. Shapes that the fit left fixed may vary as their odds allow."""
    return Peaks(Fit(fit.problem, fit.model, opened=True), grouping(fit).main_of(fit))


def alternatives(found: SearchResult, best: Peaks) -> list[Alternative]:
    """The changes to the best model's peaks whose evidence is close enough to matter."""
    grouped = grouping(best.fit)
    return _distinct([*_regrouped(best, grouped), *_from_rejected(found, best, grouped)])


def average(
    fit: Fit,
    best: Peaks,
    others: list[Alternative],
    values: np.ndarray,
    groups: tuple[tuple[int, ...], ...],
    rng: np.random.Generator,
) -> Average:
    """Replace parts of the best model's draws, `values`, by the alternatives that hold in each.

    Each of the `groups` of named peaks is present or absent together.
    """
    count, columns = values.shape[1], list(np.moveaxis(values, 2, 0))
    present = [np.ones(count, bool) for _ in columns]
    source = [np.zeros(count, int) for _ in columns]
    sources = [{0: (best, peak)} for peak in range(len(columns))]
    holding = _which_hold(others, count, rng)
    for number, (other, holds) in enumerate(zip(others, holding, strict=True), 1):
        if not holds.any():
            continue
        drawn = other.peaks.draw(int(holds.sum()), rng)
        changes = dict(other.replaces)
        for peak in other.adds:
            changes[len(columns)] = peak
            columns.append(np.full((6, count), np.nan))
            present.append(np.zeros(count, bool))
            source.append(np.zeros(count, int))
            sources.append({})
        for column, own in changes.items():
            present[column][holds], source[column][holds] = own is not None, number
            if own is not None:
                columns[column][:, holds] = drawn[..., own]
                sources[column][number] = (other.peaks, own)
    for group in groups:
        is_there = rng.random(size=(count,)) < _chance_of(fit, group)
        for column in group:
            present[column] = is_there
    shape = len(columns), count
    stacked = np.reshape(columns, (len(columns), 6, count)).transpose(1, 2, 0)
    is_there, drawn_from = np.reshape(present, shape).T > 0, np.reshape(source, shape).T.astype(int)
    aside = [number for number, other in enumerate(others, 1) if other.parts_a_whole_peak]
    is_parted = np.isin(drawn_from, aside) & (np.arange(len(columns)) < len(best.mains))[None]
    return Average(stacked, is_there, drawn_from, is_parted, sources)


def _chance_of(fit: Fit, group: tuple[int, ...]) -> float:
    """The probability that named peaks are there, at even prior odds, from a fit without them."""
    variance = fit.unflatten(fit.variance)[LOG_HEIGHT, 1:][list(group)]
    is_tied = fit.problem.stated.tied[LOG_HEIGHT, list(group)]
    if np.any((variance < CLEAR_SDS**-2) & ~is_tied) and not len(fit.active_constraints):
        return 1.0
    sign = fit.model.sign.copy()
    sign[list(group)] = 0
    is_owned = np.isin(fit.model.main_of, group) & (sign != 0)
    model = replace(fit.model, sign=sign).without(np.flatnonzero(is_owned))
    without = refit(fit.at(model), fixed=Fixed.SHAPE_ERROR)
    return float(special.expit(fit.score - without.score))


def _regrouped(best: Peaks, grouped: Grouping) -> Iterator[Alternative]:
    """For each line that may be part of another's peak, the less likely of its two groupings."""
    (host, chance, _), stated = grouped, best.fit.problem.stated
    for line in np.flatnonzero(np.abs(log_odds := special.logit(chance)) < NEGLIGIBLE):
        main_of, odds = best.main_of.copy(), np.exp(-abs(log_odds[line]))
        is_joined = main_of[line] == line
        main = main_of[host[line] if is_joined else line]
        # A stated peak keeps what it owns, and takes in nothing that would break a tie.
        may_change = is_joined and chance[line] > 0.5 and not stated.ties
        if main == line or (main < stated.count and not may_change):
            continue
        main_of[(main_of == line) | (np.arange(len(main_of)) == line)] = main if is_joined else line
        other = Peaks(best.fit, main_of, np.array([main, line]))
        ours, theirs = (each.mains.tolist().index for each in (best, other))
        alternative = Alternative(other, odds, {ours(main): theirs(main)})
        if is_joined:
            alternative.replaces[ours(line)] = None
        else:
            alternative.adds = [theirs(line)]
        yield alternative


def _from_rejected(found: SearchResult, best: Peaks, grouped: Grouping) -> Iterator[Alternative]:
    """An alternative for each rejected trial that is close enough in evidence."""
    has_pairs = bool(grouped.is_hidden[best.mains].any())
    for trial in found.rejected:
        is_stale = not set(trial.origin.serial) <= set(found.fit.model.serial)
        if is_stale and trial.move.kind == "restart" and trial.gain > -NEGLIGIBLE:
            other = Fit(found.fit.problem, trial.model)
            gain = other.predicted_log_evidence - found.fit.log_evidence
            trial = RejectedTrial(trial.move, found.fit.model, trial.model, min(gain, trial.gain))
        if trial.gain > -NEGLIGIBLE and (alternative := _from_trial(trial, best, has_pairs)):
            alternative.peaks.fit.compact()
            yield alternative


def _from_trial(trial: RejectedTrial, best: Peaks, has_pairs: bool) -> Alternative | None:
    """What a rejected trial would change; None if that is negligible, or no longer applies."""
    now, before, after = (
        set(m.serial.tolist()) for m in (best.fit.model, trial.origin, trial.model)
    )
    is_shape = trial.move.kind.startswith(("own", "shared"))  # the best model's draws cover those
    if is_shape or not before - after <= now:
        return None
    fit, odds = Fit(best.fit.problem, trial.model), np.exp(min(trial.gain, NEGLIGIBLE))
    groups, stated, is_hidden = grouping(fit), fit.problem.stated.count, False
    main_of = groups.main_of(fit)
    for line in fit.model.index(after - before) if len(after) > len(before) else ():
        chance, main_of[line] = groups.chance[line], line
        odds *= chance / (1 + odds * (1 - chance))  # the rest leave the peaks as they are
        is_hidden |= groups.is_hidden[line]
    if odds < np.exp(-NEGLIGIBLE):
        return None
    move = trial.move
    reach = 2 * NEAR * (move.reach + np.exp(fit.lines[LOG_HWHM]))
    near = Peaks(fit, main_of, main_of[np.abs(fit.lines[CENTRE] - move.place) < reach])
    alternative = _compared(best, near, odds, now ^ before, move.place, move.reach)
    # A peak that is unlikely to be two is measured as one, unless others have proved to be pairs.
    is_lone = odds < 0.5 and np.isfinite(move.reach) and not has_pairs
    is_stated = min(alternative.replaces, default=np.inf) < stated
    alternative.parts_a_whole_peak = is_hidden and (is_lone or is_stated)
    return alternative


def _compared(
    best: Peaks, other: Peaks, odds: float, stale: set[int], place: float, reach: float
) -> Alternative:
    """How other peaks differ from the best near a place. `stale` lines came or went since."""
    alternative = Alternative(other, odds)

    def near(peaks: Peaks) -> dict[int, int]:
        hwhm = np.exp(peaks.values[FWHM]) / 2
        is_near = np.abs(peaks.values[TOP] - place) < NEAR * (reach + hwhm)
        return {s: i for i, s in enumerate(peaks.serials) if is_near[i] and s not in stale}

    ours, theirs = near(best), near(other)
    for serial in ours.keys() & set(other.serials):
        first, second = ours[serial], other.serials.index(serial)
        moved = np.abs(best.values[:4, first] - other.values[:4, second])
        if np.any(moved > MOVED_SDS * best.sd[:4, first]) or moved[AREA] > MOVED_AREA:
            alternative.replaces[first] = second
    staying = set(other.fit.model.serial[other.main_of])
    gone = sorted(ours[serial] for serial in ours.keys() - staying)
    new = sorted(theirs[serial] for serial in theirs.keys() - set(best.serials))
    gone.sort(key=lambda peak: -best.values[HEIGHT, peak])
    for peak in gone:  # the taller of a pair lives on in the line that they merge into
        distance = np.abs(other.values[TOP, new] - best.values[TOP, peak])
        distance /= np.exp(np.maximum(other.values[FWHM, new], best.values[FWHM, peak]))
        is_matched = distance.min(initial=np.inf) < 1
        alternative.replaces[peak] = new.pop(int(distance.argmin())) if is_matched else None
    alternative.adds = new
    return alternative


def _is_same(first: Peaks, ours: int, second: Peaks, theirs: int) -> bool:
    a, b = first.values[:, ours], second.values[:, theirs]
    return bool(abs(a[TOP] - b[TOP]) < np.exp(min(a[FWHM], b[FWHM])) / 2)


def _overlap(first: Alternative, second: Alternative) -> bool:
    pairs = ((ours, theirs) for ours in first.adds for theirs in second.adds)
    return any(_is_same(first.peaks, ours, second.peaks, theirs) for ours, theirs in pairs)


def _distinct(others: list[Alternative]) -> list[Alternative]:
    """The alternatives that change something. Two that add the same peak count once."""
    kept: list[Alternative] = []
    for alternative in sorted(others, key=lambda each: -each.odds):
        is_new = not any(_overlap(alternative, each) for each in kept)
        if is_new and (alternative.replaces or alternative.adds):
            kept.append(alternative)
    return kept


def _which_hold(others: list[Alternative], count: int, rng: np.random.Generator) -> np.ndarray:
    """(alternatives, count): which hold in each draw, by Gibbs sampling with their exclusions."""
    holds = np.zeros((len(others), count), bool)
    excludes = [
        [j for j, b in enumerate(others) if a is not b and a.replaces.keys() & b.replaces.keys()]
        for a in others
    ]
    for _ in range(SWEEPS):
        for i, alternative in enumerate(others):
            is_open = ~holds[excludes[i]].any(axis=0)
            # Evenly spread chances, so that luck cannot list what is at even odds.
            chance = (rng.permutation(count) + 0.5) / count
            holds[i] = is_open & (chance < alternative.odds / (1 + alternative.odds))
    return holds
