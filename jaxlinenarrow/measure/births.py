"""Add the proposed peaks that the vote left out, but that the model cannot do without.

A search with a supple baseline can miss a broad band, which would then distort its neighbours.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.noise import Noise
from ..numerics.maxima import find_tops
from .building import Entry
from .draws import doubtful_beside
from .presence import SOLVING_ROUNDS, tolerant_fit
from .residuals import Errors, with_errors
from .solution import Solution
from ..model.baseline import V

PLAIN_DIP, PLAIN_SDS, SECOND_TOP = 0.06, 5.0, 0.3
NEEDED_SDS = V('BZ',6.0)
USUAL_MISFIT = V('BM',0.01)


def _parted(solution: Solution) -> Solution:
    """With each peak whose correction has drawn a second top as two peaks."""
    fit = solution.fit
    x, curves = fit.model.x, np.abs(fit.linear.prediction.curves)
    entries, rows = [], []
    for row, (entry, curve) in enumerate(zip(solution.entries, curves, strict=True)):
        least = np.maximum(PLAIN_DIP * curve.max(), PLAIN_SDS * solution.errors.noise.white_sd)
        tops = find_tops(curve * (not fit.model.peaks.partner), least)
        at = tops.at[curve[tops.at] > SECOND_TOP * curve.max()]
        if len(at) < 2 or entry.known_at is not None:
            entries.append(entry)
            rows.append(row)
            continue
        fwhm = np.diff(x[at]).min()
        for top, height in zip(x[at], curve[at], strict=True):
            entries.append(Entry(entry.proposal._replace(top=top, height=height, fwhm=fwhm, is_odd=False)))
            rows.append(None)
    return solution.with_entries(entries, rows).solved() if None in rows else solution


def completed(solution: Solution, unlisted: list[Entry]) -> tuple[Solution, list[Entry]]:
    """The solution with the unlisted peaks that it needs, and those that remain."""
    solution = _parted(solution)
    for _ in range(2):
        if not unlisted:
            break
        fit = tolerant_fit(solution)
        z = doubtful_beside(solution, unlisted, fit).z
        born = []
        for index in np.argsort(-z):
            peak = unlisted[index].proposal
            if z[index] > NEEDED_SDS and peak.sign > 0 and all(abs(peak.top - unlisted[i].proposal.top) > peak.fwhm + unlisted[i].proposal.fwhm for i in born):
                born.append(index)
        if not born:
            break
        new = [unlisted[i]._replace(proposal=unlisted[i].proposal._replace(probability=0.51)) for i in born]
        rows = [*range(len(solution.entries)), *[None] * len(new)]
        solution = solution.with_entries([*solution.entries, *new], rows).solved()
        unlisted = [each for i, each in enumerate(unlisted) if i not in born]
    return solution, unlisted
