"""How much each search counts: in a band, by its evidence, and in a peak's plain values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.maxima import find_tops
from ...prepare.clear_lines import CLEAR_SDS
from ..chain import Chain
from ..model.discrepancy import SHAPE_ERRORS
from ..model.measures import AREA, FWHM, TOP
from ..model.shoulders import PLAIN_DIP, PLAIN_SDS

# A band's evidence takes in this share of each neighbour's, as their lines overlap.
NEIGHBOUR_SHARE = 0.5
# Differences of log evidence are divided by this, as each search has learnt its own noise: where
# the best search fits a band exactly, and at least the second figure where it does not.
EXACT_TEMPERATURE, TEMPERATURE = 3.0, 5.0
# However strong the band, a search that is behind the best keeps only this share of its weight.
BEHIND_SHARE = 0.6
# It keeps this share for each plain maximum of the data that its fitted curve lacks.
MISSING_SHARE = 0.05
# A peak matters to another if they have this share of the other's area in common.
COMMON_SHARE = 0.1
# A search counts this much in a peak's plain values, for each such peak that it lists otherwise.
DISAGREEMENT = 0.01


def band_weights(chains: list[Chain], missed: np.ndarray) -> np.ndarray:
    """(searches, bands): one for the search with the most evidence there, and less for the others.

    Where no model is exact, evidence rewards whichever has best mended the lines' shapes, which is
    no more likely to have the peaks right. So the temperature grows by the log likelihood that the
    largest shape error is worth in that band. `missed` is as `missed_maxima` gives it.
    """
    evidence = np.array([chain.evidence for chain in chains])
    searches, bands = (np.arange(size) for size in evidence.shape)
    if chains[0].is_misshapen:  # the others have mended the stated shape by false lines
        return np.outer(searches == 0, np.ones(len(bands)))
    nearby = np.eye(len(bands)) + NEIGHBOUR_SHARE * (np.abs(bands[:, None] - bands[None]) == 1)
    evidence = evidence @ nearby
    best = evidence.argmax(axis=0), bands
    is_exact = np.array([chain.is_exact for chain in chains])[best]
    strength = np.array([chain.strengths for chain in chains])[best]
    inexact = TEMPERATURE + (SHAPE_ERRORS[-1] * strength) ** 2 / 2
    temperature = np.where(is_exact, EXACT_TEMPERATURE, inexact)
    behind = evidence[best][None] - evidence
    weights = np.exp(-behind / temperature[None]) * MISSING_SHARE**missed
    weights *= BEHIND_SHARE + (1 - BEHIND_SHARE) * np.exp(-behind / TEMPERATURE)
    return weights / weights.max(axis=0)[None]


def missed_maxima(chains: list[Chain], noise_sd: np.ndarray) -> np.ndarray:
    """(searches, bands): how many of the data's plain maxima a search's curve lacks, up to two.

    A large shape error, or noise that grows with the signal, can pass for the dip of a doublet.
    """
    problem = chains[0].problem
    above = problem.y - np.median([chain.baseline for chain in chains], axis=0)
    least = np.maximum(PLAIN_DIP * above, PLAIN_SDS * noise_sd)
    tops = find_tops(problem.y, np.where(above > CLEAR_SDS * noise_sd, least, np.inf))
    missed = np.zeros((len(chains), 1 + len(problem.band_edges)))
    for row, chain in zip(missed, chains, strict=True):
        own = find_tops(chain.fitted).at[None]
        is_fitted = np.any((tops.left[:, None] - 1 < own) & (own < tops.right[:, None] + 1), axis=1)
        lacking = tops.at[~is_fitted & ~chain.is_ray[tops.at]]
        np.add.at(row, problem.band_of(problem.x[lacking]), 1)
    return np.minimum(missed - missed.min(axis=0)[None], 2)


class Agreement(NamedTuple):
    """How far each search has each peak as the table lists it. Both are (searches, peaks).

    Attributes:
        factor: On its weight. One that has parted a peak, or merged it, measures something else.
        is_parted: It has given part of a listed peak to one that is not listed.
    """

    factor: np.ndarray
    is_parted: np.ndarray


def agreement(holds: np.ndarray, is_listed: np.ndarray, middles: np.ndarray) -> Agreement:
    """From which peaks each search holds, and the plain values (peaks, 4) of them all."""
    top, area, fwhm = middles[:, TOP], np.abs(middles[:, AREA]), middles[:, FWHM]
    area = np.maximum(area, np.finfo(float).eps * area.max() + np.finfo(float).tiny)
    gap = 2 * np.subtract.outer(top, top) / np.add.outer(fwhm, fwhm)
    inner = np.minimum.outer(area / fwhm, area / fwhm) * np.minimum.outer(fwhm, fwhm)
    matters = np.minimum(inner / area[None] / (1 + gap**2) ** 2 / COMMON_SHARE, 1)
    is_parted = ((holds & ~is_listed[None]) @ matters >= 1) & is_listed[None]
    return Agreement(DISAGREEMENT ** ((holds != is_listed[None]) @ matters), is_parted)


def typicality(areas: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(searches, peaks): a weight on each area, so that one far from the others counts for little.

    It is Cauchy's about their median, with twice their mean deviation from that as its scale.
    """
    deviations = np.abs(areas[:, None] - areas[None])
    median = np.argmin(np.sum(deviations * shares[None], axis=1), axis=0)
    apart = deviations[median, :, np.arange(len(median))].T
    scale = 2 * np.sum(apart * shares, axis=0)[None]
    return np.divide(scale, np.hypot(scale, apart), out=np.ones_like(apart), where=scale > 0) ** 2
