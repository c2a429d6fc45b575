"""Put a model's names on a piece's peaks, and add a peak for each name that has none.

A name that only has bounds is a label: it goes on a peak of the fit without names, and changes
nothing. The model is solved again only for a tie, a shape, or a name that no listed peak suits.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..findings import LISTED_PROBABILITY
from ..model.proposal import PLAIN_FORM, Proposal
from ..model.ties import LOG_WIDTH
from ..statement import Statement
from .building import Entry
from .evidence import log_evidence
from .listing import pruned
from .placing import Placer
from .presence import presence
from .scales import CORRECTION_GROUP, WIDTH_GROUP
from .solution import ROUGH, Solution

# The names of a piece that have to be solved for are fitted together. So many take a minute.
MOST_STATED = 64
# A start is judged after so many steps.
TRIAL_STEPS = 12
# The halves of a divided peak start this share of its FWHM from its top,
PARTING_SHARE = 0.2
# with corrections of this scale.
PLAIN_CORRECTION = 0.002
# The log odds that a name is there.
NAME_ODDS = 3.0


def named(
    solution: Solution, statement: Statement, labels: Mapping[str, int], rng: np.random.Generator
) -> tuple[Solution, list[Entry]]:
    """The solution with these names, and the unnamed peaks that it then leaves out.

    Args:
        labels: The row of the list that some of the names go on.
    """
    stated = statement.constrained(solution.piece.options.shape) | (statement.names - labels.keys())
    _check_count(stated)
    # The labels go on last, so that they change no number unless a peak has left their bounds.
    entries = [each._replace(label="") for each in solution.entries]
    for name, row in labels.items():
        entries[row] = entries[row]._replace(label=name)
    solution = replace(solution, entries=tuple(entries))
    dropped: list[Entry] = []
    if stated:
        first = statement.among(statement.linked_to(stated))
        own = {name: row for name, row in labels.items() if name in first.names}
        solution, dropped = pruned(_solved_with(solution, first, stated, own, rng))
    return _labelled(solution, statement), dropped


def _labelled(solution: Solution, statement: Statement) -> Solution:
    """With every name on the peak that has it, or had it."""
    names = [each.named.name if each.named else each.label for each in solution.entries]
    if len(statement.peaks) == solution.fit.model.peaks.named:
        return solution
    rows = [names.index(peak.name) for peak in statement.peaks]
    entries = [
        solution.entries[row]._replace(named=peak)
        for row, peak in zip(rows, statement.peaks, strict=True)
    ]
    rows += [row for row in range(len(names)) if row not in rows]
    entries += [solution.entries[row] for row in rows[len(entries) :]]
    labelled = solution.with_entries(entries, rows)
    has_moved = labelled.fit.cost > solution.fit.cost + ROUGH
    return labelled.solved() if has_moved else labelled


def _solved_with(
    solution: Solution,
    statement: Statement,
    stated: set[str],
    labels: Mapping[str, int],
    rng: np.random.Generator,
) -> Solution:
    """The best solution with these names, of which the `stated` ones are more than labels."""
    piece = solution.piece
    others = [row for row in range(len(solution.entries)) if row not in labels.values()]
    rows = [*(labels.get(peak.name) for peak in statement.peaks), *others]

    def started(placed: Mapping[str, Proposal]) -> Solution:
        entries = []
        for peak in statement.peaks:
            entry = solution.entries[labels[peak.name]] if peak.name in labels else None
            entry = entry or Entry(placed[peak.name])
            if peak.name in stated:  # the finder knew nothing of what is stated
                entry = entry.with_probability(1.0)._replace(is_stated=True)
            entries.append(entry._replace(named=peak))
        start = solution.with_entries([*entries, *(solution.entries[row] for row in others)], rows)
        return _with_own_widths(start, [row is None for row in rows])

    missing = [peak for peak in statement.peaks if peak.name not in labels]
    placer = Placer(solution, statement)
    starts = [
        started(placer.placed(missing, rng if turn else None))
        for turn in range(placer.starts(missing))
    ]
    if not piece.named.other_peaks:  # nothing has been learnt yet
        first = starts[0].afresh()
        starts = [
            first.with_entries(each.entries, [None] * len(rows)).with_best_baseline()
            for each in starts
        ]
    best = min(
        (each.at_mode(ROUGH, TRIAL_STEPS) for each in starts), key=lambda each: each.fit.cost
    )
    # A new peak's height is now known well enough to tell whether its shape needs a correction.
    entries = [
        entry._replace(proposal=measured) if row is None else entry
        for entry, measured, row in zip(best.entries, best.proposals, rows, strict=True)
    ]
    best = best.with_entries(entries, range(len(entries)))
    # And so is how far its wings may lift the data off the baseline.
    is_all_new = not piece.named.other_peaks and piece.options.baseline_form is True
    best = (best.afresh() if is_all_new else best).solved()
    return _divided(best) if piece.named.other_peaks else best


def _with_own_widths(start: Solution, is_new: list[bool]) -> Solution:
    """A new peak's bounds may make it unlike the others, so at first it is not drawn to them."""
    model = start.fit.model
    unlike = np.abs(start.values.peaks[:, LOG_WIDTH] - start.values.shared[WIDTH_GROUP])
    sd = model.prior.sd.copy()
    sd[:, LOG_WIDTH] = np.maximum(sd[:, LOG_WIDTH], unlike * is_new)
    return replace(
        start, fit=replace(start.fit, model=replace(model, prior=replace(model.prior, sd=sd)))
    )


def _divided(solution: Solution) -> Solution:
    """The solution, or one in which a name that has lost its place takes half of the peak there.

    One odd peak can draw a close pair. The user has named two, so two plain lines are preferred
    unless their evidence is clearly less.
    """
    peaks = solution.proposals
    is_absent = presence(solution).probability <= LISTED_PROBABILITY
    entries = list(solution.entries)
    rows: list[int | None] = list(range(len(peaks)))
    for row in np.flatnonzero(is_absent[: solution.fit.model.peaks.named]):
        host = max(range(len(peaks)), key=lambda each: _height_at(peaks[each], peaks[row].top))
        side = peaks[row].top - peaks[host].top
        if is_absent[host] or abs(side) > peaks[host].fwhm:
            continue
        half = peaks[host]._replace(height=peaks[host].height / 2, form=PLAIN_FORM, is_odd=False)
        for each, way in ((row, 1), (host, -1)):
            top = half.top + way * np.sign(side) * PARTING_SHARE * half.fwhm
            entries[each] = entries[each]._replace(proposal=half._replace(top=top))
            rows[each] = None
    if None not in rows:
        return solution
    scales = solution.scales.copy()
    scales[CORRECTION_GROUP] = PLAIN_CORRECTION
    divided = replace(solution, scales=scales).with_entries(entries, rows).at_mode(ROUGH).solved()
    if np.sum(presence(divided).probability <= LISTED_PROBABILITY) >= is_absent.sum():
        return solution
    old = solution.fit.model
    alike = replace(divided.fit.model, noise_sd=old.noise_sd, misfit_sd=old.misfit_sd)
    evidence = log_evidence(replace(divided, fit=replace(divided.fit, model=alike)))
    return divided if evidence + NAME_ODDS > log_evidence(solution) else solution


def _height_at(peak: Proposal, place: float) -> float:
    return peak.height / (1 + (2 * (place - peak.top) / peak.fwhm) ** 2)


def _check_count(stated: set[str]) -> None:
    if len(stated) > MOST_STATED:
        raise InputError(
            f"{len(stated)} named peaks would have to be fitted together, as they have ties or "
            f"shapes, or label no peak that the data show. The limit is {MOST_STATED}. Fit the "
            "axis in regions, each with its own names."
        )
