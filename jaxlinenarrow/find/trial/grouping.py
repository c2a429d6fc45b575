"""Group lines into peaks. Lines whose sum has one top and no shoulder may be one peak."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .blends import peak_chances
from .fit import Fit
from .shoulders import nearest_hosts, visibility
from .side_lobes import ringing_lines

# The odds that a shoulder is a peak are at least the square of its `visibility`.
# From these log odds it is sure.
SURE_ODDS = 4.0


class Grouping(NamedTuple):
    """How each line may belong to another's peak.

    Attributes:
        host: The line that it may be part of; itself, if it is sure to be a peak.
        chance: The probability that it is a peak of its own.
        is_hidden: It makes no shoulder.
    """

    host: np.ndarray
    chance: np.ndarray
    is_hidden: np.ndarray

    @property
    def main_of(self) -> np.ndarray:
        """For each line, the main line of its likeliest peak."""
        return np.where(self.chance > 0.5, np.arange(len(self.host)), self.host)


def grouping(fit: Fit) -> Grouping:
    """Give each line the probability of being a peak, by its shoulder or else as a blend."""
    own = np.arange(fit.model.count)
    ringing = own if fit.problem.prior.are_plain else ringing_lines(fit)
    is_lobe = ringing != own
    seen = np.where(is_lobe, 0, visibility(fit))
    shown = 2 * np.log(np.maximum(seen, 1))
    host = np.where(shown < SURE_ODDS, nearest_hosts(fit, seen), own)
    host = np.where(is_lobe, host[ringing], host)
    is_hidden = (host != own) & (seen < 1)
    if fit.problem.prior.are_plain or np.array_equal(host, own):
        return Grouping(host, np.ones(len(own)), is_hidden)
    chance = np.maximum(peak_chances(fit, host, is_hidden), special.expit(shown) * ~is_hidden)
    return Grouping(host, chance * ~is_lobe, is_hidden)
