"""Join the searches' draws, and average their peaks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...findings import LISTED_PROBABILITY
from ...model.fit import Fit
from ...model.measures import AREA, TOP
from ...model.piece import Piece
from ..chain import Chain
from ..posterior.candidates import Candidate, Members
from .matching import Matched, matched
from .weights import agreement, band_weights, typicality

# A search with less than this share of a peak's point estimates is not what the table shows.
MINOR_SHARE = 0.1


@dataclass(frozen=True)
class PiecePosterior:
    """The pooled posterior of one piece.

    Attributes:
        weights: (searches, bands), as `band_weights` gives them.
    """

    piece: Piece
    chains: list[Chain]
    weights: np.ndarray
    candidates: list[Candidate]

    @cached_property
    def fit(self) -> Fit:
        """That of the search with the most weight, for the checks and the curve's draws."""
        return self.chains[int(self.weights.sum(axis=1).argmax())].fit()


def pooled(piece: Piece, chains: list[Chain], rng: np.random.Generator) -> PiecePosterior:
    """Mix the searches' draws by their weights in each band, and average their point estimates."""
    problem = chains[0].problem
    by_band = band_weights(chains, piece.first_sd)
    if not (peaks := matched([chain.candidates for chain in chains], problem.stated.count)):
        return PiecePosterior(piece, chains, by_band, [])
    leads, middles = _leads(piece, len(peaks)), np.array([_likeliest(own).middle for own in peaks])
    bands = problem.band_of(piece.axis(middles[leads, TOP]))
    drawn_from = _drawn_from(by_band, piece.options.effort.draws, rng)[bands]
    joined = [_joined(*each) for each in zip(peaks, drawn_from, strict=True)]

    weights = by_band[:, bands] + np.finfo(float).eps
    probabilities = _by_search(peaks, len(chains), lambda each: each.probability)
    is_listed = probabilities > LISTED_PROBABILITY
    agrees = agreement(is_listed, np.array([each.is_likely for each in joined]), middles)
    probabilities[:, : problem.stated.count] = 1  # they have values even where they are absent
    shares = _normalised(weights * probabilities * agrees.factor)
    areas = _by_search(peaks, len(chains), lambda each: each.middle[AREA])
    shares = _normalised(shares * typicality(areas, shares))[:, leads]
    is_parted = agrees.is_parted & (shares < MINOR_SHARE)
    as_baseline = is_listed * _normalised(weights)
    candidates = (
        _averaged(each, own, shares[:, i], as_baseline[:, i], is_parted[drawn_from[i], i])
        for i, (each, own) in enumerate(zip(joined, peaks, strict=True))
    )
    return PiecePosterior(piece, chains, by_band, [c for c in candidates if c.is_whole.any()])


def _leads(piece: Piece, count: int) -> np.ndarray:
    """For each peak, the one whose weights it takes. Linked names share theirs, so ties hold."""
    leads, names = np.arange(count), [peak.name for peak in piece.named.peaks]
    for linked in piece.named.linked():
        leads[[names.index(name) for name in linked]] = min(map(names.index, linked))
    return leads


def _by_search(
    peaks: list[Matched], searches: int, value: Callable[[Candidate], float]
) -> np.ndarray:
    """(searches, peaks): a value of each candidate, and zero where a search lacks the peak."""
    return np.array([[value(own[s]) if s in own else 0 for own in peaks] for s in range(searches)])


def _averaged(
    joined: Candidate,
    own: Matched,
    shares: np.ndarray,
    as_baseline: np.ndarray,
    is_parted: np.ndarray,
) -> Candidate:
    """A peak with the weighted mean of its searches' point estimates and curves.

    Args:
        shares: Each search's weight in those means.
        as_baseline: Its weight in the curve of a peak out of view, which is drawn as baseline.
        is_parted: The draws in which part of the peak has gone to one that is not listed.
    """
    middle = np.sum([shares[search] * each.middle for search, each in own.items()], axis=0)
    is_whole = joined.is_whole & ~(is_parted & (not joined.name))
    peak = replace(joined, middle=middle, is_whole=is_whole if is_whole.any() else joined.is_whole)
    return replace(peak, members=_mixed(own, shares if peak.is_in_view else as_baseline))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=0), np.finfo(float).tiny)[None]


def _likeliest(own: Matched) -> Candidate:
    return max(own.values(), key=lambda each: each.probability)


def _mixed(own: Matched, shares: np.ndarray) -> Members:
    """The lines of the searches' weighted mean curve."""
    lines = np.hstack([each.members.lines for each in own.values()])
    return Members(lines, np.hstack([shares[s] * each.members.sizes for s, each in own.items()]))


def _drawn_from(weights: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """(bands, chains * draws): the search that gives each draw.

    A chain keeps the share of its own draws that its weight gives, and the rest are dealt among all
    searches by their weights. So the pooled draws follow those weights.
    """
    searches = np.arange(len(weights))
    uniforms = (np.array([rng.permutation(draws) for _ in searches]) + 0.5) / draws
    found = []
    for own in weights.T[..., None]:
        beyond = (uniforms - own) / np.maximum(1 - own, np.finfo(float).eps)
        others = np.searchsorted(np.cumsum(own / own.sum()), beyond).clip(max=searches[-1])
        found.append(np.where(uniforms < own, searches[:, None], others).ravel())
    return np.array(found)


def _joined(own: Matched, drawn_from: np.ndarray) -> Candidate:
    """A peak's draws in all chains. It is absent from those of a search that lacks it."""
    first = _likeliest(own)
    size, draw = len(drawn_from), np.arange(len(drawn_from)) % len(first.present)
    values, flags = np.full((len(first.values), size), np.nan), np.zeros((2, size), bool)
    for search, each in own.items():
        at = drawn_from == search
        values[:, at] = each.values[:, draw[at]]
        flags[:, at] = each.present[draw[at]], each.is_whole[draw[at]]
    return replace(first, values=values, present=flags[0], is_whole=flags[1])
