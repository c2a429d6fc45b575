"""The peaks of a search's best model, and of the models whose evidence is close to it.

Each such model adds a peak or drops one, at some odds. A peak that it adds has the probability
odds / (1 + odds), and one that some would drop has 1 / (1 + the sum of their odds).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..model.proposal import Proposal
from .search.climb import SearchResult
from .search.rounds import NEGLIGIBLE, RejectedTrial
from .trial.fit import Fit
from .trial.grouping import grouping
from .trial.measures import measure_peak
from .trial.shapes import CENTRE, FRACTION, LOG_HEIGHT, LOG_HWHM, TAIL

# A move changes the peaks within so many times the sum of its half width and theirs.
NEAR = 3.0


@dataclass(frozen=True)
class Change:
    """The best model's peaks that another drops, by serial number, and those that it adds."""

    odds: float
    drops: list[int]
    adds: list[Proposal]


def proposals_of(found: SearchResult) -> list[Proposal]:
    """Each peak that the best model or a close one holds. The known ones come first."""
    fit = found.fit
    grouped = grouping(fit)
    main_of = grouped.main_of
    best = _peaks(fit, main_of, np.unique(main_of))
    changes = list(_from_rejected(found, best))
    proposals = []
    for (serial, peak), main in zip(best.items(), np.unique(main_of), strict=True):
        against = sum(each.odds for each in changes if serial in each.drops)
        chance = grouped.chance[main] if grouped.chance[main] > 0.5 else 1.0
        proposals.append(peak._replace(probability=1 / (1 / chance + against)))

    lines = np.arange(len(main_of))
    for line in np.flatnonzero((main_of != lines) & (grouped.chance > np.exp(-NEGLIGIBLE))):
        odds = grouped.chance[line] / (1 - grouped.chance[line])
        changes.append(Change(odds, [], [_proposal(fit, np.array([line]))]))
    added: list[Proposal] = []
    for change in sorted(changes, key=lambda each: -each.odds):
        if not any(_is_same(ours, theirs) for ours in change.adds for theirs in added):
            probability = change.odds / (1 + change.odds)
            added += [each._replace(probability=probability) for each in change.adds]
    return proposals + added


def _peaks(fit: Fit, main_of: np.ndarray, mains: np.ndarray) -> dict[int, Proposal]:
    """The peaks with these main lines, by the serial numbers of those."""
    return {
        int(fit.model.serial[main]): _proposal(fit, np.flatnonzero(main_of == main))
        for main in mains
    }


def _proposal(fit: Fit, members: np.ndarray) -> Proposal:
    """The sum of some lines, with the shape of the largest."""
    main = members[np.argmax(fit.lines[LOG_HEIGHT, members] + fit.lines[LOG_HWHM, members])]
    is_used = fit.lines[FRACTION:-1, main] != 0
    is_used[TAIL + 1 - FRACTION] = is_used[TAIL - FRACTION]
    form = fit.shapes.parameters[:-1, main] * is_used
    top, height, area, fwhm = measure_peak(fit, members).tolist()
    return Proposal(top, height, area, fwhm, int(fit.model.sign[main]), form, len(members) > 1)


def _from_rejected(found: SearchResult, best: dict[int, Proposal]) -> Iterator[Change]:
    """A change for each rejected trial that is close enough in evidence."""
    for trial in found.rejected:
        is_stale = not set(trial.origin.serial) <= set(found.fit.model.serial)
        if is_stale and trial.move.kind == "restart" and trial.gain > -NEGLIGIBLE:
            other = Fit(found.fit.problem, trial.model)
            gain = other.predicted_log_evidence - found.fit.log_evidence
            trial = RejectedTrial(trial.move, found.fit.model, trial.model, min(gain, trial.gain))
        if trial.gain > -NEGLIGIBLE and (change := _from_trial(trial, found.fit, best)):
            yield change


def _from_trial(trial: RejectedTrial, best_fit: Fit, best: dict[int, Proposal]) -> Change | None:
    """What a rejected trial would change; None if that is negligible, or no longer applies."""
    now, before, after = (
        set(model.serial.tolist()) for model in (best_fit.model, trial.origin, trial.model)
    )
    if before == after or not before - after <= now:
        return None
    fit = Fit(best_fit.problem, trial.model)
    odds = np.exp(min(trial.gain, NEGLIGIBLE))
    grouped = grouping(fit)
    main_of = grouped.main_of
    for line in fit.model.index(after - before) if len(after) > len(before) else ():
        main_of[line] = line
        chance = grouped.chance[line]
        odds *= chance / (1 + odds * (1 - chance))  # the rest leave the peaks as they are
    if odds < np.exp(-NEGLIGIBLE):
        return None

    move = trial.move
    stale = now ^ before  # these lines came or went since
    reach = NEAR * (move.reach + np.exp(fit.lines[LOG_HWHM]))
    is_new = ~np.isin(fit.model.serial, [*best, *stale])
    is_new &= np.abs(fit.lines[CENTRE] - move.place) < reach
    adds = list(_peaks(fit, main_of, np.intersect1d(main_of, np.flatnonzero(is_new))).values())
    gone = best.keys() - stale - set(fit.model.serial[main_of].tolist())
    drops = []
    for serial in sorted(gone, key=lambda each: (-best[each].height, best[each].top)):
        peak = best[serial]
        if abs(peak.top - move.place) > NEAR * (move.reach + peak.fwhm / 2):
            continue
        distance = [abs(each.top - peak.top) / max(each.fwhm, peak.fwhm) for each in adds]
        if min(distance, default=np.inf) < 1:  # it lives on in the line that it merges into
            del adds[int(np.argmin(distance))]
        else:
            drops.append(serial)
    return Change(odds, drops, adds)


def _is_same(first: Proposal, second: Proposal) -> bool:
    return abs(first.top - second.top) < min(first.fwhm, second.fwhm) / 2
