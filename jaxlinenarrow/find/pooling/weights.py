"""The weight of each search: in a band, by its evidence, and as the start of a peak."""

from __future__ import annotations

import numpy as np

from ...model.piece import Piece
from ...model.proposal import Proposal
from ...prepare.clear_lines import CLEAR_SDS
from ..chain import Chain
from ..trial.discrepancy import SHAPE_ERRORS

# A band's evidence takes in this share of each neighbour's, as their lines overlap.
NEIGHBOUR_SHARE = 0.5
# Differences of log evidence are divided by this, as each search has learnt its own noise.
TEMPERATURE = 2.0
# Where no model is exact, weights fall only as this power of a large difference.
TAIL_POWER = 3.0
# A misfit is what lies over so many noise sds from a search's curve. One of this share of a band's
# signal, in the root sum of squares, halves the search's weight there.
TOLERATED_SDS, MISFIT_SHARE = 2.0, 0.02
# A peak matters to another if they have this share of the other's area in common.
COMMON_SHARE = 0.1
# A search counts this much as the start of a peak, for each such peak that it lists otherwise.
DISAGREEMENT = 0.01


def band_weights(chains: list[Chain], piece: Piece) -> np.ndarray:
    """(searches, bands): each search's weight, which is one for the best.

    With d the log evidence by which it is behind, that is exp(-d / T) where the best fits the band
    exactly. Elsewhere, evidence rewards whichever has best corrected the lines' shapes, which is no
    more likely to have the peaks right. So T grows by the log likelihood that the largest shape
    error is worth in that band, and the weight is the heavy-tailed (1 + d / (n T))^-n.
    """
    evidence = np.array([chain.evidence for chain in chains])
    searches, bands = (np.arange(size) for size in evidence.shape)
    if chains[0].contradicts_shape:  # the others make up for the shape by false lines
        return np.outer(searches == 0, np.ones(len(bands)))
    nearby = np.eye(len(bands)) + NEIGHBOUR_SHARE * (np.abs(bands[:, None] - bands[None]) == 1)
    evidence = evidence @ nearby
    best = evidence.argmax(axis=0), bands
    is_exact = np.array([chain.is_exact for chain in chains])[best]
    strength = np.array([chain.strengths for chain in chains])[best]
    behind = evidence[best][None] - evidence
    temperature = TEMPERATURE + (SHAPE_ERRORS[-1] * strength) ** 2 / 2
    inexact = (1 + behind / (TAIL_POWER * temperature)[None]) ** -TAIL_POWER
    weights = np.where(is_exact[None], np.exp(-behind / TEMPERATURE), inexact)
    weights /= 1 + excess_misfits(chains, piece)
    return weights / weights.max(axis=0)[None]


def excess_misfits(chains: list[Chain], piece: Piece) -> np.ndarray:
    """(searches, bands): each curve's squared misfit beyond the least, over that which shows.

    Evidence does not see it, as a large shape error or noise that grows with the signal can pass
    for a shoulder, or the dip of a doublet.
    """
    bands = np.searchsorted(chains[0].band_edges, piece.x)
    count = 1 + len(chains[0].band_edges)

    def squares(curve: np.ndarray, free_sds: float) -> np.ndarray:
        beyond = np.maximum(np.abs(piece.y - curve) / piece.first_sd - free_sds, 0)
        return np.bincount(bands, beyond**2, count)

    misfits = np.array([squares(chain.fitted, TOLERATED_SDS) for chain in chains])
    signal = squares(np.median([chain.baseline for chain in chains], axis=0), 0)
    return (misfits - misfits.min(axis=0)[None]) / (MISFIT_SHARE**2 * signal + CLEAR_SDS**2)[None]


def agreement(holds: np.ndarray, is_listed: np.ndarray, peaks: list[Proposal]) -> np.ndarray:
    """(searches, peaks): a factor that is small where a search has parted a peak, or merged it.

    Args:
        holds: (searches, peaks), whether each search lists each peak.
        is_listed: (peaks,), whether the vote does.
    """
    top, area, fwhm = np.transpose([(each.top, abs(each.area), each.fwhm) for each in peaks])
    area = np.maximum(area, np.finfo(float).eps * area.max() + np.finfo(float).tiny)
    gap = 2 * np.subtract.outer(top, top) / np.add.outer(fwhm, fwhm)
    inner = np.minimum.outer(area / fwhm, area / fwhm) * np.minimum.outer(fwhm, fwhm)
    matters = np.minimum(inner / area[None] / (1 + gap**2) ** 2 / COMMON_SHARE, 1)
    return DISAGREEMENT ** ((holds != is_listed[None]) @ matters)
