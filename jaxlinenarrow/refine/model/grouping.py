"""A peak is not a component: lines whose sum has one top and no shoulder are one peak.

Enough lines can imitate any flaw of shape, so no likelihood tells such a line from a flaw of its
neighbour. Only other peaks can, by showing that single lines look different.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .background import FLAWS
from .fit import Fit
from .shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM, Shapes
from .shoulders import FAR, nearest_hosts, visibility

# The log odds that a hidden line is real: when nothing speaks for it, and at the most.
HIDDEN_ODDS, BEST_ODDS = -1.7, 5.0
# The odds that a shoulder is a peak are its `visibility`, squared if the lines have exact shapes
# and the noise is white. From these log odds it is sure.
SURE_ODDS = 4.0
# What each peak adds that would show the same flaw at this many sds: if it is one line of the
# shared shape, if it is two, and if it is more or has a shape of its own.
WITNESS_SDS, CLEAN, CROWDED, ODD = 3.0, 1.5, -0.5, -1.2
# No witness rules out a flaw of one peak alone. The odds fall with a misfit below this share of the
# peak, and steeply for lines within a half width, as a pedestal or a sharper top is.
LARGE_FLAW = 0.03


class Grouping(NamedTuple):
    """For each line, the one that it may be part of, and the chance that it is a peak of its own.

    A line that is sure to be one is its own `host`. One that `hides` makes no shoulder.
    """

    host: np.ndarray
    chance: np.ndarray
    hides: np.ndarray

    def heads(self, fit: Fit) -> np.ndarray:
        """For each line, the main line of its likeliest peak. A stated peak has what it owns."""
        own, owned = np.arange(len(self.host)), fit.model.heads
        is_own = (self.chance > 0.5) | (self.host < fit.problem.stated.count)
        # What hides under a part of a stated peak, and is not owned, is a peak too.
        return np.where(is_own | (owned != own) | (owned[self.host] != self.host), owned, self.host)


def grouping(fit: Fit) -> Grouping:
    """Weigh each hidden line by the peaks that would have shown it, were it a flaw of shape."""
    seen, own, lines = visibility(fit), np.arange(fit.model.count), fit.lines
    is_imperfect = bool(fit.model.flaw or fit.problem.noise.neighbours)
    shown = np.log(np.maximum(seen, 1)) * (1 if is_imperfect else 2)
    parent, chance = np.where(shown < SURE_ODDS, nearest_hosts(fit, seen), own), np.ones(len(own))
    host = np.where(seen < 1, parent, own)
    if not len(hidden := np.flatnonzero(parent != own)):
        return Grouping(parent, chance, host != own)
    belongs = own[:, None] == host[None]
    white = fit.problem.noise.whiten(fit.profiles.values)
    strength = np.linalg.norm(belongs @ white, axis=1)
    strength /= np.hypot(1, strength * FLAWS[fit.model.flaw])
    says, is_alike = _testimony(fit, host)
    for line in hidden:
        main = parent[line]
        pair, whole = as_one(lines[:, [main, line]]), as_one(lines[:, belongs[main]])
        misfit = _misfit(fit, pair, white[main] + white[line])
        if belongs[main].sum() > 2 and seen[line] < 1:
            misfit = min(misfit, _misfit(fit, whole, belongs[main] @ white))
        blurred = np.minimum(np.exp(2 * (pair[LOG_HWHM] - lines[LOG_HWHM])), 1)
        tells = (misfit * strength * blurred > WITNESS_SDS) | (is_alike & is_alike[main])
        votes = says[tells & (own != main)].sum()
        if is_imperfect and belongs[main].sum() > 2:  # it takes several lines to mend this shape
            votes = min(votes, 0)
        if is_alike[main]:
            odds = min(HIDDEN_ODDS + votes + CLEAN * (votes > 0), BEST_ODDS)
        else:
            gap = np.ptp(lines[CENTRE, [main, line]]) / np.exp(lines[LOG_HWHM, [main, line]].mean())
            odds = min(HIDDEN_ODDS + votes, BEST_ODDS) + min(np.log(misfit / LARGE_FLAW), 0)
            # Two lines whose widths are free can draw any lopsided band, until they hardly overlap.
            # Only a white residual vouches for bands not being lopsided.
            has_own_width = fit.model.freedom[LOG_HWHM, 1 + np.array([main, line])].any()
            gap -= has_own_width and fit.problem.noise.neighbours != 0
            odds -= np.log1p(max(gap, 1e-3) ** -8)
        if seen[line] >= 1:
            odds = max(odds, shown[line])
        chance[line] = special.expit(odds)
    return Grouping(parent, chance, host != own)


def _testimony(fit: Fit, host: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What the peak that each line heads says as a witness; and whether its lines are alike.

    An even pair of Voigt lines, of exactly the width and shape that all share, is as good as one.
    """
    belongs, freedom = np.arange(len(host))[:, None] == host[None], fit.model.freedom
    members, heights = belongs.sum(axis=1), fit.lines[LOG_HEIGHT]
    differs = freedom[:, 1:].any(axis=0) | (heights < heights[host] - np.log(FAR))
    is_alike = ~(belongs @ differs) & (members < 3) & ~freedom[FLAT:, 0].any()
    is_odd = belongs @ freedom[FLAT:, 1:].any(axis=0) | (members > 2)
    says = np.where(is_odd, ODD, np.where(is_alike | (members == 1), CLEAN, CROWDED))
    return says * (members > 0), is_alike


def as_one(lines: np.ndarray) -> np.ndarray:
    """One line (ROWS,) with about the area and moments of several, and the largest one's shape."""
    hwhm = np.exp(lines[LOG_HWHM])
    area = np.exp(lines[LOG_HEIGHT]) * hwhm
    share, line = area / area.sum(), lines[:, area.argmax()].copy()
    centre = share @ lines[CENTRE]
    width = np.sqrt(share @ hwhm**2 + np.log(4) * share @ (lines[CENTRE] - centre) ** 2)
    line[:FRACTION] = centre, np.log(area.sum() / width), np.log(width)
    return line


def _misfit(fit: Fit, line: np.ndarray, white: np.ndarray) -> float:
    """The share of a whitened curve that one line, started from this one, cannot follow."""
    line, size = line[:, None].copy(), float(np.linalg.norm(white))
    white = white * np.sign(white.sum())
    for _ in range(3):
        profiles = fit.problem.profiles(line, Shapes(line), np.ones(1))
        slopes = fit.problem.noise.whiten(np.vstack([profiles.slopes(row) for row in range(FLAT)]))
        step = np.linalg.lstsq(slopes.T, white - slopes[LOG_HEIGHT])[0]
        left = white - slopes[LOG_HEIGHT] - step @ slopes
        reach = np.array([np.exp(line[LOG_HWHM, 0]), 1, 1, 1]) / 2
        line[:FLAT, 0] += np.clip(step, -reach, reach)
    return float(np.linalg.norm(left) / max(size, 1e-30) + np.finfo(float).eps)
