"""The posterior of one piece: its best mode, and the draws of its chains."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..find import Proposed
from ..findings import LISTED_PROBABILITY
from ..model.peaks import FWHM, LOCATION
from ..model.piece import Piece
from ..model.posterior import Posterior
from ..statement import Bounds
from .building import Entry
from .candidates import Candidate, candidates_of
from .chains import chains_of
from .doubtful import doubtful_beside
from .draws import Draws, laplace_draws, with_doubts
from .presence import presence
from .solution import Solution

# A candidate needs this probability.
RAREST_CANDIDATE = 0.03


class Listed(NamedTuple):
    """A piece's list of peaks, solved under the model.

    Attributes:
        unlisted: The peaks that were proposed, and that it leaves out.
        no_peaks: The ranges whose peaks it already lacks, as it was made from an edited table.
    """

    solution: Solution
    unlisted: list[Entry]
    proposed: Proposed
    no_peaks: tuple[Bounds, ...] = ()


@dataclass(frozen=True)
class Measured:
    """All that is reported of a piece.

    Attributes:
        peaks: Those of the solution's model, in its order. They sum to the fit.
        doubtful: Those that may be there too.
        diverging: (chains, draws), if NUTS ran.
    """

    listed: Listed
    peaks: list[Candidate]
    doubtful: list[Candidate]
    diverging: np.ndarray | None

    @property
    def solution(self) -> Solution:
        return self.listed.solution

    @property
    def proposed(self) -> Proposed:
        return self.listed.proposed

    @property
    def piece(self) -> Piece:
        return self.solution.piece

    @property
    def candidates(self) -> list[Candidate]:
        return self.peaks + self.doubtful


def measured(listed: Listed, rng: np.random.Generator) -> Measured:
    """Start the solution's model anew for each chain, and draw from where each ends."""
    solution, unlisted, proposed, _ = listed
    piece = solution.piece
    effort = piece.options.effort
    chances = presence(solution)
    # What the model draws is listed, even if the last change has left it in doubt.
    unnamed = chances.probability[solution.fit.model.peaks.named :]
    np.maximum(unnamed, np.nextafter(LISTED_PROBABILITY, 1), out=unnamed)
    fits = chains_of(solution, proposed, rng)
    if fits[0] is not solution.fit:
        solution = replace(solution, fit=fits[0])
        chances = chances._replace(response=presence(solution).response)
    candidates = [each for each in unlisted if _is_candidate(solution, each)]
    doubtful = doubtful_beside(solution, solution.fit, candidates)

    diverging = None
    parameters: Iterable[np.ndarray]
    if piece.options.nuts:
        from .nuts import nuts_draws  # NumPyro takes a second to import

        parameters, diverging = nuts_draws(posterior_of(solution), effort.chains, effort.draws, rng)
        fits = fits[:1] * effort.chains
    else:
        parameters = [laplace_draws(fit, effort.draws, rng) for fit in fits]
    by_chain = [
        with_doubts(fit, drawn, chances, doubtful, piece.options.nuts, rng)
        for fit, drawn in zip(fits, parameters, strict=True)
    ]
    draws = Draws(*map(np.concatenate, zip(*by_chain, strict=True)))
    own, others = (
        Draws(*(each[:, part] for each in draws))
        for part in (slice(len(solution.entries)), slice(len(solution.entries), None))
    )
    peaks = candidates_of(piece, solution.entries, solution.fit.linear, own)
    doubts = candidates_of(piece, candidates, doubtful.linear, others)
    return Measured(Listed(solution, unlisted, proposed), peaks, doubts, diverging)


def posterior_of(solution: Solution) -> Posterior:
    """With no peak listed."""
    piece, fit, none = solution.piece, solution.fit, np.zeros(0, int)
    level = piece.data.sign * piece.level[piece.points]
    return Posterior(fit.model, piece.units, level, fit.parameters, fit.root, none, none)


def _is_candidate(solution: Solution, entry: Entry) -> bool:
    """Whether it is probable enough, is allowed, and has not since been added to the list."""
    peak = entry.proposal
    is_added = np.array([each.number is None for each in solution.entries], bool)
    location, fwhm = solution.fit.linear.table[is_added][:, [LOCATION, FWHM]].T
    is_taken = np.abs(location - peak.top) < np.minimum(fwhm, peak.fwhm) / 2
    model = solution.piece.options.model
    is_forbidden = model and model.forbids(solution.piece.units.location(peak.top))
    return peak.probability >= RAREST_CANDIDATE and not (is_taken.any() or is_forbidden)
