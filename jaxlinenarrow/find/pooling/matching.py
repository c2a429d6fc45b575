"""Which proposals of several searches are the same peak."""

from __future__ import annotations

import numpy as np

from ...findings import LISTED_PROBABILITY
from ...model.proposal import Proposal

# Tops half the narrower FWHM apart are as unlike as widths that differ by this factor.
WIDTH_FACTOR = 5.0

# A peak's proposals, by the number of their search.
Matched = dict[int, Proposal]


def matched(searches: list[list[Proposal]], stated: int) -> list[Matched]:
    """For each peak, its proposal in every search that has one. The stated peaks come first.

    The closest and likeliest pairs are joined first, as long as all in a group stay close. Likely
    peaks are then joined within the wider one's FWHM, as a merged doublet is to one of its lines.
    Otherwise the votes for a band could be spread too thin to list it.
    """
    found = [(number, each) for number, own in enumerate(searches) for each in own[stated:]]
    search = np.array([number for number, _ in found], int)
    top, fwhm = np.reshape([(each.top, each.fwhm) for _, each in found], (-1, 2)).T
    sign, probability = np.reshape([(c.sign, c.probability) for _, c in found], (-1, 2)).T
    gap, unlike = 2 * np.abs(np.subtract.outer(top, top)), np.log(np.divide.outer(fwhm, fwhm))
    is_barred = np.equal.outer(search, search) | np.not_equal.outer(sign, sign)
    both, group = np.minimum.outer(probability, probability), np.arange(len(found))
    for reach, least in ((np.minimum, 0), (np.maximum, LISTED_PROBABILITY)):
        distance = np.hypot(gap / reach.outer(fwhm, fwhm), unlike / np.log(WIDTH_FACTOR))
        distance[is_barred] = np.inf
        pairs = np.argwhere(np.triu((distance < 1) & (both > least)))
        for first, second in pairs[np.argsort((distance - both)[tuple(pairs.T)])]:
            ours, theirs = group == group[first], group == group[second]
            if distance[np.ix_(ours, theirs)].mean() < 1:
                group[theirs] = group[first]
    named = [dict(enumerate(own[index] for own in searches)) for index in range(stated)]
    return named + [dict(found[i] for i in np.flatnonzero(group == g)) for g in np.unique(group)]
