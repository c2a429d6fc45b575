"""Check the finder's list under the model: add the peaks that it needs, and drop those it does not.

A search with a supple baseline can miss a broad band, which would then distort its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..findings import LISTED_PROBABILITY
from ..model.peaks import LOCATION
from ..model.priors import CORRECTION_COLUMNS
from ..model.proposal import Proposal
from ..numerics.maxima import find_tops
from .building import Entry
from .doubtful import doubtful_beside
from .laplace import Laplace
from .presence import presence
from .residuals import USUAL_MISFIT, Errors, with_errors
from .solution import SOLVING_ROUNDS, Solution

# A peak is two if the peaks' sum has two tops, at each of which it has this share of its height
SECOND_TOP_SHARE = 0.3
# and this share of the sum. The sum falls from a top
OWN_SHARE = 0.5
# by this share of its height,
DIP_SHARE = 0.02
# and by so many noise sds.
DIP_SDS = 3.0
# The finder is sure of a place from this share of its votes.
SURE_VOTE = 0.9
# An unlisted peak is added if its amount lies so many sds from zero,
NEEDED_SDS = 6.0
# even where every correction has this sd.
TOLERANT_CORRECTION = 0.1
# The vote was against it, so it has this probability at most.
ADDED_PROBABILITY = 0.75
# Peaks are added in at most so many rounds,
ADDING_ROUNDS = 2
# and dropped in at most so many.
DROPPING_ROUNDS = 6


def completed(solution: Solution, unlisted: list[Entry]) -> tuple[Solution, list[Entry]]:
    """The solution with the peaks that it lacks, and the `unlisted` ones that remain."""
    solution = _with_places_refilled(solution)
    for _ in range(ADDING_ROUNDS * bool(unlisted)):
        z = doubtful_beside(solution, _tolerant(solution), unlisted).z
        z *= [each.proposal.sign > 0 for each in unlisted]
        if not (born := _apart([each.proposal for each in unlisted], z - NEEDED_SDS)):
            break
        new = [unlisted[index].with_probability(ADDED_PROBABILITY) for index in born]
        rows = [*range(len(solution.entries)), *[None] * len(new)]
        solution = solution.with_entries([*solution.entries, *new], rows).solved(SOLVING_ROUNDS)
        unlisted = [each for index, each in enumerate(unlisted) if index not in born]
    return solution, unlisted


def pruned(solution: Solution) -> tuple[Solution, list[Entry]]:
    """The solution without the unnamed peaks that are more likely absent, and those peaks."""
    dropped = []
    for _ in range(DROPPING_ROUNDS):
        probability = presence(solution).probability
        doubt = np.nextafter(LISTED_PROBABILITY, 1) - probability
        doubt *= [not (each.named or each.label) for each in solution.entries]
        if not (gone := _apart(solution.proposals, doubt)):
            break
        dropped += [solution.entries[row].with_probability(probability[row]) for row in gone]
        kept = [row for row in range(len(probability)) if row not in gone]
        entries = [solution.entries[row] for row in kept]
        solution = solution.with_entries(entries, kept).solved(SOLVING_ROUNDS)
    return solution, dropped


def _with_places_refilled(solution: Solution) -> Solution:
    """With a new peak at each sure proposal whose own has left to draw something else.

    And with one at each plain band of the data that the baseline has drawn.
    """
    location = solution.fit.linear.table[:, LOCATION]
    sure = [each.proposal for each in solution.entries if each.proposal.probability > SURE_VOTE]
    new = [
        Entry(peak)
        for peak in (*sure, *_bands_in_baseline(solution))
        if np.all(np.abs(location - peak.top) > peak.fwhm / 2)
    ]
    if not new:
        return solution
    rows = [*range(len(location)), *[None] * len(new)]
    solution = solution.with_entries([*solution.entries, *new], rows)
    return solution.with_best_baseline().solved()


def _bands_in_baseline(solution: Solution) -> Iterator[Proposal]:
    """The plain bands under which the spline rises by most of their height."""
    piece = solution.piece
    if piece.options.baseline_form is not True or not piece.named.other_peaks:
        return
    baseline = solution.fit.model.baseline
    smooth = slice(len(baseline.terms) - baseline.features)
    spline = solution.values.weights[smooth] @ baseline.terms[smooth]
    for location, height, fwhm in piece.clear.bands[["location", "height", "fwhm"]].to_numpy():
        top = float(piece.axis(location))
        height /= abs(piece.units.scale)
        fwhm /= piece.units.step
        left, middle, right = np.interp([top - fwhm, top, top + fwhm], piece.x, spline)
        if middle - max(left, right) > height / 2:
            yield Proposal(top, height, height * fwhm, fwhm)


def _apart(peaks: list[Proposal], urgency: np.ndarray) -> list[int]:
    """Those of positive urgency, but for any that overlaps a more urgent one."""
    chosen: list[int] = []
    for index in np.argsort(-urgency, kind="stable")[: np.sum(urgency > 0)].tolist():
        own = peaks[index]
        if all(abs(own.top - peaks[i].top) > own.fwhm + peaks[i].fwhm for i in chosen):
            chosen.append(index)
    return chosen


def _tolerant(solution: Solution) -> Laplace:
    """The fit with room for what measured peaks are like: large corrections, and some misfit."""
    fit = with_errors(solution.fit, Errors(solution.errors.noise, USUAL_MISFIT), False)
    sd = fit.model.prior.sd.copy()
    sd[:, CORRECTION_COLUMNS] = np.maximum(sd[:, CORRECTION_COLUMNS], TOLERANT_CORRECTION)
    return replace(fit, model=replace(fit.model, prior=replace(fit.model.prior, sd=sd)))


def with_one_top_each(solution: Solution) -> Solution:
    """With each peak whose correction has drawn a second top of the sum as two peaks."""
    fit = solution.fit
    shapes, placed, *_ = fit.linear.prediction
    x = fit.model.x
    curves = np.abs(replace(fit.model.peaks, partner=None).curves(x, placed, shapes))
    signal = fit.model.peaks.sign @ curves
    least = np.maximum(DIP_SHARE * signal, DIP_SDS * solution.errors.noise.white_sd)
    tops = find_tops(signal, least).at
    entries: list[Entry] = []
    rows: list[int | None] = []
    for row, (entry, curve) in enumerate(zip(solution.entries, curves, strict=True)):
        at = tops[
            curve[tops] > np.maximum(SECOND_TOP_SHARE * curve.max(), OWN_SHARE * signal[tops])
        ]
        if len(at) < 2 or entry.known_at is not None:
            entries.append(entry)
            rows.append(row)
            continue
        part = entry.proposal._replace(fwhm=np.diff(x[at]).min(), is_odd=False)
        entries += [Entry(part._replace(top=x[each], height=curve[each])) for each in at]
        rows += [None] * len(at)
    return solution.with_entries(entries, rows).solved(SOLVING_ROUNDS) if None in rows else solution
