"""The posterior of one piece: its best mode, and the draws of its chains."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..find import Proposed
from ..findings import LISTED_PROBABILITY
from ..model.peaks import FWHM, LOCATION
from ..model.piece import Piece
from ..model.posterior import Posterior
from .building import Entry
from .candidates import Candidate, candidates_of
from .chains import chains_of
from .doubtful import doubtful_beside
from .draws import Draws, laplace_draws, with_doubts
from .presence import presence
from .solution import Solution

# A candidate needs this probability.
RAREST_CANDIDATE = 0.03


@dataclass(frozen=True)
class Measured:
    """All that is reported of a piece.

    Attributes:
        peaks: Those of the solution's model, in its order. They sum to the fit.
        doubtful: Those that may be there too.
        diverging: (chains, draws), if NUTS ran.
    """

    solution: Solution
    proposed: Proposed
    peaks: list[Candidate]
    doubtful: list[Candidate]
    diverging: np.ndarray | None

    @property
    def piece(self) -> Piece:
        return self.solution.piece

    @property
    def candidates(self) -> list[Candidate]:
        return self.peaks + self.doubtful


def measured(
    solution: Solution, proposed: Proposed, unlisted: Sequence[Entry], rng: np.random.Generator
) -> Measured:
    """Start the solution's model anew for each chain, and draw from where each ends."""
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
        with_doubts(fit, own, chances, doubtful, piece.options.nuts, rng)
        for fit, own in zip(fits, parameters, strict=True)
    ]
    draws = Draws(*map(np.concatenate, zip(*by_chain, strict=True)))
    listed, others = (
        Draws(*(each[:, part] for each in draws))
        for part in (slice(len(solution.entries)), slice(len(solution.entries), None))
    )
    peaks = candidates_of(piece, solution.fit.linear, listed)
    return Measured(
        solution, proposed, peaks, candidates_of(piece, doubtful.linear, others), diverging
    )


def posterior_of(solution: Solution) -> Posterior:
    """With no peak listed."""
    piece, fit, none = solution.piece, solution.fit, np.zeros(0, int)
    level = piece.data.sign * piece.level[piece.points]
    return Posterior(fit.model, piece.units, level, fit.parameters, fit.root, none, none)


def _is_candidate(solution: Solution, entry: Entry) -> bool:
    """Whether it is probable enough, and has not been added to the list by a name or a parting."""
    peak = entry.proposal
    is_added = np.array([each.number is None for each in solution.entries], bool)
    location, fwhm = solution.fit.linear.table[is_added][:, [LOCATION, FWHM]].T
    is_taken = np.abs(location - peak.top) < np.minimum(fwhm, peak.fwhm) / 2
    return peak.probability >= RAREST_CANDIDATE and not is_taken.any()
