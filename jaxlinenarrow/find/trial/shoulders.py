"""How plainly each line shows in the sum, by a top or a shoulder, and under which it lies."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ...numerics.maxima import find_tops
from .discrepancy import envelopes
from .fit import Fit
from .shapes import CENTRE, FLAT, LOG_HEIGHT, LOG_HWHM, profile

# A line stands out of its neighbours' shape errors from this many times their sd.
CLEAR_OF_ERRORS = 2.5
# Over a shoulder the slope turns by at least this share of its line's height over half width.
LEAST_TURN = 0.04
# It also turns by more than a neighbour's shape error could make it, if that is at least this.
LEAST_ERROR = 0.01
# A line is far sharper, or far taller, than another from this factor.
FAR = 4.0
# A maximum is plain if the curve falls on both sides by this share of its height, and so many sds.
PLAIN_DIP, PLAIN_SDS = 0.06, 5.0
# Curvature is worked out at no fewer points than this.
POINTS_PER_HWHM = 6


def visibility(fit: Fit) -> np.ndarray:
    """The turn of the slope over each line's shoulder, in units of the least that counts.

    It is infinite for a stated line, and for the line that makes a plain maximum.
    """
    lines, sign = fit.lines, fit.model.sign
    if not len(sign):
        return np.zeros(0)
    height, hwhm = np.exp(lines[[LOG_HEIGHT, LOG_HWHM]])
    curvature, is_sharper = _Curvature(fit), FAR * hwhm[:, None] < hwhm[None]
    seen = np.max([curvature.shoulders(sign == way, way) for way in np.unique(sign)], axis=0)
    # Far sharper lines, of less area in all, do not hide the one that they ride on.
    for line in np.flatnonzero((seen < 1) & is_sharper.any(axis=0)):
        rides = np.abs(lines[CENTRE] - lines[CENTRE, line]) < 1.5 * hwhm[line]
        if (height * hwhm)[rides & (2 * hwhm < hwhm[line])].sum() < height[line] * hwhm[line]:
            others = (sign == sign[line]) & ~(rides & is_sharper[:, line])
            seen[line] = curvature.shoulders(others, sign[line])[line]
    seen *= height > CLEAR_OF_ERRORS * fit.shape_errors * _envelope_heights(fit).max(axis=0)
    seen[: fit.problem.stated.count] = np.inf
    seen[_making_tops(fit, seen)] = np.inf
    return seen


def nearest_hosts(fit: Fit, seen: np.ndarray) -> np.ndarray:
    """For each line, the more visible one that it would be part of; itself if there is none.

    Among those whose envelope reaches a share of its height, that is the one whose curve is most
    like its own. `seen` is as `visibility` gives it.
    """
    if not len(seen):
        return np.zeros(0, int)
    centre, (height, hwhm) = fit.lines[CENTRE], np.exp(fit.lines[[LOG_HEIGHT, LOG_HWHM]])
    overhead = _envelope_heights(fit) * (seen[:, None] > np.maximum(seen, 1)[None])
    both, gap = np.add.outer(hwhm, hwhm), np.subtract.outer(centre, centre)
    cosine = 2 * np.sqrt(np.outer(hwhm, hwhm)) * both / (both**2 + gap**2)  # of two Lorentzians
    likeness = cosine * np.sqrt(overhead) * (FAR * overhead > height[None])
    if fit.problem.form is not True:  # far broader lines then draw the background, not a shape
        likeness *= FAR * hwhm[:, None] > hwhm[None]
    return np.where(likeness.any(axis=0), likeness.argmax(axis=0), np.arange(len(seen)))


def _envelope_heights(fit: Fit) -> np.ndarray:
    """(N, N): the envelope of each line at the centre of each other line of its sign."""
    lines = fit.lines.copy()  # one that lies beyond an end is no taller than what shows of it
    is_beyond = (lines[CENTRE] < 0) | (lines[CENTRE] > fit.problem.x[-1])
    shown = np.abs(fit.profiles.values[is_beyond]).max(axis=1)
    lines[LOG_HEIGHT, is_beyond] = np.log(shown + np.finfo(float).tiny)
    overhead = envelopes(lines[CENTRE], lines)
    np.fill_diagonal(overhead, 0)
    return overhead * (fit.model.sign[:, None] == fit.model.sign[None])


def _making_tops(fit: Fit, seen: np.ndarray) -> list[int]:
    """For each plain maximum of the lines' sum, the line there that shows, or else the tallest."""
    x, found = fit.problem.x, []
    for way in np.unique(fit.model.sign):
        curve = way * fit.signal
        least = np.maximum(PLAIN_DIP * curve, PLAIN_SDS * fit.problem.noise.white_sd)
        tops = find_tops(curve, least)
        for at, left, right in zip(tops.at, tops.left, tops.right, strict=True):
            reach = np.ptp(np.interp([left, right], np.arange(len(x)), x))
            is_there = (fit.model.sign == way) & (np.abs(fit.lines[CENTRE] - x[at]) < reach)
            heights = np.where(is_there, way * fit.profiles.values[:, at], -np.inf)
            shows = (seen > 1) & (FAR * heights > heights.max())
            if is_there.any():
                found.append(int(np.where(shows | ~shows.any(), heights, -np.inf).argmax()))
    return found


class _Curvature:
    """The downward curvature of each line and of the smooth baseline, on a grid around lines."""

    def __init__(self, fit: Fit) -> None:
        lines, axis = fit.lines.copy(), fit.problem.x
        if fit.problem.partner is not None:  # a companion's shoulder is no other line's
            lines[CENTRE] = fit.problem.partner(lines[CENTRE])
            lines[LOG_HEIGHT] += np.log(fit.problem.ratio)
            lines = np.hstack([fit.lines, lines])
        hwhm = np.exp(lines[LOG_HWHM])
        lines[FLAT] = 0  # a slit's corners are no shoulders
        # Lines that overlap share their points, as spacings are powers of two.
        spacing = 2 ** np.floor(np.log2(hwhm / POINTS_PER_HWHM))[:, None]
        steps = np.arange(-5 * POINTS_PER_HWHM, 5 * POINTS_PER_HWHM + 1)[None]
        x = (np.rint(lines[CENTRE, :, None] / spacing) + steps) * spacing
        x = np.unique(x[np.abs(steps) * spacing <= 2.5 * hwhm[:, None]])
        reach = np.interp(x, axis, np.gradient(axis)).round(1).clip(0.1)  # nothing finer is seen
        places, at = np.unique(np.r_[x - reach, x, x + reach], return_inverse=True)
        left, middle, right = np.hsplit(profile(places, lines).take(at, axis=1), 3)
        self._each, self._step = (2 * middle - left - right) / reach[None] ** 2, np.gradient(x)
        self._ground = -np.interp(x, axis, np.gradient(np.gradient(fit.smooth, axis), axis))
        self._least_turn = LEAST_TURN * np.exp(lines[LOG_HEIGHT]) / hwhm
        error = 2 * np.maximum(fit.shape_errors, LEAST_ERROR)[None]
        self._erring_turn = error * _envelope_heights(fit) / hwhm[: fit.model.count, None]
        self._stated = np.searchsorted(x, lines[CENTRE, : fit.problem.stated.count])

    def shoulders(self, among: np.ndarray, way: int) -> np.ndarray:
        """The `visibility` of each line in the sum of those `among`, which point this `way`.

        Each concave stretch is credited to the line that curves the most there, unless a stated
        line does much of it.
        """
        each = self._each * np.resize(among, len(self._each))[:, None]
        whole = each.sum(axis=0) + np.minimum(way * self._ground, 0)
        labels, count = ndimage.label(whole > 0)
        own = each[np.arange(len(self._stated)), self._stated]
        is_major = FAR * own > each[:, self._stated].max(axis=0)
        numbers = np.setdiff1d(1 + np.arange(count), labels[self._stated[is_major]])
        stretches = self._step[:, None] * (labels[:, None] == numbers[None])
        leads, seen = np.argmax(each @ stretches, axis=0), np.zeros(len(each))
        least = self._least_turn + np.resize(self._erring_turn[among].max(axis=0), len(each))
        np.maximum.at(seen, leads, whole @ stretches / least[leads])
        return seen[: len(among)]
