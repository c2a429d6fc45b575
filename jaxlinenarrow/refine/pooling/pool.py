"""Join the searches' draws, and average their peaks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...findings import LISTED_PROBABILITY
from ..chain import Chain
from ..model.fit import Fit
from ..model.frame import Frame
from ..model.measures import AREA, TOP
from ..posterior.candidates import Candidate, Members
from .matching import Matched, matched
from .weights import agreement, band_weights, typicality

# A search with less than this share of a peak's plain values is not what the table shows.
MINOR_SHARE = 0.1


@dataclass(frozen=True)
class Answer:
    """The posterior of one piece.

    Attributes:
        weights: (searches, bands), as `band_weights` gives them.
    """

    frame: Frame
    chains: list[Chain]
    weights: np.ndarray
    candidates: list[Candidate]

    @cached_property
    def fit(self) -> Fit:
        """That of the search with the most weight, for the checks and the curve's draws."""
        return self.chains[int(self.weights.sum(axis=1).argmax())].fit()


def pooled(frame: Frame, chains: list[Chain], rng: np.random.Generator) -> Answer:
    """Each search is a chain of the draws, as far as its weight in each band allows."""
    problem = chains[0].problem
    by_band = band_weights(chains, frame.first_sd)
    if not (peaks := matched([chain.candidates for chain in chains], problem.stated.count)):
        return Answer(frame, chains, by_band, [])
    # Peaks that a model links are taken from the same search, so that their ties hold.
    leads, names = np.arange(len(peaks)), [peak.name for peak in frame.named.peaks]
    for linked in frame.named.linked():
        leads[[names.index(name) for name in linked]] = min(map(names.index, linked))
    middles = np.array([_likeliest(own).middle for own in peaks])
    bands = problem.band_of(frame.axis(middles[leads, TOP]))
    drawn_from = _drawn_from(by_band, frame.options.effort.draws, rng)[bands]
    joined = [_joined(*each) for each in zip(peaks, drawn_from, strict=True)]

    searches = range(len(chains))
    chances = np.array([[own[s].probability if s in own else 0 for own in peaks] for s in searches])
    holds, weights = chances > LISTED_PROBABILITY, by_band[:, bands] + np.finfo(float).eps
    agrees = agreement(holds, np.array([each.is_likely for each in joined]), middles)
    chances[:, : problem.stated.count] = 1  # they have values even where they are absent
    shares = _normalised(weights * chances * agrees.factor)
    areas = np.array([[own[s].middle[AREA] if s in own else 0 for own in peaks] for s in searches])
    shares = _normalised(shares * typicality(areas, shares))[:, leads]
    is_parted, means = agrees.is_parted & (shares < MINOR_SHARE), holds * _normalised(weights)
    candidates = []
    for peak, (each, own) in enumerate(zip(joined, peaks, strict=True)):
        middle = np.sum([shares[s, peak] * other.middle for s, other in own.items()], axis=0)
        is_whole = each.is_whole & ~(is_parted[drawn_from[peak], peak] & (not each.name))
        each = replace(each, middle=middle, is_whole=is_whole if is_whole.any() else each.is_whole)
        # What is out of view is drawn with the baseline, so is averaged as that is.
        members = _mixed(own, (shares if each.is_in_view else means)[:, peak])
        candidates += [replace(each, members=members)] * bool(each.is_whole.any())
    return Answer(frame, chains, by_band, candidates)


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
    luck = (np.array([rng.permutation(draws) for _ in searches]) + 0.5) / draws
    found = []
    for own in weights.T[..., None]:
        beyond = (luck - own) / np.maximum(1 - own, np.finfo(float).eps)
        others = np.searchsorted(np.cumsum(own / own.sum()), beyond).clip(max=searches[-1])
        found.append(np.where(luck < own, searches[:, None], others).ravel())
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
