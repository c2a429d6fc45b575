"""The searches' vote on each peak."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...findings import LISTED_PROBABILITY
from ...model.background import Feature
from ...model.noise import Noise
from ...model.piece import Piece
from ...model.proposal import Proposal
from ...model.transforms import DONIACH, FANO
from ..chain import Chain
from .matching import Matched, matched
from .weights import agreement, band_weights


class Proposed(NamedTuple):
    """What the finder proposes for one piece.

    Attributes:
        peaks: Each as the search that suits the list best has it, with its share of the votes. The
            known ones come first.
        starts: For each search, its own version of each peak, or else the one in `peaks`.
        features: The edges, ripples and steps of the baseline, that most searches have.
        noise: As the search of most weight has learnt it.
        converged: Whether any search settled.
        contradicts_shape: Free shapes fit far better than the one that was stated.
    """

    peaks: tuple[Proposal, ...] = ()
    starts: tuple[tuple[Proposal, ...], ...] = ()
    features: tuple[Feature, ...] = ()
    noise: Noise | None = None
    converged: bool = True
    contradicts_shape: bool = False


def pooled(piece: Piece, chains: list[Chain]) -> Proposed:
    """A peak's probability is the mean of the searches', by their weights in its band."""
    by_band = band_weights(chains, piece)
    in_all = by_band.sum(axis=1)
    lead = chains[int(in_all.argmax())]

    def is_voted(feature: Feature) -> bool:
        has = [any(each.kind == feature.kind for each in chain.features) for chain in chains]
        return bool(np.average(has, weights=in_all) > LISTED_PROBABILITY)

    found = Proposed(
        features=tuple(filter(is_voted, lead.features)),
        noise=lead.noise,
        converged=any(chain.converged for chain in chains),
        contradicts_shape=chains[0].contradicts_shape,
    )
    if not (groups := matched([chain.peaks for chain in chains], len(piece.known_places))):
        return found
    searches = range(len(chains))
    likeliest = [max(own.values(), key=lambda each: each.probability) for own in groups]
    weights = by_band[:, np.searchsorted(chains[0].band_edges, [each.top for each in likeliest])]
    votes = np.array([[own[s].probability if s in own else 0 for own in groups] for s in searches])
    probability = np.sum(weights * votes, axis=0) / weights.sum(axis=0)

    agrees = agreement(votes > LISTED_PROBABILITY, probability > LISTED_PROBABILITY, likeliest)
    leads = np.argmax((weights + np.finfo(float).eps) * votes * agrees, axis=0)
    peaks = tuple(
        own[search]._replace(probability=float(share), form=_voted_form(own, search))
        for own, search, share in zip(groups, leads, probability, strict=True)
    )
    starts = tuple(
        tuple(own.get(search, peak) for own, peak in zip(groups, peaks, strict=True))
        for search in searches
    )
    return found._replace(peaks=peaks, starts=starts)


def _voted_form(own: Matched, search: int) -> np.ndarray:
    """One search's form of a peak. A Fano or Doniach-Sunjic term needs half of the searches.

    In the others such a term has only mended the baseline or a neighbour.
    """
    form = own[search].form.copy()
    votes = np.mean([each.form != 0 for each in own.values()], axis=0)
    form[[FANO, DONIACH]] *= votes[[FANO, DONIACH]] >= LISTED_PROBABILITY
    return form
