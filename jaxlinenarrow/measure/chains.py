"""Independent starts of one model. Each becomes a chain, and none borrows another's draws.

A chain starts from the peaks as one of the finder's searches has them, with no correction. If that
ends in a mode of negligible probability, it starts once more from a random place near the best.
"""

from __future__ import annotations

import numpy as np

from ..find import Proposed
from ..model.peaks import FORM
from ..model.shapes import LINE_PARAMETERS
from ..model.ties import AMOUNT
from .building import values_of
from .laplace import Laplace, at_mode
from .solution import Solution

# A mode whose log density is lower than the best by this much has no share of the posterior.
NEGLIGIBLE = 3.0
# A random start moves each place, width and shape by about so many of its sds,
SCATTER_SDS = 3.0
# and at most by about this share of its reach.
SCATTER_SHARE = 0.1
# A start from a search's peaks is given so many steps.
FIRST_STEPS = 12
# A chain's mode is found to within this much log density.
TOLERANCE = 0.1


def chains_of(solution: Solution, proposed: Proposed, rng: np.random.Generator) -> list[Laplace]:
    """The mode that each start ends in, with the best first. The solution's own is one."""
    fits = [solution.fit]
    for search in range(1, solution.piece.options.effort.chains):
        best = min(fits, key=lambda fit: fit.cost)
        fit = _from_search(solution, proposed, search) if proposed.starts else None
        if not fit or fit.cost > best.cost + NEGLIGIBLE:
            fit = _scattered(best, rng)
        fits.append(fit)
    lowest = min(fit.cost for fit in fits)
    fits.sort(key=lambda fit: fit.cost > lowest + 2 * TOLERANCE)
    least = fits[0].cost + NEGLIGIBLE
    return [fit if fit.cost < least else _scattered(fits[0], rng) for fit in fits]


def _from_search(solution: Solution, proposed: Proposed, search: int) -> Laplace:
    model, values = solution.fit.model, solution.values
    proposals = [
        measured if entry.number is None else proposed.starts[search][entry.number]
        for entry, measured in zip(solution.entries, solution.proposals, strict=True)
    ]
    forms = values.peaks[:, FORM:].copy()
    forms[:, LINE_PARAMETERS:] = 0
    start = model.pack(values._replace(peaks=values_of(model.peaks, proposals, forms)))
    return at_mode(solution.fit.moved_to(start), TOLERANCE, FIRST_STEPS)


def _scattered(best: Laplace, rng: np.random.Generator) -> Laplace:
    """The mode from a start that is scattered about the best."""
    model = best.model
    reach = np.where(np.isfinite(best.linear.reach), best.linear.reach, 0)
    reach[model.index[:, AMOUNT][model.peaks.is_free[:, AMOUNT]]] = 0
    sd = np.sqrt(np.diag(best.covariance))
    start = best.parameters + np.minimum(
        SCATTER_SHARE * reach, SCATTER_SDS * sd
    ) * rng.standard_normal(len(reach))
    return at_mode(best.moved_to(start), TOLERANCE)
